"""The real problems, one file for each field, and their split into two halves."""

from collections import Counter
from collections.abc import Iterable

from benchmarks.real.problems import (
    biology,
    chemistry,
    control,
    electronics,
    energy,
    mechanics,
    molecules,
    optics,
    statistics,
)
from benchmarks.real.problems.problem import Problem

FIELDS = (
    biology,
    chemistry,
    control,
    electronics,
    energy,
    mechanics,
    molecules,
    optics,
    statistics,
)
PROBLEMS = {problem.name: problem for field in FIELDS for problem in field.PROBLEMS}


def split(problems: Iterable[Problem]) -> dict[str, list[str]]:
    """Deals out pairs in order of dimension, the way round that evens the fields, then the sizes.

    It sees no results, so neither half can be picked to flatter an algorithm.
    """
    ordered = sorted(problems, key=lambda problem: (problem.dimension, problem.name))
    halves: dict[str, list[str]] = {"tuning": [], "reporting": []}
    surplus, extra_parameters = Counter[str](), 0  # of the tuning half
    for first, second in zip(ordered[::2], ordered[1::2], strict=True):
        if (surplus[first.field] - surplus[second.field], -extra_parameters) > (0, 0):
            first, second = second, first
        halves["tuning"].append(first.name)
        halves["reporting"].append(second.name)
        surplus[first.field] += 1
        surplus[second.field] -= 1
        extra_parameters += first.dimension - second.dimension
    return halves


HALVES = split(PROBLEMS.values())
