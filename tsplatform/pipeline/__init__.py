"""The stages from a panel to a fitted forecaster, and what its forecasts must keep to."""
