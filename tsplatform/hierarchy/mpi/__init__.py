"""Reconciling over MPI, with each rank holding only its own forecasts."""
