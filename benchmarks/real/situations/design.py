"""A starting design that is 3% of each range from the optimum."""

import math
from typing import Any, ClassVar

import numpy as np

from benchmarks.real.situations import bbob
from benchmarks.real.situations.situation import Situation
from benchmarks.real.task import Task

DIMENSION, DISTANCE, MOST_DECADES = 10, 0.03, 3


class Design(Situation):
    """The decades of error gained on the design, at most 3."""

    budgets = (10,)
    peers: ClassVar = dict.fromkeys(["BOBYQA", "CMA-ES", "lq-CMA-ES"], budgets)

    def instances(self, half: str) -> list[str]:
        return bbob.names(half)

    def task(self, instance: str, budget: int, seed: int) -> Task:
        function = bbob.Function(instance, DIMENSION, seed)
        offset = DISTANCE * function.rng.choice([-1, 1], DIMENSION)
        inside = np.abs(function.optimum + offset - 0.5) <= 0.5
        design = function.optimum + np.where(inside, offset, -offset)
        return Task(function, DIMENSION, budget * DIMENSION, design=design)

    def result(self, instance: str, task: Task) -> dict[str, Any]:
        left = np.clip(task.best_value / task.function(task.design), 10.0**-MOST_DECADES, 1)
        return {"measure": round(math.log10(1 / left), 3)}
