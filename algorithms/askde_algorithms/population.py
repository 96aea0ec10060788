"""The members of a population and their scores."""

import numpy as np

from askde_algorithms.arrays import Floats, Indices
from askde_algorithms.problem.scores import Scores
from askde_algorithms.state import Stateful


class Population(Stateful):
    """Each member holds a numbered slot. Numbers are never used again, so a result that comes
    back after a shrink or a restart finds that its slot is gone.

    A member with no result yet is scored as a failure.
    """

    saved = ("points", "table", "slots", "next_slot")

    def __init__(self, objectives: int) -> None:
        self._objectives = objectives
        self.next_slot = 0
        self.reset(np.empty((0, 0)))

    def reset(self, points: Floats) -> None:
        self.points = points
        self.table = Scores.failures(len(points), self._objectives).table
        self.slots = np.arange(self.next_slot, self.next_slot + len(points))
        self.next_slot += len(points)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def scores(self) -> Scores:
        return Scores(self.table)

    def locate(self, slots: Indices) -> Indices:
        """The row of the member in each slot, or -1."""
        rows = np.minimum(self.slots.searchsorted(slots), len(self) - 1)
        return np.where(self.slots[rows] == slots, rows, -1)

    def replace(self, rows: Indices, points: Floats, scores: Scores) -> None:
        self.points[rows] = points
        self.table[rows] = scores.table

    def absorb(self, points: Floats, scores: Scores, epsilon: float) -> None:
        """Lets points take the slots of the worst members, where they are no worse."""
        count = len(points)
        order = Scores(np.concatenate([scores.table, self.table])).order(epsilon)
        kept, dropped = order[: len(self)], order[len(self) :]
        newcomers = kept[kept < count]
        self.replace(dropped[dropped >= count] - count, points[newcomers], scores[newcomers])

    def keep(self, rows: Indices) -> None:
        rows = np.sort(rows)
        self.points, self.table, self.slots = self.points[rows], self.table[rows], self.slots[rows]
