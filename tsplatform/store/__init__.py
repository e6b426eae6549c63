"""The SQL store of published forecasts."""
