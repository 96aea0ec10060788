"""HTTP: health, metrics and the dashboard."""
