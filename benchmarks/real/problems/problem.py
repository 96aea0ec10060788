"""What a real problem is, and the few things that the models share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Problem:
    function: Callable[[np.ndarray], float]
    bounds: Sequence[tuple[float, float]]
    published: float | None = None  # the least value in the literature, where there is one

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def field(self) -> str:
        return self.function.__module__.rpartition(".")[2]

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    @cached_property
    def _box(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = np.array(self.bounds, dtype=float).T
        return low, high - low

    def __call__(self, point: np.ndarray) -> float:
        """The value at a point of the unit cube."""
        low, width = self._box
        return float(self.function(low + width * point))


def numbers(text: str) -> np.ndarray:
    return np.array(text.split(), dtype=float)


def stream(seed: int) -> np.random.RandomState:
    """Randomness for simulated data. Unlike `Generator`, it is the same in every numpy."""
    return np.random.RandomState(seed)


class Squares(float):
    """A sum of squares, which keeps its terms for the benchmark of fits."""

    residuals: np.ndarray


def squares(residuals: np.ndarray) -> Squares:
    total = Squares(np.vdot(residuals, residuals).real)
    total.residuals = residuals
    return total


def excess(ratios: ArrayLike) -> float:
    """By how much, in all, these ratios of a demand to its limit exceed 1."""
    return float(np.maximum(np.subtract(ratios, 1), 0).sum())
