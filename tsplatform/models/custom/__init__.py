"""Users' own models, scikit-learn regressors and statsforecast models as members."""
