"""Boosted trees over all the series."""
