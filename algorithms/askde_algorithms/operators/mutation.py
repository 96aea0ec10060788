"""Differential mutation: mutant = base + pull * (guide - base) + F * (sum of differences)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from askde_algorithms.arrays import Floats, Indices, Rng
from askde_algorithms.operators.sampling import NOBODY, distinct


@dataclass(frozen=True)
class Strategy:
    """A "leader" is a good member that the caller picks: the best, or one of the p best."""

    base: Literal["target", "random", "leader"]
    guide: Literal["random", "leader"] | None
    differences: int

    @property
    def donors(self) -> int:
        return (self.base == "random") + (self.guide == "random") + 2 * self.differences

    @property
    def smallest_population(self) -> int:
        return 1 + self.donors + (self.base == "leader")


RAND_1 = Strategy("random", None, 1)
RAND_2 = Strategy("random", None, 2)
BEST_1 = Strategy("leader", None, 1)
BEST_2 = Strategy("leader", None, 2)
TARGET_1 = Strategy("target", None, 1)
TARGET_TO_BEST_1 = Strategy("target", "leader", 1)
TARGET_TO_BEST_2 = Strategy("target", "leader", 2)
TARGET_TO_RAND_1 = Strategy("target", "random", 1)
RAND_TO_BEST_1 = Strategy("random", "leader", 1)


def mutate(
    rng: Rng,
    strategy: Strategy,
    points: Floats,
    targets: Indices,
    scale: Floats,
    *,
    leaders: Indices | None = None,
    pull: Floats | None = None,
    archive: Floats | None = None,
) -> Floats:
    """One mutant for each target.

    `scale` has one F for each target, or one for each coordinate of each. `pull` defaults to it.
    Random members differ from each other, from the target and from the base. The last one may
    come from `archive`.
    """
    scale = scale.reshape(len(targets), -1)
    leaders = targets if leaders is None else leaders
    taken = targets[:, None]
    if strategy.base == "leader":
        taken = np.column_stack([targets, np.where(leaders == targets, NOBODY, leaders)])
    pool = points if archive is None else np.concatenate([points, archive])
    sizes = [len(points)] * (strategy.donors - 1) + [len(pool)]
    donors = iter(distinct(rng, sizes, taken))

    def members(role: str) -> Floats:
        rows = targets if role == "target" else leaders if role == "leader" else next(donors)
        return pool[rows]

    mutants = members(strategy.base)
    if strategy.guide is not None:
        mutants += (scale if pull is None else pull[:, None]) * (members(strategy.guide) - mutants)
    for _ in range(strategy.differences):
        mutants += scale * (members("random") - members("random"))
    return mutants
