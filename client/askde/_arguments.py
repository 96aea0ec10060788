"""The keyword arguments that define a study, for type checkers."""

from collections.abc import Mapping
from typing import Any, TypedDict


class StudyArguments(TypedDict, total=False):
    """docs/python.md gives the meaning and the default of each."""

    algorithm: str
    options: Mapping[str, Any] | None
    schedule: str | None
    seed: int | None
    objectives: Mapping[str, str] | None
    constraints: Mapping[str, Mapping[str, float]] | None
    target: float | None
    noisy: bool
    lease: float | str
    time_limit: float | str | None
    patience: int | None
    max_attempts: int
    max_failures: int
