"""Find single values, runs and level shifts that the rest of the data does not explain."""
