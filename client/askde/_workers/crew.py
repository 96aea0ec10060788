"""Runs several workers until their study finishes."""

import threading
from collections.abc import Callable, Sequence

from askde._source import Source, Stop
from askde._workers.evaluator import Evaluator
from askde._workers.pace import Pace
from askde._workers.worker import Worker
from askde_algorithms.search.results import Results


class Crew:
    """Each worker is a thread here that holds the leases, while its evaluator does the work.

    `on_results` sees each batch of stored results, one batch at a time. To end the run, it raises
    or sets `leave`, and the evaluations that have begun are still finished and told.
    """

    def __init__(
        self,
        source: Source,
        evaluators: Sequence[Evaluator],
        on_results: Callable[[Results], None] | None = None,
    ) -> None:
        self._source, self._evaluators, self._on_results = source, evaluators, on_results
        self.leave = Stop()  # take no more points
        self._abort = Stop()  # and drop those in hand
        self._lock = threading.Lock()
        self._errors: list[BaseException] = []

    def run(self) -> None:
        source, evaluators = self._source, self._evaluators
        source.prepare_for_work()
        status = source.report()[0]
        if status.state == "finished":
            return
        workers = [
            Worker(
                source.for_worker(),
                evaluator,
                Pace.choose(source, evaluator, len(evaluators), status.population),
                self.leave,
                self._abort,
                self._report,
            )
            for evaluator in evaluators
        ]
        if evaluators[0].inline:
            return workers[0].run()
        # Not `join`, which a KeyboardInterrupt can leave believing that the thread has ended.
        endings: list[threading.Event] = []
        try:
            for worker in workers:
                ended = threading.Event()
                threading.Thread(target=self._work, args=(worker, ended), daemon=True).start()
                endings.append(ended)
            _wait_for_all(endings)
        finally:
            self.abort()
            _wait_for_all(endings)
        if self._errors:
            raise self._errors[0]

    def abort(self) -> None:
        self._abort.set()
        self.leave.set()

    def _work(self, worker: Worker, ended: threading.Event) -> None:
        try:
            worker.run()
        except BaseException as error:
            self._errors.append(error)
            self.leave.set()
        finally:
            ended.set()

    def _report(self, results: Results) -> None:
        if self._on_results is not None:
            with self._lock:
                self._on_results(results)


def _wait_for_all(events: Sequence[threading.Event]) -> None:
    for event in events:
        # A signal that another thread receives is handled only when this one wakes.
        while not event.wait(0.2):
            pass
