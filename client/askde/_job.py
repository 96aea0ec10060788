"""A whole search in one call, until its budget is spent."""

import contextlib
import heapq
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from askde._errors import EvaluatorError, StudyPausedError
from askde._optimizer import Optimizer
from askde._scipy.result import OptimizeResult, asks_to_stop, make_result
from askde._scipy.run import STOPPED
from askde._source import Offer
from askde._study import BaseStudy
from askde._workers.crew import Crew
from askde._workers.function import function_evaluators
from askde_algorithms import checks
from askde_algorithms.problem.space import Space
from askde_algorithms.search.results import Results

T = TypeVar("T")
# Makes a result, given why the search was cut short, if it was. None means that it is under way.
Report = Callable[[BaseStudy, str | None], T]


@dataclass(frozen=True)
class Job:
    """`name` is that of its study in a checkpoint."""

    name: str
    function: Any
    args: Any
    workers: Any
    vectorized: bool
    callback: Callable[..., Any] | None
    checkpoint: str | os.PathLike[str] | None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise checks.invalid("f", "a function", self.function)
        if self.callback is not None and not callable(self.callback):
            raise checks.invalid("callback", "a function", self.callback)

    @property
    def extra(self) -> tuple[Any, ...]:
        return tuple(self.args) if isinstance(self.args, tuple | list) else (self.args,)

    @contextlib.contextmanager
    def open(self, bounds: Any, arguments: dict[str, Any]) -> Iterator[BaseStudy]:
        if self.checkpoint is None:
            yield Optimizer(bounds, **arguments)
        else:
            from askde._remote.client import local

            with local(self.checkpoint) as client:
                yield client.create_study(self.name, bounds, **arguments)

    def run(self, bounds: Any, x0: Any, report: Report[T], **arguments: Any) -> T:
        bounds = list(bounds) if isinstance(bounds, zip) else bounds
        space = Space(bounds, arguments.get("rules"))
        start = None if x0 is None else space.vector(x0)
        with self.open(bounds, arguments) as study:
            if start is not None:
                study.add(start)
            stopped = self._work(study, report, is_patient="max_failures" not in arguments)
            return report(study, STOPPED * stopped)

    def _work(self, study: BaseStudy, report: Report[Any], *, is_patient: bool) -> bool:
        """Returns whether the callback stopped it."""
        definition, f, extra = study._source.definition, self.function, self.extra
        by_column, is_fit = self.vectorized and not definition.space.named, definition.goal.fitted

        def call(x: Any) -> Any:
            found = f(x.T if by_column else x, *extra)
            return found.T if by_column and is_fit and isinstance(found, np.ndarray) else found

        watcher = _Watcher(study, self.callback, report)
        while True:
            evaluators = function_evaluators(definition, call, self.workers, None, self.vectorized)
            watcher.crew = Crew(study._source, evaluators, watcher.note)
            try:
                watcher.crew.run()
            except StudyPausedError:
                if is_patient and watcher.was_a_penalty and not watcher.stopped:
                    study.resume()
                    continue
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
        self.stopped = self.was_a_penalty = False

    def note(self, results: Results, offer: Offer) -> None:
        self.was_a_penalty = not results.errors  # if the latest failed, it gave an infinity or NaN
        self._due -= len(results.ids)
        if self._due > 0 or self.stopped or self._callback is None:
            return
        status = self._study.status()
        self._due = status.population
        if np.isfinite((result := self._report(self._study, None)).x).any():
            forms = (result.x,), (result.x, result.nfev / status.budget)
            self.stopped = asks_to_stop(self._callback, result, *forms)
        if self.stopped:
            self.crew.leave.set()


def _raise_if_broken(study: BaseStudy, crew: Crew) -> None:
    """NaN is an answer of sorts. A function that keeps raising has a bug to be shown."""
    failures = [trial for trial in study.trials() if trial.state == "failed"]
    if failures and not failures[-1].outputs:
        raise EvaluatorError(
            f"{len(failures)} evaluations failed, the last with: {failures[-1].error}"
        ) from crew.last_exception


def summary(study: BaseStudy, interruption: str | None) -> OptimizeResult:
    status, best = study._source.report()
    counts = {"nit": status.generation, "nfev": status.evaluations}
    if best is None or best.value is None:
        nowhere = np.full(len(study._source.definition.space), np.nan)
        failure = {"message": "no evaluation gave a finite value", "success": False}
        return make_result(failure | {"fun": math.nan, "x": nowhere} | counts)
    problem = interruption or ("" if best.feasible else "no trial is feasible")
    entries = {
        "message": problem or status.reason or "running",
        "success": status.state != "paused" and not problem,
        "fun": best.value if best.estimate is None else best.estimate,
        "x": best.x,
    }
    return make_result(entries | counts | (_population(study) if interruption is not None else {}))


def _population(study: BaseStudy) -> dict[str, Any]:
    sign, feasible = (
        study._source.definition.goal.signs[0],
        (t for t in study.trials() if t.feasible),
    )
    best = heapq.nsmallest(study.status().population, feasible, key=lambda t: sign * (t.value or 0))
    values = np.array([trial.value for trial in best])
    return {"population": np.array([trial.x for trial in best]), "population_energies": values}
