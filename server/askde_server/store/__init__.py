"""Keeping studies in Redis."""
