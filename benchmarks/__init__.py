"""Benchmarks. Run each from the repository root, as `python -m benchmarks.NAME`."""

import os

# Runs go side by side, one to a core, so BLAS must not start threads of its own.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
