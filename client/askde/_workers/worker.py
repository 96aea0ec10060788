"""One worker's loop."""

import logging
import math
import time
from collections.abc import Callable

from askde._errors import AskdeError
from askde._source import Offer, Source, Stop, Stopped
from askde._workers.evaluator import Crashed, Evaluator
from askde._workers.pace import Pace
from askde_algorithms.search.results import Results

_log = logging.getLogger("askde")
_CRASH_GRACE_SECONDS = 0.2


class Worker:
    """`on_results` sees each batch of results once it is stored."""

    def __init__(
        self,
        source: Source,
        evaluator: Evaluator,
        pace: Pace,
        leave: Stop,
        abort: Stop,
        on_results: Callable[[Results], None],
    ) -> None:
        self._source, self._evaluator, self._pace = source, evaluator, pace
        self._leave, self._abort, self._on_results = leave, abort, on_results
        self._untold: Results | None = None

    def run(self) -> None:
        """Until the study finishes or `leave` is set. Then it hands back what it holds."""
        try:
            with self._abort.interrupting(self._evaluator.interrupt):
                self._evaluator.start()
                while (offer := self._next_offer()).ids:
                    self._evaluate(offer)
        except Stopped:
            pass
        finally:
            if self._untold is not None:
                self._source.tell_before_leaving(self._untold)
            self._source.close()
            self._evaluator.close()

    def _next_offer(self) -> Offer:
        """Trials, unless the study has finished."""
        if self._leave.is_set():
            raise Stopped
        results = self._untold
        _, offer = self._source.exchange(results, self._pace.size, self._leave)
        assert offer is not None
        if results is not None:
            self._untold = None
            self._on_results(results)
        while not offer.ids and offer.state != "finished":
            offer.raise_if_failing()
            if not self._source.others_may_tell() and self._evaluator.inline:
                raise AskdeError(
                    f"the study is paused: {offer.reason}"
                    if offer.state == "paused"
                    else "the study waits for trials from an earlier ask: tell or release them"
                )
            offer = self._source.wait(self._pace.size, math.inf, self._leave)
        return offer

    def _evaluate(self, offer: Offer) -> None:
        if self._leave.is_set():
            raise Stopped
        started = time.perf_counter()
        try:
            results = self._untold = self._evaluator.evaluate(offer.ids, offer.xs)
        except Crashed as crash:
            # A scheduler that ends a job signals all its processes, and ours may be the second.
            if self._abort.wait(_CRASH_GRACE_SECONDS):
                raise Stopped from None
            _log.warning("%s during trial %s, which is handed back", crash, offer.ids[0])
            self._pace.note_crash()
            # In a batch, any point may be to blame. Each will now come alone.
            self._source.release(offer.ids, crashed=len(offer.ids) == 1, stop=self._leave)
            return
        self._pace.note(len(results.ids), time.perf_counter() - started)
        if len(results.ids) < len(offer.ids):
            self._source.release(offer.ids[len(results.ids) :], stop=self._leave)
