"""A script for each published figure. Run one as `python -m benchmarks.NAME`."""
