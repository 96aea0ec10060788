"""What can be said of a study beyond its best value."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from askde_algorithms import checks
from askde_algorithms.arrays import Floats
from askde_algorithms.problem.box import Box
from askde_algorithms.problem.sensitivity import Sensitivity, residual_variance
from askde_algorithms.search.definition import Definition
from askde_algorithms.study.importance import Importance
from askde_algorithms.study.measurements import Series
from askde_algorithms.study.records import Record
from askde_algorithms.study.study import Study

_ON_BOUND = 1e-6  # a share of the range
_HOPELESS = 100  # ranges; a standard error beyond this says only that there is none
_ENTANGLED = 0.999  # a correlation
_MOST_NAMED = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """`importance` has each parameter's share of the objective's variation, the largest first. It
    comes from a model whose `quality` is at most 1, and is empty if that is poor. `at_bound` names
    the parameters that the best trial has on a bound. `improving` is None if it cannot be told.

    For a fit, `standard_errors` has each float that is searched: infinite if the data do not
    determine it, and NaN if the run has too little to tell. `correlation[a][b]` is that of two of
    those, or NaN. `residuals` are the best trial's.

    `notes` say what a reader of all these should know.
    """

    importance: dict[str, float] = field(default_factory=dict)
    quality: float = math.nan
    improving: bool | None = None
    at_bound: list[str] = field(default_factory=list)
    standard_errors: dict[str, float] = field(default_factory=dict)
    correlation: dict[str, dict[str, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    residuals: Floats | None = field(default=None, repr=False)
    _data: list[Series] = field(default_factory=list, repr=False)


class Evidence(NamedTuple):
    """What an analysis needs of a search, at one moment. The best trial is in the history."""

    definition: Definition
    box: Box
    best: int | None
    length: int  # of the residuals
    residuals: Floats | None
    sensitivity: Sensitivity | None
    can_measure: bool
    improving: bool | None
    data: list[Series]

    @classmethod
    def of(cls, study: Study) -> Self:
        search = study.search
        best, kept, algorithm = search.best_id, search.residuals, search.algorithm
        fit = kept.length, kept.of(best), algorithm.sensitivity(), algorithm.models_residuals
        is_plain = not search.definition.noisy and len(search.goal.objectives) == 1
        improving = study.chronicle.is_improving(search.evaluations) if is_plain else None
        return cls(search.definition, search.box, best, *fit, improving, study.data)


def with_importance(analysis: Analysis, found: Importance) -> Analysis:
    notes = [*analysis.notes, found.note] if found.note else analysis.notes
    return replace(analysis, importance=dict(found.shares), quality=found.quality, notes=notes)


def analyse(evidence: Evidence, best: Record | None) -> Analysis:
    box, fitted = evidence.box, evidence.definition.goal.fitted
    names = np.array(list(evidence.definition.space.columns), dtype=object)
    floats: list[str] = names[box.free & ~box.discrete].tolist() if fitted else []
    found = Analysis(standard_errors=dict.fromkeys(floats, math.nan))
    found = replace(found, improving=evidence.improving, _data=evidence.data)
    if best is None:
        return replace(found, notes=["No trial has succeeded yet."])
    x = np.array(best.x)
    residuals = None if evidence.residuals is None else evidence.residuals.copy()
    found = replace(found, at_bound=names[box.on_bound(x, _ON_BOUND)].tolist(), residuals=residuals)
    if not (fitted and floats):
        return found
    variance = residual_variance(box, float(best.outputs[fitted]), evidence.length)
    sensitivity, point = evidence.sensitivity, box.encode(x[None])[0]
    if 0 < evidence.length <= box.parameter_count:
        reason = f"{box.parameter_count} parameters need more than {evidence.length} residuals"
    elif not evidence.can_measure:
        reason = "only `auto` finds them, with one objective, its models on, and no noise or `when`"
    elif sensitivity is None or not sensitivity.holds_at(box, point, variance):
        reason = "the search has not settled at the best trial. Give it a larger budget"
    else:
        return _with_errors(found, box, x, sensitivity, variance)
    return replace(found, notes=[f"There is too little to tell the standard errors: {reason}."])


def _with_errors(
    found: Analysis, box: Box, x: Floats, sensitivity: Sensitivity, variance: float
) -> Analysis:
    names, widths = np.array(list(found.standard_errors), dtype=object), box.width[~box.stepped]
    with np.errstate(all="ignore"):
        inverse, loose = sensitivity.inverse()
        spreads = np.sqrt(inverse.diagonal())
        shares = spreads * math.sqrt(variance) / widths
        loose |= shares > _HOPELESS
        errors = np.where(loose, math.inf, shares * widths * box.slopes(x))
        matrix = np.clip(inverse / spreads / spreads[:, None], -1, 1)
    matrix[loose], matrix[:, loose] = math.nan, math.nan
    np.fill_diagonal(matrix, 1.0)
    pairs = [
        f"{names[a]!r} and {names[b]!r}"
        for a, b in np.argwhere(np.triu(abs(matrix) > _ENTANGLED, 1))
    ]
    notes = [
        _note(names[loose], "Not determined by the data: {}. Other values fit as well."),
        _note(names[~loose & (shares > 0.5)], "Not determined by the data within its range: {}."),
        _note(
            names[np.isin(names, found.at_bound)], "On a bound, so its error bar does not hold: {}."
        ),
        f"The data fix little more than a combination of {'; of '.join(pairs[:3])}." * bool(pairs),
        "These errors are rough, from the search's own points. A larger budget will measure them."
        * (not sensitivity.measured),
    ]
    return replace(
        found,
        standard_errors=dict(zip(names, errors.tolist(), strict=True)),
        correlation={
            name: dict(zip(names, row, strict=True))
            for name, row in zip(names, matrix.tolist(), strict=True)
        },
        notes=list(filter(None, notes)),
    )


def _note(names: np.ndarray, text: str) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    listed = ", ".join(map(checks.shown, names[:_MOST_NAMED]))
    return text.format(listed + more) if len(names) else ""
