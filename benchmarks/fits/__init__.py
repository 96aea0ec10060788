"""Fits to data: `auto` with residuals, beside local solvers."""
