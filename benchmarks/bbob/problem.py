"""A BBOB function that counts its evaluations, and the score of a run."""

import ioh
import numpy as np

TARGETS = np.logspace(2, -8, 51)
FUNCTIONS = range(1, 25)


class Finished(Exception):
    """The budget is spent or the last target is reached."""


class Problem:
    """Notes the evaluation at which each target was first reached, and ends the run by raising."""

    def __init__(self, function: int, instance: int, dimension: int, budget: int) -> None:
        self._function = ioh.get_problem(function, instance, dimension)
        self._optimum = self._function.optimum.y
        self.dimension, self.budget = dimension, budget
        self.bounds = [(-5.0, 5.0)] * dimension
        self.seed = 1000 * instance + function
        self.evaluations = 0
        self.hits: list[int] = []

    def __call__(self, x: np.ndarray) -> float:
        if self.finished:
            raise Finished
        value = float(self._function(x))
        self.evaluations += 1
        while len(self.hits) < len(TARGETS) and value - self._optimum <= TARGETS[len(self.hits)]:
            self.hits.append(self.evaluations)
        return value

    @property
    def finished(self) -> bool:
        return self.evaluations >= self.budget or len(self.hits) == len(TARGETS)


def score(hits: list[int]) -> float:
    """The share of the targets that a run reached."""
    return len(hits) / len(TARGETS)
