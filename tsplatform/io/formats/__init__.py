"""Each kind of source as a table of numbers, timestamps and text."""
