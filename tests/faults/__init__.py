"""Faults against real processes. `python -m tests.faults 500` makes a long run."""
