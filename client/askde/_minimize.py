"""`minimize`, for programs that were written for SciPy's differential evolution."""

import contextlib
import inspect
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, Unpack

import numpy as np

from askde._arguments import StudyArguments, checked
from askde._errors import EvaluatorError, StudyPausedError
from askde._optimizer import Optimizer
from askde._remote.client import local
from askde._study import BaseStudy
from askde._workers.crew import Crew
from askde._workers.function import function_evaluators
from askde_algorithms import checks
from askde_algorithms.arrays import Floats
from askde_algorithms.problem.space import Space
from askde_algorithms.search.results import Results

T = TypeVar("T")
Report = Callable[[BaseStudy, str], T]  # makes a result, given why the search was cut short


@dataclass(frozen=True, eq=False)
class OptimizeResult:
    """As SciPy's, it also gives its fields by `result["x"]`. With no success, `x` is all NaN."""

    x: Floats
    fun: float
    nfev: int
    nit: int
    success: bool
    message: str

    def __getitem__(self, field: str) -> Any:
        return vars(self)[field]


@checked("minimize")
def minimize(
    f: Callable[..., Any],
    bounds: Any,
    *,
    budget: int,
    x0: Any = None,
    args: Any = (),
    workers: int = 1,
    vectorized: bool = False,
    callback: Callable[..., Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **arguments: Unpack[StudyArguments],
) -> OptimizeResult:
    """Minimizes `f(x, *args)` within `bounds`, which may be a `scipy.optimize.Bounds`.

    With `checkpoint`, a folder, every result is stored there and the same call resumes. The other
    arguments of `create_study`, such as `algorithm`, `seed` and `target`, work here too.

    As in SciPy, a `vectorized` function gets one *column* for each point. After each generation,
    `callback` is called as `callback(intermediate_result)`, `callback(x)` or `callback(x, share of
    the budget)`. It stops the search by returning True or raising `StopIteration`.
    """
    job = Job("minimize", f, args, workers, vectorized, callback, checkpoint)
    return job.run(bounds, x0, summary, budget=budget, **arguments)


@dataclass(frozen=True)
class Job:
    """A whole search in one call. `name` is that of its study in a checkpoint."""

    name: str
    f: Callable[..., Any]
    args: Any
    workers: int
    vectorized: bool
    callback: Callable[..., Any] | None
    checkpoint: str | os.PathLike[str] | None

    def run(self, bounds: Any, x0: Any, report: Report[T], **arguments: Any) -> T:
        if not callable(self.f):
            raise checks.invalid("f", "a function", self.f)
        if self.callback is not None and not callable(self.callback):
            raise checks.invalid("callback", "a function", self.callback)
        bounds = list(bounds) if isinstance(bounds, zip) else bounds
        space = Space(bounds, arguments.get("rules"))
        start = None if x0 is None else space.vector(x0)
        with contextlib.ExitStack() as stack:
            study: BaseStudy
            if self.checkpoint is None:
                study = Optimizer(bounds, **arguments)
            else:
                client = stack.enter_context(local(self.checkpoint))
                study = client.create_study(self.name, bounds, **arguments)
            if start is not None:
                study.add(start)
            return report(study, "stopped by the callback" * self._work(study, report))

    def _work(self, study: BaseStudy, report: Report[Any]) -> bool:
        """Returns whether the callback stopped it."""
        definition, f = study._source.definition, self.f
        extra = tuple(self.args) if isinstance(self.args, tuple | list) else (self.args,)
        by_column, is_fit = self.vectorized and not definition.space.named, definition.goal.fitted

        def call(x: Any) -> Any:
            found = f(x.T if by_column else x, *extra)
            return found.T if by_column and is_fit and isinstance(found, np.ndarray) else found

        evaluators = function_evaluators(definition, call, self.workers, None, self.vectorized)
        watcher = _Watcher(study, self.callback, report)
        watcher.crew = Crew(study._source, evaluators, watcher.note if self.callback else None)
        try:
            watcher.crew.run()
        except StudyPausedError:
            _raise_if_broken(study, watcher.crew)
        if study.best() is None:
            _raise_if_broken(study, watcher.crew)
        return watcher.stopped


class _Watcher:
    crew: Crew

    def __init__(
        self, study: BaseStudy, callback: Callable[..., Any] | None, report: Report[Any]
    ) -> None:
        self._study, self._callback, self._report = study, callback, report
        self._due = 1
        self.stopped = False

    def note(self, results: Results) -> None:
        self._due -= len(results.ids)
        if self._due > 0 or self.stopped or self._callback is None:
            return
        status = self._study.status()
        self._due = status.population
        if np.isfinite((result := self._report(self._study, "")).x).all():
            try:
                self.stopped = bool(_call(self._callback, result, result.nfev / status.budget))
            except StopIteration:
                self.stopped = True
        if self.stopped:
            self.crew.leave.set()


def _call(callback: Callable[..., Any], result: Any, share: float) -> Any:
    try:
        signature = inspect.signature(callback)
        if list(signature.parameters) == ["intermediate_result"]:
            return callback(intermediate_result=result)
        signature.bind(result.x)
    except TypeError:
        return callback(result.x, share)
    except ValueError:  # a built-in with no signature
        pass
    return callback(result.x)


def _raise_if_broken(study: BaseStudy, crew: Crew) -> None:
    """NaN is an answer of sorts. A function that keeps raising has a bug to be shown."""
    failures = [trial for trial in study.trials() if trial.state == "failed"]
    if failures and not failures[-1].outputs:
        raise EvaluatorError(
            f"{len(failures)} evaluations failed, the last with: {failures[-1].error}"
        ) from crew.last_exception


def summary(study: BaseStudy, interruption: str) -> OptimizeResult:
    status, best = study._source.report()
    counts = status.evaluations, status.generation
    if best is None or best.value is None:
        nowhere = np.full(len(study._source.definition.space), np.nan)
        return OptimizeResult(
            nowhere, math.nan, *counts, False, "no evaluation gave a finite value"
        )
    problem = interruption or ("" if best.feasible else "no trial is feasible")
    success = status.state != "paused" and not problem
    fun = best.value if best.estimate is None else best.estimate
    return OptimizeResult(best.x, fun, *counts, success, problem or status.reason or "running")
