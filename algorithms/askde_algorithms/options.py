"""Declaring an algorithm's options, and checking users' values for them."""

import dataclasses
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from askde_algorithms import checks
from askde_algorithms.operators.repair import REPAIRS

MAX_POPULATION = 100_000


def _option(default: Any, about: str, accepts: str, check: Callable[[str, Any], Any]) -> Any:
    metadata = {"about": about, "accepts": accepts, "check": check}
    return dataclasses.field(default=default, metadata=metadata)


def number(default: float | None, about: str, low: float = 0.0, high: float = 1.0) -> Any:
    accepts = f"{low:g} or more" if high == math.inf else f"{low:g} to {high:g}"
    return _option(default, about, accepts, partial(checks.real, low=low, high=high))


def count(default: int | None, about: str, low: int = 1, high: int = MAX_POPULATION) -> Any:
    accepts = f"{low} to {high}"
    return _option(default, about, accepts, partial(checks.whole, low=low, high=high))


def switch(default: bool, about: str) -> Any:
    return _option(default, about, "true, false", checks.flag)


def word(default: str | None, about: str, words: Collection[str]) -> Any:
    def check(field: str, value: Any) -> str:
        return checks.one_of(f"value of {field}", value, words)

    return _option(default, about, ", ".join(words), check)


def numbers(
    default: tuple[float, ...] | None,
    about: str,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    pair: bool = False,
) -> Any:
    """A list of numbers. A `pair` is a range: two numbers, the smaller first."""
    accepts = "[low, high]" if pair else "a list of 1 to 100 numbers"

    def check(field: str, given: Any) -> tuple[float, ...]:
        given = given.tolist() if isinstance(given, np.ndarray) else given
        if not isinstance(given, list | tuple) or not 0 < len(given) <= 100:
            raise checks.invalid(field, accepts, given)
        values = tuple(checks.real(field, item, low, high) for item in given)
        if pair and (len(values) != 2 or values[0] > values[1]):
            raise checks.invalid(field, accepts, given)
        return values

    return _option(default, about, accepts, check)


def population(default: int | None, about: str = "number of members") -> Any:
    return count(default, about)


def initial_design(default: str) -> Any:
    return word(default, "how the first members are spread", ("uniform", "latin"))


def repair(default: str | None, about: str = "how a point outside the bounds comes back") -> Any:
    return word(default, about, REPAIRS)


@dataclass(frozen=True)
class Options:
    """The options of every algorithm. A default of None is worked out from the problem."""

    population: int | None = population(100)
    repair: str | None = repair("midpoint")
    initial_design: str = initial_design("uniform")
    initial_range: tuple[float, ...] | None = numbers(
        None, "where each parameter starts, if not anywhere in its bounds", pair=True
    )
    epsilon_until: float = number(
        0.5, "share of the budget after which constraints are no longer relaxed"
    )

    @classmethod
    def parse(cls, algorithm: str, given: Mapping[str, Any]) -> Self:
        fields = {field.name: field for field in dataclasses.fields(cls)}
        values = {}
        for name, value in given.items():
            field = fields[checks.one_of(f"{algorithm} option", name, fields)]
            if value is not None or field.default is not None:
                values[name] = field.metadata["check"](f"option {name!r}", value)
        return cls(**values)

    @classmethod
    def describe(cls) -> list[dict[str, Any]]:
        """The name, default, accepted values and meaning of each option."""
        return [
            {"name": field.name, "default": field.default}
            | {key: field.metadata[key] for key in ("accepts", "about")}
            for field in dataclasses.fields(cls)
        ]
