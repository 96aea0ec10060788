"""Constraints, several objectives and integers, beside peers."""
