"""What each column of a table is for, and the numbers in it."""
