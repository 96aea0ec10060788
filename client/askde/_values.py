"""Reads what an objective returns, in all the forms that Python code returns it."""

import json
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from askde_algorithms import checks
from askde_algorithms.errors import InvalidArgumentError
from askde_algorithms.problem.goal import Goal
from askde_algorithms.search.results import Outputs, Result


def to_result(goal: Goal, value: Any) -> Result:
    """From a number, a dict of outputs by name, or a list of the goal's outputs in order."""
    if type(value) in (float, np.float64) and len(goal.names) == 1:
        return Result([value])
    if isinstance(value, Mapping):
        return Result.parse(goal, {name: to_output(item) for name, item in value.items()})
    if (number := _number(value)) is not None:
        return Result.parse(goal, {goal.names[0]: number})
    if is_sequence(value) and len(value) == len(goal.names):
        outputs: Outputs = dict(zip(goal.names, map(to_output, value), strict=True))
        return Result.parse(goal, outputs)
    if len(goal.names) == 1:
        raise checks.invalid("a result", "a number or a dict of outputs", value)
    raise checks.invalid("a result", f"a dict with the outputs {goal.names}", value)


def to_lenient_result(goal: Goal, value: Any) -> Result:
    """For a worker, whose evaluation is too dear to lose over a bad extra output."""
    try:
        return to_result(goal, value)
    except InvalidArgumentError as error:
        if not isinstance(value, Mapping):
            raise
        kept = {name: value[name] for name in goal.names if name in value}
        if len(kept) < len(goal.names):
            raise
        return to_result(goal, kept | {"outputs dropped": str(error)})


def is_sequence(value: object) -> bool:
    if isinstance(value, str | bytes | Mapping):
        return False
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def _number(value: Any) -> float | None:
    if not isinstance(value, np.ndarray | np.generic) and getattr(value, "shape", None) == ():
        value = value.item()  # a tensor of another library
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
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
        except (AttributeError, TypeError, ValueError):
            value = str(value)
    return str(value.encode(errors="replace").decode())
