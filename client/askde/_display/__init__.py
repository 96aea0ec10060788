"""Showing a study to a person: progress, data frames and plots."""
