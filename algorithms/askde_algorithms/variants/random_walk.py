"""The random walk of Price, "Differential Evolution", 2013: the baseline that DE improves on."""

from dataclasses import dataclass

import numpy as np

from askde_algorithms import options
from askde_algorithms.algorithm import Algorithm
from askde_algorithms.arrays import Indices, Rng
from askde_algorithms.batch import Batch


@dataclass(frozen=True)
class RandomWalkOptions(options.Options):
    population: int | None = options.population(1, "number of independent walks")
    repair: str | None = options.repair("bounce")
    F: float | None = options.number(
        None, "standard deviation of a step, in the parameters' units: 2% of each range", 0, 1e100
    )


class RandomWalk(Algorithm[RandomWalkOptions]):
    summary = "normal steps of a fixed size; a baseline"
    options_type = RandomWalkOptions

    def smallest_population(self) -> int:
        return 1

    def vary(self, rng: Rng, targets: Indices) -> Batch:
        step = 0.02 * self.box.width if self.options.F is None else self.options.F
        steps = step * rng.standard_normal((len(targets), self.dimension))  # eq. 2
        mutants = self.population.points[targets] + steps
        return self.trials(rng, targets, mutants, rate=np.ones(len(targets)))
