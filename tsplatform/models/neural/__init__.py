"""One small network, trained across all the series."""
