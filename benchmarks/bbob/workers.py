"""32 simulated workers with log-normal evaluation times. The optimizers' own time is left out."""

import heapq
import itertools
from typing import Any

import numpy as np

import askde
from benchmarks.bbob.problem import Problem

WORKERS, DIMENSION, MULTIPLE = 32, 10, 1000
CONTENDERS = ("auto", "JADE, generational", "IPOP-CMA-ES")


class Ours:
    def __init__(self, problem: Problem, **arguments: Any) -> None:
        self._study = askde.Optimizer(
            problem.bounds, budget=problem.budget, seed=problem.seed, **arguments
        )

    def ask(self) -> tuple[Any, np.ndarray] | None:
        return next(((trial, trial.x) for trial in self._study.ask(wait=0)), None)

    def tell(self, trial: Any, value: float) -> None:
        self._study.tell(trial, value)


class Cma:
    """Starts with one member for each worker, and doubles at each restart."""

    def __init__(self, problem: Problem) -> None:
        self._rng = np.random.default_rng(problem.seed)
        self._restart(WORKERS)

    def _restart(self, size: int) -> None:
        import cma

        seed = int(self._rng.integers(1, 2**31))
        options = {"bounds": [-5, 5], "popsize": size, "seed": seed, "verbose": -9}
        self._strategy = cma.CMAEvolutionStrategy(self._rng.uniform(-4, 4, DIMENSION), 2.0, options)
        self._sample()

    def _sample(self) -> None:
        self._points, self._values = self._strategy.ask(), {}
        self._unasked = iter(enumerate(self._points))

    def ask(self) -> tuple[Any, np.ndarray] | None:
        return next(self._unasked, None)

    def tell(self, place: int, value: float) -> None:
        self._values[place] = value
        if len(self._values) == len(self._points):
            self._strategy.tell(self._points, [self._values[i] for i in range(len(self._points))])
            if self._strategy.stop():
                self._restart(2 * len(self._points))
            else:
                self._sample()


def simulate(contender: str, function: int, instance: int) -> dict[str, Any]:
    """When each target was reached, and the share of worker time that went into evaluations."""
    problem = Problem(function, instance, DIMENSION, MULTIPLE * DIMENSION)
    if contender == "IPOP-CMA-ES":
        optimizer: Ours | Cma = Cma(problem)
    elif contender == "auto":
        optimizer = Ours(problem)
    else:
        optimizer = Ours(problem, algorithm="jade", options={"population": WORKERS})
    rng, serial = np.random.default_rng(problem.seed), itertools.count()
    running: list[Any] = []
    now, busy, times = 0.0, 0.0, []
    while not problem.finished:
        room = min(WORKERS, problem.budget - problem.evaluations)
        while len(running) < room and (asked := optimizer.ask()):
            heapq.heappush(running, (now + rng.lognormal(0, 1), next(serial), *asked))
        busy += len(running) * (running[0][0] - now)
        now, _, handle, x = heapq.heappop(running)
        optimizer.tell(handle, problem(x))
        times += [round(now, 2)] * (len(problem.hits) - len(times))
    return {"times": times, "busy": busy, "elapsed": now}
