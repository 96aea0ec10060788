"""The state machine of one study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from askde_algorithms.arrays import Floats
from askde_algorithms.batch import Kind
from askde_algorithms.errors import ConflictError, InvalidArgumentError
from askde_algorithms.search.definition import Definition
from askde_algorithms.search.results import Result, Results
from askde_algorithms.search.search import Search
from askde_algorithms.state import Stateful
from askde_algorithms.study import facts
from askde_algorithms.study.chronicle import Chronicle
from askde_algorithms.study.leases import Leases
from askde_algorithms.study.records import Finished, Record
from askde_algorithms.study.requests import Requests

DEFAULT_LEASE = 600.0


@dataclass(frozen=True)
class Order:
    """What an ask is for."""

    count: int = 1
    worker: str = ""
    lease: float = DEFAULT_LEASE
    request: str = ""


@dataclass
class Changes:
    """What must be stored before anyone hears of it."""

    facts: list["facts.Fact"] = field(default_factory=list)
    finished: list[Finished] = field(default_factory=list)
    lost: int = 0  # leases


class Study(Stateful):
    """Each command checks its arguments, decides on facts, applies them and notes them in
    `changes`. Only `apply` alters the state, so replaying the facts restores it.
    """

    saved = ("search", "leases", "requests", "chronicle")

    def __init__(self, name: str, study_id: str, created: float, definition: Definition) -> None:
        self.name, self.id, self.created = name, study_id, created
        self.search = Search(definition)
        self.leases = Leases()
        self.requests = Requests()
        self.chronicle = Chronicle()
        self.changes = Changes()

    def snapshot(self) -> dict[str, Any]:
        definition = self.search.definition.as_arguments()
        return {"created": self.created, "definition": definition, "state": self.save()}

    @classmethod
    def from_snapshot(cls, name: str, study_id: str, snapshot: dict[str, Any]) -> Self:
        study = cls(name, study_id, snapshot["created"], Definition.parse(**snapshot["definition"]))
        state = snapshot["state"]
        state["search"].setdefault("refunds", study.search.refunds.save())  # format 1 has none
        study.restore(state)
        return study

    def apply(self, fact: facts.Fact) -> None:
        search = self.search
        match fact:
            case facts.Proposed(rows):
                search.record_proposed(rows)
            case facts.Leased(ids, worker, time, seconds, request):
                search.record_issued(ids, time)
                self.leases.grant(ids, worker, time, seconds)
                self.chronicle.note_worker(worker, time)
                if request:
                    self.requests.remember(request, ids, search.ledger.open)
            case facts.Told(ids, measures, errors):
                self.chronicle.note_results(lease.worker for lease in self.leases.drop(ids))
                failed = search.failed
                search.record_results(ids, measures, errors)
                if search.failed > failed:
                    self.chronicle.note_failures(
                        np.array(ids)[~np.isfinite(measures).all(axis=1)].tolist()
                    )
                self.chronicle.note_progress(search)
            case facts.Returned(ids, lost):
                self.leases.drop(ids)
                search.ledger.hand_back(ids, lost=lost)
            case facts.Abandoned(ids, reason):
                self.leases.drop(ids)
                search.record_abandoned(ids, reason)
                self.chronicle.note_failures(ids)
            case facts.Refunded(ids):
                search.record_refunded(ids)
            case facts.Added(xs, measures, fingerprints):
                search.record_added(xs, measures, fingerprints)
                self.chronicle.note_progress(search)
            case facts.Adjusted(changes):
                search.record_adjustments(changes)
            case facts.Paused(paused):
                search.stopping.set_paused(paused)

    def take_changes(self) -> Changes:
        changes, self.changes = self.changes, Changes()
        return changes

    # Commands

    def ask(self, ask: Order, now: float) -> list[int]:
        search = self.search
        if ask.request in self.requests.answers:
            return self.requests.answers[ask.request]
        if search.state(now)[0] != "running":
            return []
        count = min(ask.count, search.largest_ask)
        while (rows := search.propose(count)) is not None:
            self._record(facts.Proposed(rows))
        if ids := search.next_ids(count):
            self._record(facts.Leased(ids, ask.worker, now, ask.lease, ask.request))
        return ids

    def tell(self, results: Results, worker: str, now: float) -> list[int]:
        """Returns the ids that were recorded. The others had a result already."""
        results = self.search.unrecorded(results)
        if results.ids:
            self._finish(results, worker, now)
            self._record(facts.Told(results.ids, results.measures, results.errors))
        return results.ids

    def renew(self, ids: Sequence[int], worker: str, seconds: float, now: float) -> list[int]:
        """Returns the ids that are no longer the worker's. One that nobody took is its again."""
        waiting = self.search.ledger.waiting
        ids = ids or [i for i, lease in self.leases.held.items() if lease.worker == worker != ""]
        kept = {trial: None for trial in ids if self._holder(trial) == worker or trial in waiting}
        if kept:
            self._record(facts.Leased(list(kept), worker, now, seconds, ""))
        return [trial for trial in ids if trial not in kept]

    def release(
        self, ids: Sequence[int], worker: str, crashed: bool, now: float, cause: str = ""
    ) -> list[int]:
        held = self.leases.held
        ids = [
            i for i in dict.fromkeys(ids or held) if i in held and worker in ("", held[i].worker)
        ]
        if crashed:
            self._lose(ids, now, cause)
        elif ids:
            self._record(facts.Returned(ids, lost=False))
        return ids

    def refund(self, ids: Sequence[int]) -> list[int]:
        if due := self.search.refundable(ids):
            self._record(facts.Refunded(due))
        return due

    def expire(self, now: float, serving_since: float) -> None:
        if ids := self.leases.expired(now, serving_since):
            self._lose(ids, now)

    def add(self, xs: Floats, results: Results | None, now: float) -> int:
        """Returns how many were new. The ids of `results` are row numbers."""
        search = self.search
        rows, fingerprints = search.not_yet_added(xs, None if results is None else results.measures)
        if not rows:
            return 0
        if results is not None:
            results = results.take(rows).renumbered(search.ledger.last_id + 1)
            kinds = np.full(len(rows), float(Kind.ADDED))
            self.changes.finished.append(
                Finished(results, xs[rows], kinds, [None] * len(rows), "", now)
            )
        measures = None if results is None else results.measures
        self._record(facts.Added(xs[rows], measures, fingerprints))
        return len(rows)

    def redefine(self, arguments: Mapping[str, Any]) -> None:
        try:
            changes = self.search.definition.adjustments(arguments)
        except InvalidArgumentError as error:
            raise ConflictError(
                f"study {self.name!r} exists with another definition, in which {error}."
                " Choose another name, or delete that study"
            ) from None
        if changes:
            self._record(facts.Adjusted(changes))

    def update(self, paused: bool | None, budget: int | None) -> None:
        if budget is not None:
            self._record(facts.Adjusted(self.search.extension(budget)))
        if paused is not None:
            self._record(facts.Paused(paused))

    def open_records(self, ids: Sequence[int]) -> dict[int, Record]:
        """Those of `ids` that have no result yet. The others are in the history."""
        ids = [trial for trial in ids if trial in self.search.ledger.open]
        xs, kinds = self.search.describe(ids)
        return {
            trial: Record(trial, x, kind, "running", lease.worker, lease.started)
            if (lease := self.leases.held.get(trial))
            else Record(trial, x, kind, "waiting")
            for trial, x, kind in zip(ids, xs.tolist(), kinds.astype(int).tolist(), strict=True)
        }

    def next_wake(self) -> float:
        """When the passing of time alone may next change the answer to an ask."""
        return min(self.leases.next_check, self.search.stopping.deadline(self.search.definition))

    def _holder(self, trial: int) -> str | None:
        lease = self.leases.held.get(trial)
        return None if lease is None else lease.worker

    def _lose(self, ids: list[int], now: float, cause: str = "") -> None:
        search = self.search
        self.changes.lost += len(ids)
        spent = [trial for trial in ids if search.on_last_attempt(trial)]
        if again := [trial for trial in ids if not search.on_last_attempt(trial)]:
            self._record(facts.Returned(again, lost=True))
        if spent:
            reason = search.abandonment_reason(cause)
            failure = Result.parse(search.goal, {}, reason)
            self._finish(Results.gather(search.goal, [(i, failure) for i in spent]), "", now)
            self._record(facts.Abandoned(spent, reason))

    def _finish(self, results: Results, worker: str, now: float) -> None:
        xs, kinds = self.search.describe(results.ids)
        leases = [self.leases.held.get(trial) for trial in results.ids]
        self.changes.finished.append(
            Finished(results, xs.copy(), kinds.copy(), leases, worker, now)
        )

    def _record(self, fact: facts.Fact) -> None:
        self.apply(fact)
        self.changes.facts.append(fact)
