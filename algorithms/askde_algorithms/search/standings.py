"""The best trial so far, and with several objectives the Pareto front."""

import math
from collections.abc import Sequence

import numpy as np

from askde_algorithms.arrays import Floats
from askde_algorithms.problem.scores import Scores
from askde_algorithms.state import Stateful


class Standings(Stateful):
    """A feasible trial beats any other. Among equals the lowest id wins, whichever came first."""

    saved = ("best", "front_ids", "front_costs")

    def __init__(self, objectives: int) -> None:
        self._several = objectives > 1
        self.best: list[float] = [math.inf, math.inf, 0]  # violation, first cost, id
        self.front_ids = np.empty(0, dtype=np.int64)
        self.front_costs = np.empty((0, objectives))

    @property
    def best_id(self) -> int | None:
        return int(self.best[2]) or None

    @property
    def feasible_cost(self) -> float:
        return self.best[1] if self.best[0] == 0 else math.inf

    def front(self) -> list[int]:
        """The ids that no other trial dominates. With none feasible, the one that comes nearest."""
        if len(self.front_ids):
            return sorted(self.front_ids.tolist())
        return [] if self.best_id is None else [self.best_id]

    def update(self, ids: Sequence[int], scores: Scores) -> bool:
        """Returns whether anything improved."""
        is_settled = not self._several and self.best[0] == 0
        if not len(ids) or (is_settled and scores.cost.min() > self.best[1]):
            return False
        row = 0
        if len(ids) > 1:
            row = int(np.lexsort((np.array(ids), scores.cost, scores.violation))[0])
        entry = [*scores.table[row, :2].tolist(), ids[row]]
        improved = entry[:2] < self.best[:2]
        if entry[1] < math.inf and entry < self.best:
            self.best = entry
        if self._several:
            for row in np.flatnonzero(scores.violation == 0).tolist():
                improved |= self._offer(ids[row], scores.costs[row])
        return improved

    def _offer(self, trial: int, costs: Floats) -> bool:
        no_worse = (self.front_costs <= costs).all(axis=1)
        no_better = (self.front_costs >= costs).all(axis=1)
        if (no_worse & ~no_better).any():
            return False
        kept = no_worse | ~no_better
        self.front_ids = np.append(self.front_ids[kept], trial)
        self.front_costs = np.vstack([self.front_costs[kept], costs])
        return not no_worse.any()
