"""Multivariate singular spectrum analysis: fill, denoise and forecast aligned series."""
