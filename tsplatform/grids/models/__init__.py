"""Frame models: their contract, those that `fit_grid` trains, and the pool."""
