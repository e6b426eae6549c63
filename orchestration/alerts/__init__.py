"""Telling people what happened to a dataset: once, through Apprise and in the terminal of `up`."""
