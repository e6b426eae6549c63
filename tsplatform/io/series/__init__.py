"""From a table's rows to series on one calendar."""
