"""A search space: named parameters, and the vector `x` that holds one value of each."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from askde_algorithms import checks
from askde_algorithms.arrays import Floats
from askde_algorithms.errors import InvalidArgumentError
from askde_algorithms.problem import parameters
from askde_algorithms.problem.parameters import MAX_DIMENSION, Parameter, Scalar

_EXPECTED = "a list of (low, high) pairs or a dict of parameters"
Former = Mapping[str, Scalar]  # by column, the values of an earlier trial that `x` cannot hold now
_NONE: Former = MappingProxyType({})


class Space:
    """Built from a dict of parameters, or from a list, whose entries are named x0, x1 and so on.

    `columns` has a name and a parameter for each entry of `x`. A parameter `w` with a size fills
    the columns `w[0]`, `w[1]` and so on.
    """

    def __init__(self, given: Any) -> None:
        self.named = isinstance(given, Mapping)
        if not self.named:
            given = {f"x{index}": item for index, item in enumerate(_as_list(given))}
        if not given:
            raise InvalidArgumentError("the space has no parameters")
        self.parameters: dict[str, Parameter] = {}
        self.columns: dict[str, Parameter] = {}
        for name, item in given.items():
            self._append(checks.name("a parameter's name", name), parameters.parse(name, item))

    def _append(self, name: str, parameter: Parameter) -> None:
        if len(self.columns) + (parameter.size or 1) > MAX_DIMENSION:
            raise InvalidArgumentError(f"the space has more than {MAX_DIMENSION:,} dimensions")
        self.parameters[name] = parameter
        size = parameter.size
        for column in [name] if size is None else [f"{name}[{i}]" for i in range(size)]:
            if column in self.columns:
                raise InvalidArgumentError(f"two parameters are named {column!r}")
            self.columns[column] = parameter

    def __len__(self) -> int:
        return len(self.columns)

    def as_tables(self) -> dict[str, Any] | list[Any]:
        """Plain values that build the same space."""
        tables = {name: parameters.as_table(item) for name, item in self.parameters.items()}
        return tables if self.named else list(tables.values())

    @cached_property
    def layout(self) -> str:
        """All that it takes to read an `x`: the names, their order, kinds and choices."""
        tables = [(name, parameters.as_table(item)) for name, item in self.parameters.items()]
        for _, table in tables:
            for key in ("low", "high", "log"):
                table.pop(key, None)
        return json.dumps([self.named, tables])

    def values(self, x: Iterable[float], former: Former = _NONE) -> list[Scalar]:
        """A user's value for each column."""
        return [
            former[name] if name in former else parameters.from_number(item, number)
            for (name, item), number in zip(self.columns.items(), x, strict=True)
        ]

    def params(self, x: Floats, former: Former = _NONE) -> dict[str, Any]:
        values = iter(self.values(x.tolist(), former))
        return {
            name: next(values) if item.size is None else list(itertools.islice(values, item.size))
            for name, item in self.parameters.items()
        }

    def by_column(self, given: Any) -> dict[str, Scalar]:
        """`assume`, checked. A list parameter takes a list, one value for all, or its entries."""
        values: dict[str, Any] = {}
        for name, value in checks.table("assume", {} if given is None else given).items():
            checks.one_of("parameter of assume", name, self.parameters | self.columns)
            value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            if name in self.columns:
                values[name] = value
            else:
                size = self.parameters[name].size or 1
                items = (
                    _listed(f"assume: {name!r}", value, size)
                    if isinstance(value, list | tuple)
                    else [value] * size
                )
                values |= {f"{name}[{index}]": item for index, item in enumerate(items)}
        for name, value in values.items():
            item = self.columns[name]
            value = values[name] = value.item() if isinstance(value, np.generic) else value
            if not parameters.is_storable(value) or math.isnan(parameters.as_position(item, value)):
                parameters.to_number(f"assume: {name!r}", item, value)  # it says what is wrong
                raise checks.invalid(f"assume: {name!r}", "a plain number", value)
        return values

    def vector(self, given: Any) -> Floats:
        """A checked `x`, from a dict of parameter values or from an `x`."""
        if isinstance(given, Mapping):
            values = self._flatten(given)
        else:
            values = _listed("a point", given, len(self))
            values = list(map(_choice_by_index, self.columns.items(), values))
        return np.array(
            [
                parameters.to_number(f"parameter {name!r}", parameter, value)
                for (name, parameter), value in zip(self.columns.items(), values, strict=True)
            ],
            dtype=float,
        )

    def _flatten(self, params: Mapping[str, Any]) -> list[Any]:
        for name in params:
            checks.one_of("parameter", name, self.parameters)
        values = []
        for name, parameter in self.parameters.items():
            if name not in params:
                raise InvalidArgumentError(f"parameter {name!r} is missing")
            if parameter.size is None:
                values.append(params[name])
            else:
                values += _listed(f"parameter {name!r}", params[name], parameter.size)
        return values


def _as_list(given: Any) -> Sequence[Any]:
    if hasattr(given, "lb") and hasattr(given, "ub"):  # scipy.optimize.Bounds
        given = np.column_stack(np.broadcast_arrays(np.ravel(given.lb), np.ravel(given.ub)))
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, zip):
        given = list(given)
    if not isinstance(given, list | tuple):
        raise checks.invalid("space", _EXPECTED, given)
    return given[: MAX_DIMENSION + 1]


def _listed(field: str, given: Any, length: int) -> list[Any]:
    values = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(values, list | tuple) or len(values) != length:
        raise checks.invalid(field, f"a list of {length} values", given)
    return list(values)


def _choice_by_index(column: tuple[str, Parameter], value: Any) -> Any:
    name, parameter = column
    if not isinstance(parameter, parameters.Choice):
        return value
    last = len(parameter.choices) - 1
    return parameter.choices[checks.whole(f"the index of choice {name!r}", value, 0, last)]
