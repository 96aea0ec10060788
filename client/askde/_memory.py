"""A study that lives in this process."""

import copy
import math
import secrets
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from askde._blas import one_thread
from askde._errors import InvalidArgumentError
from askde._history import History
from askde._source import Offer, Source, Stop, Stopped
from askde._trial import KINDS, Status, Trial
from askde_algorithms.arrays import Floats
from askde_algorithms.batch import Kind
from askde_algorithms.search.definition import Definition
from askde_algorithms.search.results import Result, Results
from askde_algorithms.search.search import Search


class MemorySource(Source):
    in_process = True

    def __init__(self, definition: Definition) -> None:
        self.id, self.definition = secrets.token_hex(8), definition
        self._search = Search(definition)
        self._history = History(definition, self.id)
        self._changed = threading.Condition()
        self._askers: set[threading.Thread] = set()
        self._held: set[int] = set()

    def __getstate__(self) -> dict[str, Any]:
        """For a deep copy or a pickle, which goes on alone. It takes the same trials' results."""
        with self._changed:
            return {
                "id": self.id,
                "definition": self.definition,
                "search": self._search.save(),
                "history": copy.deepcopy(self._history),
                "held": set(self._held),
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        MemorySource.__init__(self, state["definition"])
        self.id, self._history, self._held = state["id"], state["history"], state["held"]
        self._search.restore(state["search"])

    def exchange(
        self, results: Results | None, count: int, stop: Stop | None = None
    ) -> tuple[list[int], Offer | None]:
        with self._changed:
            now = time.time()
            recorded = [] if results is None else self._tell(results, now)
            return recorded, self._ask(count, now) if count else None

    def wait(
        self, count: int, seconds: float, stop: Stop | None = None, patience: float = math.inf
    ) -> Offer:
        with self._changed:
            offer = self._ask(count, time.time())
            if offer.ids or offer.state == "finished" or seconds <= 0:
                return offer
            stop = stop or Stop()
            with stop.interrupting(self._notify):
                if not stop.is_set():
                    self._changed.wait(min(seconds, 1.0))
            if stop.is_set():
                raise Stopped
            return self._ask(count, time.time())

    def release(self, ids: Sequence[int], *, crash: str = "", stop: Stop | None = None) -> None:
        with self._changed:
            search, ledger = self._search, self._search.ledger
            self._held.difference_update(ids)
            ids = [i for i in dict.fromkeys(ids) if i in ledger.open and i not in ledger.waiting]
            spent = [trial for trial in ids if crash and search.on_last_attempt(trial)]
            ledger.hand_back([trial for trial in ids if trial not in spent], lost=bool(crash))
            if spent:
                failure = Result.parse(search.goal, {}, search.abandonment_reason(crash))
                self._tell(Results.gather(search.goal, [(i, failure) for i in spent]), time.time())
            self._changed.notify_all()

    def refund(self, ids: Sequence[int]) -> None:
        with self._changed:
            if due := self._search.refundable(ids):
                self._search.record_refunded(due)

    def add(self, x: Floats, result: Result | None) -> bool:
        with self._changed, one_thread:
            search, xs = self._search, x[np.newaxis]
            measures = None if result is None else np.array([result.measures], dtype=float)
            rows, fingerprints = search.not_yet_added(xs, measures)
            if not rows:
                return False
            ids = search.record_added(xs, measures, fingerprints)
            if result is not None:
                results = Results.gather(search.goal, [(ids[0], result)])
                self._history.record(results, xs, np.array([float(Kind.ADDED)]), time.time())
            self._changed.notify_all()
            return True

    def update(self, *, paused: bool | None = None, budget: int | None = None) -> None:
        with self._changed:
            if budget is not None:
                self._search.record_adjustments(self._search.extension(budget))
            if paused is not None:
                self._search.stopping.set_paused(paused)
            self._changed.notify_all()

    def report(self) -> tuple[Status, Trial | None]:
        with self._changed:
            best = self._search.standings.best_id
            status = Status(**self._search.status(time.time()))
            return status, None if best is None else self._history.trial(best)

    def trials(self, *, pareto: bool = False) -> Iterator[Trial]:
        with self._changed:
            search = self._search
            ids = search.standings.front() if pareto else range(1, search.ledger.last_id + 1)
        return map(self._trial, ids)

    def prepare_for_work(self) -> None:
        if self._search.stopping.paused_by_failures:
            self.refund([])
            self.update(paused=False)

    def for_worker(self, *, shares_interpreter: bool) -> "MemorySource":
        view = object.__new__(MemorySource)  # `copy.copy` would make a search of its own
        vars(view).update(vars(self), _held=set())
        return view

    def close(self) -> None:
        self.release(list(self._held))

    def others_may_tell(self) -> bool:
        me = threading.current_thread()
        with self._changed:
            self._askers -= {thread for thread in self._askers if not thread.is_alive()}
            return bool(self._askers - {me})

    def _notify(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def _ask(self, count: int, now: float) -> Offer:
        search, ids = self._search, []
        state, reason = search.state(now)
        if state == "running":
            count = min(count, search.largest_ask)
            with one_thread:
                while (rows := search.propose(count)) is not None:
                    search.record_proposed(rows)
            if ids := search.next_ids(count):
                self._held.update(ids)
                self._askers.add(threading.current_thread())
                search.record_issued(ids, now)
        xs, kinds = search.describe(ids)
        failing = search.paused_by_failures(state)
        return Offer(ids, xs, kinds.astype(int).tolist(), state, reason, failing)

    def _tell(self, results: Results, now: float) -> list[int]:
        search = self._search
        if (unknown := max(results.ids)) > search.ledger.last_id:
            raise InvalidArgumentError(f"trial {unknown}: there is no such trial")
        self._held.difference_update(results.ids)
        results = search.unrecorded(results)
        if results.ids:
            self._history.record(results, *search.describe(results.ids), now)
            with one_thread:
                search.record_results(results.ids, results.measures, results.errors)
            self._changed.notify_all()
        return results.ids

    def _trial(self, trial_id: int) -> Trial:
        with self._changed:
            ledger = self._search.ledger
            if trial_id not in ledger.open:
                return self._history.trial(trial_id)
            xs, kinds = self._search.describe([trial_id])
            return Trial(
                id=trial_id,
                x=xs[0],
                kind=KINDS[int(kinds[0])],
                state="waiting" if trial_id in ledger.waiting else "running",
                _space=self.definition.space,
                _study_id=self.id,
            )
