"""Files and databases in, files out."""
