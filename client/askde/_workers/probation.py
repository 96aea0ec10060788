"""Stops workers whose first evaluations all fail, before they spend the budget."""

import threading
from collections.abc import Sequence

from askde._errors import EvaluatorError
from askde._source import Stopped
from askde._workers.evaluator import Evaluator
from askde_algorithms.arrays import Floats
from askde_algorithms.search.results import Results


class Probation:
    """After `limit` errors and nothing else, no evaluation starts. Those that are running decide:
    bad points often fail at once, while good ones take hours.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._changed = threading.Condition()
        self._errors = self._running = 0
        self._last_error = ""
        self._passed = self._interrupted = False

    def watch(self, evaluators: Sequence[Evaluator]) -> list[Evaluator]:
        return [_Watched(evaluator, self) for evaluator in evaluators]

    def evaluate(self, evaluator: Evaluator, ids: list[int], xs: Floats) -> Results:
        if self._passed:
            return evaluator.evaluate(ids, xs)
        with self._changed:
            while not self._passed and self._errors >= self._limit:
                if self._interrupted:
                    raise Stopped
                if not self._running:
                    raise EvaluatorError(
                        f"the first {self._errors} evaluations all failed, the last with:"
                        f" {self._last_error}"
                    )
                self._changed.wait()
            self._running += 1
        results = None
        try:
            count = len(ids) if evaluator.vectorized else 1
            results = evaluator.evaluate(ids[:count], xs[:count])
            return results
        finally:
            self._note(results)

    def interrupt(self) -> None:
        with self._changed:
            self._interrupted = True
            self._changed.notify_all()

    def _note(self, results: Results | None) -> None:
        with self._changed:
            self._running -= 1
            if results is not None:
                self._passed |= len(results.errors) < len(results.ids)
                self._errors += len(results.errors)
                self._last_error = next(iter(results.errors.values()), "")
            self._changed.notify_all()


class _Watched(Evaluator):
    def __init__(self, evaluator: Evaluator, probation: Probation) -> None:
        self._evaluator, self._probation = evaluator, probation
        self.batches, self.vectorized = evaluator.batches, evaluator.vectorized

    def start(self) -> None:
        self._evaluator.start()

    def evaluate(self, ids: list[int], xs: Floats) -> Results:
        return self._probation.evaluate(self._evaluator, ids, xs)

    def interrupt(self) -> None:
        self._probation.interrupt()
        self._evaluator.interrupt()

    def close(self) -> None:
        self._evaluator.close()
