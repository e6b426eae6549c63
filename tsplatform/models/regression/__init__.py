"""An additive model of each series: a level, seasons, holidays, events and covariates."""
