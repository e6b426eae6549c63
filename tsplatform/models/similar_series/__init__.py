"""Forecasts of series with little or no history, from those that share their attributes."""
