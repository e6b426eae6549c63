"""The assets of each kind of dataset."""
