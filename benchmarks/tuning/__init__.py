"""Tuning scikit-learn models whose parameters are conditional, with and without pruning."""
