"""Reads what an objective returns, in all the forms that Python code returns it."""

import json
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from askde_algorithms import checks
from askde_algorithms.arrays import Floats
from askde_algorithms.errors import InvalidArgumentError, MissingOutputError
from askde_algorithms.problem.goal import Goal
from askde_algorithms.search.residuals import LengthCheck
from askde_algorithms.search.results import Outputs, Result


def to_result(goal: Goal, value: Any) -> Result:
    """From a number, a dict of outputs by name, or a list of the goal's outputs in order."""
    if type(value) in (float, np.float64) and len(goal.names) == 1:
        return Result([value])
    if goal.fitted is not None and not isinstance(value, Mapping) and is_sequence(value):
        is_listed = len(value) == len(goal.names) > 1 and any(map(is_sequence, value))
        value = dict(zip(goal.names, value, strict=True)) if is_listed else {goal.fitted: value}
    if isinstance(value, Mapping):
        read = {
            name: _residuals(item) if name == goal.fitted and is_sequence(item) else to_output(item)
            for name, item in value.items()
        }
        return Result.parse(goal, read)
    if (number := _number(value)) is not None:
        return Result.parse(goal, {goal.names[0]: number})
    if is_sequence(value) and len(value) == len(goal.names):
        outputs: Outputs = dict(zip(goal.names, map(to_output, value), strict=True))
        return Result.parse(goal, outputs)
    if len(goal.names) == 1:
        raise checks.invalid("a result", "a number or a dict of outputs", value)
    raise checks.invalid("a result", f"a dict with the outputs {goal.names}", value)


def to_progress(goal: Goal, value: Any) -> float:
    """The objective so far, from a number, a fit's residuals or a dict that has either."""
    name = goal.names[0]
    found = value.get(name) if isinstance(value, Mapping) else value
    if (number := _number(found)) is not None:
        return number
    if goal.fitted and is_sequence(found):
        return float(to_result(goal.unconstrained, found).measures[0])
    raise checks.invalid("a value so far", f"a number, or a dict with {name!r}", value)


def to_lenient_result(goal: Goal, value: Any) -> Result:
    """For a worker, whose evaluation is too dear to lose over a bad extra output."""
    result = _without_bad_extras(goal, value)
    return result if goal.fitted is None else LengthCheck(goal, 0)(result)


def _without_bad_extras(goal: Goal, value: Any) -> Result:
    try:
        return to_result(goal, value)
    except InvalidArgumentError as error:
        if not isinstance(value, Mapping):
            raise
        kept = {name: value[name] for name in goal.names if name in value}
        if isinstance(error, MissingOutputError):
            raise
        return to_result(goal, kept | {"outputs dropped": str(error)})


def is_sequence(value: object) -> bool:
    if isinstance(value, str | bytes | Mapping):
        return False
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def as_floats(values: Any) -> Floats | None:
    """A plain copy of an array of real numbers, with NaN for those that are masked."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fiu":
        return None
    if type(values) is np.ndarray and values.itemsize <= 8:
        return values.astype(float)
    with np.errstate(over="ignore"):
        floats = np.array(values, dtype=float)
    floats[np.ma.getmaskarray(values)] = np.nan
    return floats


def _residuals(values: Any) -> Floats:
    """In one row, with each complex one as its two parts."""
    try:
        array = np.asanyarray(values)
        if array.dtype.kind == "c":
            array = np.ma.stack([array.real, array.imag], axis=-1)
        elif array.dtype.kind == "O":
            array = np.array([_number(item) for item in array.flat])
    except (TypeError, ValueError):  # such as lists of different lengths
        array = np.array(None)
    if (floats := as_floats(array)) is None:
        raise checks.invalid("residuals", "a list or an array of numbers", values)
    return floats.ravel()


def _number(value: Any) -> float | None:
    """None unless it is a real number. A masked or missing one is NaN."""
    if isinstance(value, np.ndarray | np.generic):
        # A time would come out of `item` as a count of some unit.
        if value.size != 1 or value.dtype.kind not in "fiuO":
            return None
        if type(value) is not np.ndarray and np.ma.is_masked(value):
            return math.nan
        if value.dtype.kind == "O":
            return _number(value.item())
        value = value.item()
    elif getattr(value, "shape", None) == () and hasattr(value, "item"):  # another library's tensor
        value = value.item()
    elif type(value).__name__ == "NAType" or (isinstance(value, Decimal) and value.is_nan()):
        return math.nan
    if not checks.is_number(value) and not isinstance(value, Decimal):
        return None
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def to_output(value: Any) -> float | str:
    """Whatever is neither a number nor text is kept as JSON text."""
    if isinstance(value, bool | np.bool_):
        return float(value)
    if (number := _number(value)) is not None:
        return number
    if not isinstance(value, str):
        try:
            value = json.dumps(value, default=lambda item: item.tolist())
        except RecursionError:
            value = "a value that is nested too deeply"
        except (AttributeError, TypeError, ValueError):
            value = str(value)
    return str(value.encode(errors="replace").decode())
