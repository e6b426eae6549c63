"""A dataset: its settings, secrets, source, files and status."""
