"""TimeDiff: conditional diffusion over the whole forecast window."""
