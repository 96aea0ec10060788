"""Failures that may yet prove to be the fault of a worker's set-up, and so cost no budget."""

from collections.abc import Callable, Sequence

import numpy as np

from askde_algorithms.arrays import Floats
from askde_algorithms.batch import Kind
from askde_algorithms.state import Stateful


class Refunds(Stateful):
    """A user's own point is tried again after a refund, but only once some trial has succeeded.
    If it went first, a few bad ones would stop every worker that came.
    """

    saved = ("failures", "deferred", "granted")

    def __init__(self) -> None:
        self.failures: dict[int, Floats] = {}  # the latest, each as its x and then its kind
        self.deferred: list[Floats] = []
        self.granted: set[int] = set()  # the failed trials that say nothing of their points

    def note(self, trial: int, x: Floats, kind: float, capacity: int) -> None:
        self.failures[trial] = np.append(x, kind)
        while len(self.failures) > capacity:
            del self.failures[next(iter(self.failures))]

    def translate(self, translate: Callable[[Floats], Floats]) -> None:
        self.deferred = [translate(x[None])[0] for x in self.deferred]
        for trial, row in self.failures.items():
            self.failures[trial] = np.append(translate(row[None, :-1]), row[-1])

    def grant(self, ids: Sequence[int]) -> Floats:
        """Returns the points, of which nothing is known after all."""
        self.granted.update(ids)
        rows = np.array([self.failures.pop(trial) for trial in ids])
        self.deferred += list(rows[rows[:, -1] == Kind.ADDED, :-1])
        return rows[:, :-1]
