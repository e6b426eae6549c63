"""Chronos-2, a pretrained model that forecasts with no training."""
