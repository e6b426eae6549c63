"""Read a grid from files or from xarray."""
