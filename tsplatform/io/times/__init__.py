"""Finding the time in a table, and parsing it."""
