"""Grid forecasts with the best model for each tile."""
