"""What a point costs `auto`, early and late in a run."""

import time

import numpy as np
from scipy.optimize import differential_evolution

import askde


def _objective(x: np.ndarray) -> float:
    return float(np.arange(1, len(x) + 1) @ np.abs(x - 1) ** 2.5 + np.abs(np.diff(x)).sum())


def milliseconds(dimension: int, evaluations: int, model: bool) -> list[float]:
    """Processor time for an ask and a tell, in each half of the run."""
    study = askde.Optimizer(
        [(-5, 5)] * dimension, budget=evaluations, seed=1, options={"model": model}
    )
    marks = [time.process_time()]
    for trial in study:
        study.tell(trial, _objective(trial.x))
        if trial.id % (evaluations // 2) == 0:
            marks.append(time.process_time())
    return (np.diff(marks) / (evaluations // 2) * 1e3).tolist()


def scipy_milliseconds() -> float:
    """At D=10, to gauge the machine."""
    started = time.process_time()
    result = differential_evolution(
        _objective, [(-5, 5)] * 10, maxiter=30, tol=0, polish=False, rng=1
    )
    return (time.process_time() - started) / result.nfev * 1e3
