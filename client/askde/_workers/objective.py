"""Calls a user's function on points, and turns whatever happens into results."""

import importlib
import importlib.util
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from askde._errors import EvaluatorError, InvalidArgumentError
from askde._values import is_sequence, to_lenient_result
from askde_algorithms import checks
from askde_algorithms.arrays import Floats
from askde_algorithms.problem.goal import Goal
from askde_algorithms.problem.space import Space
from askde_algorithms.search.results import Result, Results

_LONGEST_UNTOLD_SECONDS = 0.5


@dataclass(frozen=True)
class FunctionName:
    """`module:function` or `file.py:function`, looked for in `folder` first."""

    text: str
    folder: Path

    def __post_init__(self) -> None:
        module, _, function = self.text.rpartition(":")
        if not module or not all(part.isidentifier() for part in function.split(".")):
            raise checks.invalid("function", "module:function, such as model:loss", self.text)

    def __call__(self, argument: Any) -> Any:
        return self.load()(argument)

    def load(self) -> Callable[[Any], Any]:
        module, _, function = self.text.rpartition(":")
        folder = self.folder
        if module.endswith(".py"):
            folder, module = (folder / module).parent, Path(module).stem
        sys.path.insert(0, str(folder))
        try:
            found: Any = _import(module, folder / f"{module}.py")
            for name in function.split("."):
                found = getattr(found, name)
        except (Exception, SystemExit) as error:
            raise EvaluatorError(f"cannot load {self.text}: {describe(error)}") from None
        if not callable(found):
            raise EvaluatorError(f"cannot load {self.text}: it is not a function")
        loaded: Callable[[Any], Any] = found
        return loaded


def _import(module: str, file: Path) -> object:
    # The user's signal.py or types.py must not lose to a module that is imported already.
    if module in sys.modules and file.is_file():
        spec = importlib.util.spec_from_file_location(f"_user_{module}", file)
        assert spec is not None and spec.loader is not None
        sys.modules[spec.name] = loaded = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(loaded)
        return loaded
    return importlib.import_module(module)


@dataclass(frozen=True)
class Objective:
    function: Callable[[Any], Any]
    space: Space
    goal: Goal
    vectorized: bool

    def __call__(self, ids: list[int], xs: Floats) -> Results:
        if self.vectorized:
            return self._all_at_once(ids, xs)
        results, deadline = [], time.monotonic() + _LONGEST_UNTOLD_SECONDS
        for trial, x in zip(ids, xs, strict=True):
            try:
                value = self.function(self.space.params(x) if self.space.named else x)
            except (Exception, SystemExit) as error:
                results.append((trial, Result.parse(self.goal, {}, describe(error))))
            else:
                results.append((trial, self._read(value)))
            if time.monotonic() > deadline:
                break
        return Results.gather(self.goal, results)

    def _read(self, value: Any) -> Result:
        try:
            return to_lenient_result(self.goal, value)
        except InvalidArgumentError as error:
            return Result.parse(self.goal, {}, str(error))

    def _all_at_once(self, ids: list[int], xs: Floats) -> Results:
        try:
            values = self.function(self._columns(xs) if self.space.named else xs)
            if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
                shape = (len(ids), len(self.goal.names))
                if values.shape == shape or (*values.shape, 1) == shape:
                    return Results(ids, values.astype(float).reshape(shape))
            rows = _rows(values, len(ids))
        except (Exception, SystemExit) as error:
            failure = Result.parse(self.goal, {}, describe(error))
            return Results.gather(self.goal, [(trial, failure) for trial in ids])
        return Results.gather(self.goal, zip(ids, map(self._read, rows), strict=True))

    def _columns(self, xs: Floats) -> dict[str, Any]:
        points = [self.space.params(x) for x in xs]
        return {name: np.array([point[name] for point in points]) for name in points[0]}


def _rows(values: Any, count: int) -> list[Any]:
    columns = values.values() if isinstance(values, Mapping) else [values]
    for column in columns:
        if not is_sequence(column) or len(column) != count:
            raise checks.invalid("a vectorized result", f"{count} values, one a point", column)
    if isinstance(values, Mapping):
        return [{name: column[row] for name, column in values.items()} for row in range(count)]
    return list(values)


def describe(error: BaseException) -> str:
    """An exception on one line, with the place that raised it."""
    text = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
    frames = traceback.extract_tb(error.__traceback__)[1:]
    theirs = [f for f in frames if f.filename != __file__ and "importlib" not in f.filename]
    if not theirs or isinstance(error, InvalidArgumentError):
        return text
    frame = theirs[-1]
    # A function that came by value from another process has lost the name of its file.
    place = f"in {frame.name}" if frame.filename.startswith("<") else Path(frame.filename).name
    return f"{text} ({place}, line {frame.lineno})"
