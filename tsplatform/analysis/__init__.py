"""What a planner asks of a forecast: why it is what it is, where to look, and its totals."""
