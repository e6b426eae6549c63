"""Cut a grid into tiles of cells that behave alike."""
