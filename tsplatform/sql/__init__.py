"""Prediction models kept in the user's own database."""
