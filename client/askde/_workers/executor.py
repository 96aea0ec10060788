"""Evaluating on a `concurrent.futures` executor."""

import os
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from askde._errors import EvaluatorError
from askde._source import Stopped
from askde._workers.evaluator import Crashed, Evaluator
from askde._workers.objective import Objective, describe
from askde._workers.process import pickled
from askde_algorithms import checks
from askde_algorithms.arrays import Floats
from askde_algorithms.search.results import Results


def capacity(executor: Any) -> int:
    """How many calls an executor runs at once. The standard interface does not say."""
    if hasattr(dask := getattr(executor, "_client", executor), "nthreads"):
        return sum(dask.nthreads().values()) or 1
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1


class ExecutorEvaluator(Evaluator):
    def __init__(
        self, executor: Executor, task: Callable[[list[int], Floats], Results], vectorized: bool
    ) -> None:
        self._executor, self._task, self.vectorized = executor, task, vectorized
        self._settled = threading.Event()
        self._interrupted = False

    @classmethod
    def team(cls, executor: Any, objective: Objective, count: int) -> list[Evaluator]:
        if hasattr(executor, "get_executor"):  # a Dask client
            executor = executor.get_executor(pure=False)
        if not hasattr(executor, "submit"):
            raise checks.invalid("executor", "a concurrent.futures.Executor", executor)
        shares_memory = isinstance(executor, ThreadPoolExecutor)
        task = objective if shares_memory else partial(_call_pickled, pickled(objective))
        return [cls(executor, task, objective.vectorized) for _ in range(count)]

    def evaluate(self, ids: list[int], xs: Floats) -> Results:
        self._settled.clear()
        try:
            future: Future[Results] = self._executor.submit(self._task, ids, xs)
        except RuntimeError as error:
            raise EvaluatorError(f"the executor takes no more work: {error}") from None
        future.add_done_callback(lambda _: self._settled.set())
        if not self._interrupted:
            self._settled.wait()
        if not future.done():
            future.cancel()
            raise Stopped
        # The objective's own exceptions are results, so these are the executor's.
        if future.cancelled() or type(problem := future.exception()).__name__ == "KilledWorker":
            raise Crashed("the executor lost the task")
        if problem is not None:
            broken = "is broken" if isinstance(problem, BrokenExecutor) else "failed"
            raise EvaluatorError(f"the executor {broken}: {describe(problem)}") from problem
        return future.result()

    def interrupt(self) -> None:
        self._interrupted = True
        self._settled.set()


def _call_pickled(objective: bytes, ids: list[int], xs: Floats) -> Results:
    results: Results = pickle.loads(objective)(ids, xs)
    return results
