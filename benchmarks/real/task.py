"""What an optimizer is given: a function on the unit cube that counts its evaluations."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class Finished(Exception):
    """The budget is spent."""


@dataclass
class Task:
    function: Callable[[np.ndarray], Any]
    dimension: int
    budget: int
    design: np.ndarray | None = None  # a good point that the user has already
    noisy: bool = False
    objectives: int = 1
    ranges: Sequence[tuple[float, float]] = ()  # what the unit cube stands for, as a user gives it
    enough: float = -math.inf  # a value that has the full score, so that a run may end there

    values: list[Any] = field(default_factory=list)
    improvements: list[tuple[int, float]] = field(default_factory=list)
    best_value: float = math.inf
    best_point: np.ndarray | None = None

    # What the optimizer says of its run.
    answer: np.ndarray | None = None
    estimate: float | None = None
    standard_error: float | None = None
    paused: bool = False
    busy: float | None = None  # the share of the workers' time that went into evaluations

    def __call__(self, point: ArrayLike) -> Any:
        if not self.remaining:
            raise Finished
        point = np.clip(point, 0.0, 1.0)
        self.values.append(value := self.function(point))
        if self.objectives == 1 and value < self.best_value:
            self.best_value, self.best_point = value, point
            self.improvements.append((len(self.values), value))
        return value

    @property
    def remaining(self) -> int:
        return self.budget - len(self.values)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(0.0, 1.0)] * self.dimension
