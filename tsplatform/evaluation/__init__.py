"""Metrics, hold-outs and calibration, over plain callables."""
