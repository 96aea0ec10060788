"""The cost of an evaluation in one process, beside SciPy's vectorized DE.

python -m benchmarks.overhead
"""

import statistics
import time

import numpy as np
from scipy.optimize import differential_evolution

import askde

DIMENSION, MEMBERS, GENERATIONS, ROUNDS = 30, 100, 300, 7
BOUNDS = [(-100.0, 100.0)] * DIMENSION


def scipy_de(seed: int) -> None:
    start = np.random.default_rng(seed).uniform(-100, 100, (MEMBERS, DIMENSION))
    result = differential_evolution(
        lambda x: np.square(x).sum(axis=0),
        BOUNDS,
        strategy="rand1bin",
        mutation=0.5,
        recombination=0.9,
        init=start,
        maxiter=GENERATIONS - 1,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=seed,
    )
    assert result.nit == GENERATIONS - 1


def ours(algorithm: str, seed: int) -> None:
    study = askde.Optimizer(BOUNDS, budget=MEMBERS * GENERATIONS, algorithm=algorithm, seed=seed)
    study.optimize(lambda x: np.square(x).sum(axis=1), vectorized=True)


def main() -> None:
    runs = {"SciPy DE": scipy_de, "de": lambda s: ours("de", s), "lde": lambda s: ours("lde", s)}
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for seed in range(ROUNDS):
        for name, run in runs.items():
            started = time.process_time()
            run(seed)
            seconds[name].append(time.process_time() - started)
    costs = {name: statistics.median(s) / MEMBERS / GENERATIONS for name, s in seconds.items()}
    for name, cost in costs.items():
        print(
            f"{name:10} {cost * 1e6:5.2f} µs an evaluation, {cost / costs['SciPy DE']:.2f}× SciPy"
        )


if __name__ == "__main__":
    main()
