"""When an algorithm proposes, and when it sees results."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from askde_algorithms.arrays import Floats
from askde_algorithms.batch import Batch, Kind
from askde_algorithms.method import Method
from askde_algorithms.problem.scores import Scores
from askde_algorithms.state import Stateful


class Schedule(Stateful, ABC):
    def __init__(self, algorithm: Method[Any]) -> None:
        self._algorithm = algorithm

    @abstractmethod
    def limit(self, shortfall: int) -> int | None:
        """How many points to propose when asks lack `shortfall`. None is a whole generation."""

    def note_proposed(self, batch: Batch) -> None:
        self._algorithm.note_proposed(batch)

    @abstractmethod
    def observe(self, ids: Sequence[int], batch: Batch, measures: Floats, scores: Scores) -> None:
        """Takes results."""

    def note_idle(self) -> None:
        """No trial is queued or open."""

    def _deliver(self, ids: Sequence[int], batch: Batch, measures: Floats, scores: Scores) -> int:
        """Returns how many of the results competed for a slot."""
        self._algorithm.take(ids, batch, measures, scores)
        return int(np.count_nonzero(batch.kind <= Kind.TRIAL))


class Generational(Schedule):
    """A generation is proposed whole, and selected in the order of ids when its last result is in.

    So the trials do not depend on who evaluates what, or when.
    """

    saved = ("under_way", "ids", "tables", "measures")

    def __init__(self, algorithm: Method[Any]) -> None:
        super().__init__(algorithm)
        self._clear()

    def _clear(self) -> None:
        self.under_way = False
        self.ids: list[int] = []
        self.tables: list[Floats] = []
        self.measures: list[Floats] = []

    def limit(self, shortfall: int) -> int | None:
        return 0 if self.under_way else None

    def note_proposed(self, batch: Batch) -> None:
        super().note_proposed(batch)
        self.under_way = True

    def observe(self, ids: Sequence[int], batch: Batch, measures: Floats, scores: Scores) -> None:
        self.ids += ids
        self.tables.append(batch.table)
        self.measures.append(measures)

    def note_idle(self) -> None:
        if self.ids:
            batch, measures = Batch(self.tables[0]), self.measures[0]
            if len(self.tables) > 1 or self.ids != sorted(self.ids):
                order = np.argsort(self.ids)
                batch = Batch(np.concatenate(self.tables)[order])
                measures = np.concatenate(self.measures)[order]
            scores = self._algorithm.goal.score(measures)
            if self._deliver(sorted(self.ids), batch, measures, scores):
                self._algorithm.end_generation()
        self._clear()


class Async(Schedule):
    """Points are proposed on demand, and each result is selected as it arrives."""

    saved = ("counted",)

    def __init__(self, algorithm: Method[Any]) -> None:
        super().__init__(algorithm)
        self.counted = 0  # results since the last generation ended

    def limit(self, shortfall: int) -> int | None:
        return max(shortfall, 0)

    def observe(self, ids: Sequence[int], batch: Batch, measures: Floats, scores: Scores) -> None:
        slots, start = batch.slot.tolist(), 0
        while start < len(slots):
            room = max(len(self._algorithm.population) - self.counted, 1)
            rows = slice(start, start := start + _run_length(slots[start : start + room]))
            self.counted += self._deliver(ids[rows], batch[rows], measures[rows], scores[rows])
            if self.counted >= len(self._algorithm.population):
                self.counted = 0
                self._algorithm.end_generation()


def _run_length(slots: list[int]) -> int:
    """How many leading results can be selected at once: those for different slots."""
    seen = set()
    for length, slot in enumerate(slots):
        if slot in seen and slot >= 0:
            return length
        seen.add(slot)
    return len(slots)
