"""The frame models that `fit_grid` trains."""
