"""Which parameters matter: their total effects on a model of the results, over the whole space.

A search heaps its trials around the best point. So the model is fitted to trials that lie apart,
and is then asked about points that are spread evenly.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from askde_algorithms.arrays import Floats, Indices
from askde_algorithms.problem.box import Box
from askde_algorithms.problem.fence import Fence
from askde_algorithms.problem.footholds import Footholds
from askde_algorithms.problem.space import Space
from askde_algorithms.randomness import proposal_rng
from askde_algorithms.search.definition import Definition
from askde_algorithms.study.emulator import Emulator
from askde_algorithms.study.records import Record

_MOST_READ, _MOST_NUMBERS, _MOST_FITTED, _MOST_DIMENSIONS = 1_500, 300_000, 200, 200
_APART = 0.015  # in the unit cube; a nearer trial would predict its twin, and flatter the model
_POOR, _GOOD = 0.5, 0.8  # qualities: below the first it says nothing, and below the other it warns
_SAMPLES = 1_024


class Importance(NamedTuple):
    shares: dict[str, float]
    quality: float  # the share of the variance that the model explains, in trials it has not seen
    note: str


def wanted_trials(space: Space, last: int) -> list[int]:
    """The first ones, which lie furthest apart, and an even spread of the rest."""
    most = min(_MOST_READ, _MOST_NUMBERS // len(space))
    return sorted({*range(1, min(last, most // 3) + 1), *range(last, 0, -(last // most + 1))})


def importance(definition: Definition, records: Sequence[Record]) -> Importance:
    """Of the first objective. The shares are total Sobol indices, scaled to sum to 1."""
    space, objective = definition.space, definition.goal.names[0]
    box = Box(Space(space.as_tables()))  # with a coordinate for what an equality determines, too
    if box.dimension > _MOST_DIMENSIONS:
        return _unknown(f"the space has over {_MOST_DIMENSIONS} dimensions")
    done = [record for record in records if record.state == "completed"]
    xs = np.reshape([record.x for record in done], (len(done), len(space)))
    inside, values = box.contains(xs), np.array([r.outputs[objective] for r in done], dtype=float)
    units = _features(box, xs[inside])
    rows = _spread_out(units)
    if len(rows) < (needed := max(min(box.parameter_count + 5, box.point_count or 999), 4)):
        return _unknown(f"that takes {needed} results that lie apart")
    if not np.ptp(values := values[inside][rows] / 2):
        return _unknown("the results are all the same")
    with np.errstate(all="ignore"):
        even = _features(box, box.decode(points := _even_points(box, space)))
        model = Emulator(units[rows], values, box.owners, _volumes(units[rows], even))
        effects = _total_effects(model, box, points, model.predict(even))
    if not model.quality >= _POOR or not effects.sum() > 0:
        return _unknown("no model predicts these results well", model.quality)
    note = f"The importances are rough: their model explains {model.quality:.0%} of the results."
    shares = sorted(
        zip(space.columns, (effects / effects.sum()).tolist(), strict=True),
        key=lambda pair: -pair[1],
    )
    return Importance(dict(shares), model.quality, note * (model.quality < _GOOD))


def _unknown(reason: str, quality: float = math.nan) -> Importance:
    return Importance({}, quality, f"It is not known which parameters matter: {reason}.")


def _features(box: Box, xs: Floats) -> Floats:
    return (box.encode(xs) - box.lower) / box.width - 0.5


def _spread_out(units: Floats) -> Indices:
    """Each is the furthest from those before it."""
    rows, distances = list[int](), np.full(len(units), np.inf)
    while len(rows) < _MOST_FITTED and distances.max(initial=0) > _APART:
        rows.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(units - units[rows[-1]], axis=1))
    return np.array(rows, dtype=np.intp)


def _even_points(box: Box, space: Space) -> Floats:
    rng, count = proposal_rng(0, 0), min(_SAMPLES, 8 * _SAMPLES // box.parameter_count + 128)
    points = box.anywhere(rng, count)
    if space.rules:
        ruled = Box(space)
        if len(xs := ruled.decode(Footholds(ruled, Fence(ruled)).draw(rng, count))):
            points = np.where(box.active(allowed := box.encode(xs)), allowed, points)
    return points


def _volumes(units: Floats, even: Floats) -> Floats:
    """The share of `even` to which each trial is the nearest, and never quite none."""
    distances = np.square(units).sum(axis=1) - 2 * even @ units.T
    counts = np.bincount(distances.argmin(axis=1), minlength=len(units)) + 0.01
    volumes: Floats = counts / counts.sum()
    return volumes


def _total_effects(model: Emulator, box: Box, points: Floats, before: Floats) -> Floats:
    """Jansen, "Analysis of variance designs for model output", 1999."""
    others, effects = np.roll(points, 1, axis=0), np.zeros(len(box.free))
    for column in np.flatnonzero(box.free).tolist():
        changed = box.decode(np.where(box.owners == column, others, points))
        effects[column] = np.square(model.predict(_features(box, changed)) - before).mean()
    return effects
