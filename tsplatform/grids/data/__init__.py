"""A grid in memory: its values, axes, times, regions and windows."""
