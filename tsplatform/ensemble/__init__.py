"""Members, their weights and their combined distribution."""
