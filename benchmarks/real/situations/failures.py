"""NaN beyond a tilted plane that hides the bottom of a bowl."""

import math
from typing import Any, ClassVar

import numpy as np

from benchmarks.real.situations import bbob
from benchmarks.real.situations.situation import Situation
from benchmarks.real.task import Task


class Failures(Situation):
    """The share of BBOB's targets. A study that failures pause is resumed, and counted."""

    budgets = (100,)
    peers: ClassVar = dict.fromkeys(["CMA-ES", "BiteOpt"], budgets)
    shares: ClassVar = {"paused": "runs paused"}

    def instances(self, half: str) -> list[str]:
        return [f"{half} D={d} condition={c}" for d in (3, 6) for c in (1, 10, 100, 1000)]

    def task(self, instance: str, budget: int, seed: int) -> Task:
        half, *settings = instance.split()
        dimension, condition = (int(setting.partition("=")[2]) for setting in settings)
        rng = np.random.default_rng([half == "tuning", dimension, condition, seed])
        axes = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
        curvature = 100 * (axes * np.geomspace(1, condition, dimension)) @ axes.T
        # The plane touches a contour of the bowl at `best`, which makes that the optimum.
        best, away = rng.uniform(0.2, 0.8, dimension), rng.normal(size=dimension)
        slope = 2 * curvature @ (0.1 * away / np.linalg.norm(away))

        def error(point: np.ndarray) -> float:
            step = point - best
            rise = slope @ step
            return float(rise + step @ curvature @ step) if rise >= 0 else math.nan

        return Task(error, dimension, budget * dimension)

    def result(self, instance: str, task: Task) -> dict[str, Any]:
        return {"measure": bbob.share_of_targets(task.best_value), "paused": task.paused}
