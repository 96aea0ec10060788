"""The state machine of one search."""

import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from askde_algorithms import checks, variants
from askde_algorithms.algorithm import Task
from askde_algorithms.arrays import Floats
from askde_algorithms.batch import HEADER, Batch, Kind
from askde_algorithms.problem.box import Box
from askde_algorithms.problem.scores import Scores
from askde_algorithms.randomness import proposal_rng
from askde_algorithms.search.definition import Definition, checked_budget
from askde_algorithms.search.ledger import Ledger
from askde_algorithms.search.novelty import Novelty, digest
from askde_algorithms.search.refunds import Refunds
from askde_algorithms.search.results import Results
from askde_algorithms.search.schedules import Async, Generational
from askde_algorithms.search.standings import Standings
from askde_algorithms.search.stopping import Stopping
from askde_algorithms.state import Stateful

State = Literal["running", "paused", "finished"]
MAX_BATCH = 10_000
_MAX_NUMBERS_IN_ASK = 350_000  # so that a reply fits gRPC's usual limit of 4 MiB
_REFUNDS_BEYOND_PAUSE = 200  # for the trials that are still out when failures pause a study


class Search(Stateful):
    """The methods that decide change nothing. The methods that record decide nothing.

    So a log of the recording calls rebuilds the state without proposing again. A *row* is a
    trial's `x` followed by its line of a `Batch`.
    """

    saved = (
        *("algorithm", "schedule", "ledger", "standings", "stopping", "novelty"),
        *("refunds", "proposed", "evaluations", "failed", "added"),
    )

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.goal = definition.goal
        self.box = Box(definition.space)
        self._columns = len(definition.space)
        task = Task(self.box, self.goal, definition.budget, definition.seed)
        self.algorithm = variants.ALGORITHMS[definition.algorithm](task, definition.options)
        self.schedule = (Async if definition.schedule == "async" else Generational)(self.algorithm)
        self.ledger = Ledger(self._columns + HEADER + self.box.dimension)
        self.standings = Standings(len(self.goal.objectives))
        self.stopping = Stopping()
        self.novelty = Novelty(self.box, definition.noisy)
        self.refunds = Refunds()
        self.largest_ask = min(MAX_BATCH, _MAX_NUMBERS_IN_ASK // self._columns)
        self.proposed = 0
        self.evaluations = 0  # results that count against the budget, failures included
        self.failed = 0
        self.added: set[int] = set()

    # Deciding

    def state(self, now: float) -> tuple[State, str]:
        """The state, and the reason for it."""
        definition, ledger = self.definition, self.ledger
        target = definition.target
        if target is not None and self.standings.feasible_cost <= self.goal.signs[0] * target:
            return "finished", f"the target of {target:g} is reached"
        if self.novelty.exhausted and not ledger.open and not len(ledger.queue):
            return "finished", f"the space is exhausted: all {self.novelty.size:,} points are known"
        if self.evaluations >= definition.budget:
            return "finished", f"the budget of {definition.budget:,} evaluations is spent"
        if reason := self.stopping.reason(definition, now):
            return "finished", reason
        return ("paused", self.stopping.pause) if self.stopping.pause else ("running", "")

    def paused_by_failures(self, state: State) -> bool:
        """A search that has finished is not paused, whatever came before."""
        return state == "paused" and self.stopping.paused_by_failures

    def status(self, now: float) -> dict[str, Any]:
        (state, reason), ledger = self.state(now), self.ledger
        return {
            "state": state,
            "reason": reason,
            "evaluations": self.evaluations,
            "failed": self.failed,
            "pending": len(ledger.open) - (len(ledger.waiting) if state == "finished" else 0),
            "budget": self.definition.budget,
            "generation": self.algorithm.generation,
            "population": len(self.algorithm.population),
            "adaptation": self.algorithm.adaptation(),
        }

    def unrecorded(self, results: Results) -> Results:
        """Those of `results` whose trials have none yet."""
        if self.ledger.open.keys() >= set(results.ids):
            return results
        return results.take([row for row, i in enumerate(results.ids) if self.ledger.accepts(i)])

    def extension(self, budget: Any) -> dict[str, Any]:
        """The adjustment that raises the budget to `budget`."""
        if (total := checked_budget(budget)) < self.definition.budget:
            raise checks.invalid(
                "budget", f"at least the present {self.definition.budget:,}", total
            )
        return {"budget": total}

    def propose(self, wanted: int) -> Floats | None:
        """More rows toward an ask for `wanted` trials, or None if none is needed or possible."""
        ledger = self.ledger
        room = self.definition.budget - ledger.issued
        limit = self.schedule.limit(min(wanted - len(ledger.waiting), room) - len(ledger.queue))
        if limit == 0 or room <= 0 or self.novelty.exhausted:
            return None
        rng = proposal_rng(self.definition.seed, self.proposed)
        batch = self.algorithm.propose(rng, limit)
        xs = self.box.decode(batch.points)
        count = self.novelty.refresh(rng, batch, xs) if self.novelty.active else len(xs)
        return np.concatenate([xs, batch.table], axis=1)[:count]

    def next_ids(self, count: int) -> list[int]:
        return self.ledger.next_ids(count, self.definition.budget)

    def on_last_attempt(self, trial: int) -> bool:
        return self.ledger.losses.get(trial, 0) + 1 >= self.definition.max_attempts

    def abandonment_reason(self, cause: str) -> str:
        attempts, last = self.definition.max_attempts, cause and f". In the last, {cause}"
        return f"its worker died or its lease ran out, in all {attempts} attempts{last}"

    def refundable(self, ids: Sequence[int]) -> list[int]:
        """With no `ids`, the failures that paused a search in which nothing has succeeded."""
        failures = self.refunds.failures
        if not ids and self.stopping.paused_by_failures and self.failed == self.evaluations:
            return [trial for trial in failures if trial not in self.ledger.abandoned]
        return [trial for trial in dict.fromkeys(ids) if trial in failures]

    def describe(self, ids: Sequence[int]) -> tuple[Floats, Floats]:
        """The `x` and the kind of trials that still take a result."""
        rows = self.ledger.rows(ids).reshape(len(ids), self.ledger.queue.shape[1])
        return rows[:, : self._columns], rows[:, self._columns]

    def not_yet_added(self, xs: Floats, measures: Floats | None) -> tuple[list[int], list[int]]:
        """Which of a user's points are news, and their fingerprints for `record_added`.

        A script that is run again to resume adds its points again, and that must do nothing.
        """
        repeats: Counter[int] = Counter()
        rows, fingerprints = [], []
        for row, x in enumerate(xs):
            if measures is not None:
                x = np.append(x, np.nan_to_num(measures[row], nan=np.inf, neginf=np.inf))
            key = digest(x)
            repeats[key] += 1
            wasted = self.novelty.knows(x) or (self.novelty.active and repeats[key] > 1)
            key ^= repeats[key]
            if key not in self.added and not (measures is None and wasted):
                rows.append(row)
                fingerprints.append(key)
        return rows, fingerprints

    # Recording

    def record_proposed(self, rows: Floats) -> None:
        self.proposed += len(rows)
        self.novelty.note(rows[:, : self._columns])
        self.schedule.note_proposed(Batch(rows[:, self._columns :]))
        self.ledger.enqueue(rows)

    def record_issued(self, ids: Sequence[int], now: float) -> None:
        self.ledger.issue(ids)
        self.stopping.note_started(now)

    def record_results(
        self, ids: Sequence[int], measures: Floats, errors: Mapping[int, str]
    ) -> None:
        """Results that are `unrecorded`. `errors` says why some failed."""
        ledger, scores = self.ledger, self.goal.score(measures)
        improved = self.standings.update(ids, scores)
        if ledger.abandoned and (late := np.array([i in ledger.abandoned for i in ids])).any():
            # These were counted as failures, and the algorithm has moved on.
            self.failed -= int(np.count_nonzero(scores.succeeded & late))
            ledger.close(np.array(ids)[late].tolist())
            for trial in ids:
                self.refunds.failures.pop(trial, None)
            ids, measures, scores = np.array(ids)[~late].tolist(), measures[~late], scores[~late]
        if ids:
            rows = ledger.rows(ids)
            ledger.close(ids)
            self._count(ids, rows, measures, scores, errors)
            self._observe(ids, Batch(rows[:, self._columns :]), measures, scores)
        if self.refunds.deferred and scores.succeeded.any():
            xs, self.refunds.deferred = self.refunds.deferred, []
            if again := [x for x in xs if not self.novelty.knows(x)]:
                self.record_added(np.array(again), None, [])
        self.stopping.note_progress(self.definition, self.evaluations, improved)

    def record_abandoned(self, ids: Sequence[int], reason: str) -> None:
        """Fails open trials whose workers kept vanishing. A late result is still taken."""
        rows = self.ledger.rows(ids)
        measures = np.full((len(ids), len(self.goal.names)), np.nan)
        self.record_results(ids, measures, dict.fromkeys(ids, reason))
        self.ledger.abandoned.update(zip(ids, rows, strict=True))

    def record_refunded(self, ids: Sequence[int]) -> None:
        """Failures that are `refundable`. They stay in the history, and count for nothing."""
        self.novelty.forget(self.refunds.grant(ids))
        self.evaluations -= len(ids)
        self.failed -= len(ids)
        self.ledger.refund(ids)
        self.stopping.failures_in_a_row, self.stopping.stalled = 0, False

    def record_added(
        self, xs: Floats, measures: Floats | None, fingerprints: Sequence[int]
    ) -> list[int]:
        """Takes points to try first or, with `measures`, known results, whose ids it returns."""
        ledger = self.ledger
        self.added.update(fingerprints)
        self.novelty.note(xs)
        batch = Batch.of(Kind.ADDED, self.box.encode(xs))
        if measures is None:
            earlier = np.count_nonzero(ledger.queue[:, self._columns] == Kind.ADDED)
            ledger.queue = np.insert(ledger.queue, earlier, np.hstack([xs, batch.table]), axis=0)
            return []
        known = set(map(digest, xs))
        if not self.definition.noisy:
            unknown = [digest(row[: self._columns]) not in known for row in ledger.queue]
            ledger.queue = ledger.queue[np.array(unknown, dtype=bool)]
        ids, scores = ledger.reserve_ids(len(xs)), self.goal.score(measures)
        improved = self.standings.update(ids, scores)
        self.stopping.note_progress(self.definition, self.evaluations, improved)
        rows = scores.order()[::-1]  # the best last, where a short memory keeps them
        self._observe([ids[row] for row in rows], batch[rows], measures[rows], scores[rows])
        return ids

    def record_adjustments(self, changes: Mapping[str, Any]) -> None:
        self.definition = dataclasses.replace(self.definition, **changes)
        self.algorithm.budget = self.definition.budget
        if "patience" in changes:
            self.stopping.stalled = False

    def _count(
        self,
        ids: Sequence[int],
        rows: Floats,
        measures: Floats,
        scores: Scores,
        errors: Mapping[int, str],
    ) -> None:
        self.evaluations += len(ids)
        if scores.succeeded.all():
            self.stopping.failures_in_a_row = 0
            return
        kept = min(self.definition.max_failures + _REFUNDS_BEYOND_PAUSE, self.largest_ask)
        for place, (trial, row) in enumerate(zip(ids, rows, strict=True)):
            if scores.cost[place] < np.inf:
                self.stopping.failures_in_a_row = 0
            else:
                self.failed += 1
                self.refunds.note(trial, row[: self._columns], row[self._columns], kept)
                error = errors.get(trial) or self.goal.why_failed(measures[place])
                self.stopping.note_failure(self.definition, error)

    def _observe(self, ids: Sequence[int], batch: Batch, measures: Floats, scores: Scores) -> None:
        self.algorithm.results = self.evaluations
        self.schedule.observe(ids, batch, measures, scores)
        if not self.ledger.open and not len(self.ledger.queue):
            self.schedule.note_idle()
