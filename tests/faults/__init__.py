"""Faults against real processes. `python -m tests.faults 1000` makes a long run."""
