"""BBOB's functions on the unit cube, and its targets."""

from collections.abc import Iterable

import numpy as np

_TARGETS = np.logspace(2, -8, 51)
# Each seed has an instance of its own. Tuning stays clear of all that any table reports.
_FIRST_INSTANCE = {"tuning": 1001, "reporting": 11}


def names(half: str, functions: Iterable[int] = range(1, 25)) -> list[str]:
    return [f"{half} f{function}" for function in functions]


def share_of_targets(error: float) -> float:
    return round(float(np.mean(error <= _TARGETS)), 4)


class Function:
    """Its value is the error, so its least is 0."""

    def __init__(self, name: str, dimension: int, seed: int) -> None:
        import ioh

        half, number = name.split(" f")
        instance = _FIRST_INSTANCE[half] + seed
        self._function = ioh.get_problem(int(number), instance, dimension)
        self._least = self._function.optimum.y
        self.optimum = (np.array(self._function.optimum.x) + 5) / 10
        self.rng = np.random.default_rng([int(number), instance])

    def __call__(self, point: np.ndarray) -> float:
        return self._function(10 * point - 5) - self._least
