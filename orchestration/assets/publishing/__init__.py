"""Publishing a forecast, what is kept of its data, and how it turns out."""
