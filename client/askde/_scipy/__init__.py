"""What `minimize` needs to stand in for SciPy's differential evolution."""
