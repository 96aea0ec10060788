"""60 parameters of which 6 matter."""

from typing import Any, ClassVar

from benchmarks.real.situations import bbob
from benchmarks.real.situations.situation import Situation
from benchmarks.real.task import Task

DIMENSION, ACTIVE = 60, 6


class Sparse(Situation):
    """The share of BBOB's targets."""

    budgets = (10,)
    peers: ClassVar = dict.fromkeys(["BOBYQA", "CMA-ES"], budgets)

    def instances(self, half: str) -> list[str]:
        return bbob.names(half)

    def task(self, instance: str, budget: int, seed: int) -> Task:
        function = bbob.Function(instance, ACTIVE, seed)
        active = function.rng.choice(DIMENSION, ACTIVE, replace=False)
        return Task(lambda point: function(point[active]), DIMENSION, budget * DIMENSION)

    def result(self, instance: str, task: Task) -> dict[str, Any]:
        return {"measure": bbob.share_of_targets(task.best_value)}
