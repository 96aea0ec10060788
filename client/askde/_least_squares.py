"""`least_squares`: `minimize` for a function that returns residuals."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from askde._arguments import StudyArguments, checked
from askde._errors import InvalidArgumentError
from askde._job import Job, summary
from askde._study import BaseStudy
from askde_algorithms.arrays import Floats
from askde_algorithms.study.analysis import Analysis


@dataclass(frozen=True, eq=False)
class LeastSquaresResult:
    """As in SciPy, `fun` has the residuals at `x`, and `cost` is half the sum of their squares."""

    x: Floats
    cost: float
    fun: Floats
    nfev: int
    success: bool
    message: str
    analysis: Analysis

    def __getitem__(self, field: str) -> Any:
        return vars(self)[field]


@checked("least_squares")
def least_squares(
    residuals: Callable[..., Any],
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
) -> LeastSquaresResult:
    """Minimizes the sum of the squares of `residuals(x, *args)`. The rest is as in `minimize`.

    A `target` is for that whole sum. With `constraints`, the function returns a dict that has the
    residuals under "residuals".
    """
    if "objectives" in arguments:
        raise InvalidArgumentError("least_squares() has one objective: for others, use a study")
    arguments["objectives"] = {"residuals": "least_squares"}
    job = Job("least_squares", residuals, args, workers, vectorized, callback, checkpoint)
    return job.run(bounds, x0, _result, budget=budget, **arguments)


def _result(study: BaseStudy, interruption: str | None) -> LeastSquaresResult:
    found, analysis = (
        summary(study, interruption),
        study._source.analysis(importance=interruption is not None),
    )
    fun = np.array([math.nan]) if analysis.residuals is None else analysis.residuals
    return LeastSquaresResult(
        found.x, found.fun / 2, fun, found.nfev, found.success, found.message, analysis
    )
