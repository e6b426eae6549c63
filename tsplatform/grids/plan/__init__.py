"""Measure each model on each tile, choose one for each, and run them."""
