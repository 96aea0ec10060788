"""What a point of a large fit costs, and how large the study's state grows."""

import time

import numpy as np

import askde
from askde_server.store import codec

DIMENSION, RESIDUALS, STRETCH = 60, 10_000, 600


def stretches() -> list[list[str]]:
    """For each: the evaluations so far, the mean time of an ask and a tell, and the snapshot."""
    rng = np.random.default_rng(0)
    mixing, noise = rng.normal(size=(RESIDUALS, DIMENSION)), rng.normal(0, 0.1, RESIDUALS)
    measured = np.sin(mixing @ rng.uniform(-0.2, 0.2, DIMENSION)) + noise
    study = askde.Optimizer(
        [(-0.5, 0.5)] * DIMENSION, budget=10**6, seed=1, objectives={"misfit": "least_squares"}
    )
    rows = []
    for stretch in range(1, 4):
        seconds = []
        for _ in range(STRETCH):
            started = time.thread_time()
            (trial,) = study.ask()
            asking, residuals = time.thread_time() - started, np.sin(mixing @ trial.x) - measured
            started = time.thread_time()
            study.tell(trial, residuals)
            seconds.append(asking + time.thread_time() - started)
        size = len(codec.encode(study._source._study.snapshot()))
        milliseconds = (f"{1e3 * each:.0f}" for each in (np.mean(seconds), max(seconds)))
        rows.append([f"{stretch * STRETCH:,}", *milliseconds, f"{size / 1e6:.1f}"])
    return rows
