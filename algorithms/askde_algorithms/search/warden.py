"""Makes each proposed point one that may go out, in a space with rules or conditions."""

from collections.abc import Iterator

import numpy as np

from askde_algorithms.arrays import Floats, Rng, clamp
from askde_algorithms.batch import Batch, Kind
from askde_algorithms.problem.box import Box
from askde_algorithms.problem.fence import Fence
from askde_algorithms.problem.footholds import Footholds
from askde_algorithms.search.novelty import Novelty, digest

_CANDIDATES = 48
_WIDENINGS, _DRAWS = 7, 6
_NEAR = 0.05  # a share of a range; a first point that must move further is drawn anew
_MOST_LISTED = 2_000_000  # numbers, in a space that is gone through point by point


class Warden:
    """Algorithms learn of the points that went out, and so need know nothing of the rules."""

    def __init__(self, box: Box, novelty: Novelty) -> None:
        self._box, self._novelty, self._fence = box, novelty, Fence(box)
        self.footholds = Footholds(box, self._fence)

    def admit(self, rng: Rng, batch: Batch) -> Floats:
        """Moves points in place. Returns the `x` of the leading ones: all, unless none is left."""
        box, points, fresh = self._box, batch.points, set[int]()
        if box.space.rules and len(rows := np.flatnonzero(~self._fence.allows(points))):
            points[rows] = self._mended(rng, batch[rows])
        xs, allowed = box.decode(points).copy(), self._fence.allows(points)
        for row in range(len(xs)):
            if not (allowed[row] and self._is_new(xs[row], fresh)):
                if (other := self._nearby(rng, points[row], fresh)) is None:
                    return xs[:row]
                points[row], xs[row] = other
            fresh.add(digest(xs[row]))
        return xs

    def _mended(self, rng: Rng, batch: Batch) -> Floats:
        """On the walls, a population would lose its spread. So first points are drawn again, and
        half of DE's trials bounce back inside.
        """
        box, strays = self._box, batch.points
        points = self._fence.project(strays)
        bounce = np.maximum(rng.uniform(-1, 1, len(points)), 0) * (batch.kind == Kind.TRIAL)
        if bounce.any():
            inside = clamp(points + bounce[:, None] * (points - strays), box.lower, box.upper)
            points = np.where(self._fence.allows(inside)[:, None], inside, points)
        is_far = (abs(points - strays) > _NEAR * box.width).any(axis=1)
        if len(rows := np.flatnonzero((batch.kind == Kind.INITIAL) & is_far)):
            drawn = self.footholds.draw(rng, len(rows))
            rows = rows[: len(drawn)]
            points[rows] = np.where(self._fence.unruled, points[rows], drawn)
        return points

    def _is_new(self, x: Floats, fresh: set[int]) -> bool:
        return not self._novelty.active or not (self._novelty.knows(x) or digest(x) in fresh)

    def _nearby(self, rng: Rng, point: Floats, fresh: set[int]) -> tuple[Floats, Floats] | None:
        """Another point, and its `x`."""
        box = self._box
        for candidates in self._candidates(rng, point):
            candidates = candidates[self._fence.allows(candidates)]
            candidates = candidates[
                np.square((candidates - point) / box.width).sum(axis=1).argsort()
            ]
            for candidate, x in zip(candidates, box.decode(candidates), strict=True):
                if self._is_new(x, fresh):
                    return candidate, x
        return None

    def _candidates(self, rng: Rng, point: Floats) -> Iterator[Floats]:
        """From further and further away."""
        box = self._box
        around = np.tile(point, (_CANDIDATES, 1))
        for widening in range(_WIDENINGS):
            moved = around
            if box.stepped.any():
                yield (moved := box.neighbours(rng, around))
                around = moved
            if not box.stepped.all():
                steps = 1e-4 * 4.0**widening * rng.standard_normal(moved.shape) * ~box.stepped
                yield (moved := clamp(moved + steps * box.width, box.lower, box.upper))
                if box.space.rules and widening % 3 == 1:
                    yield self._fence.project(moved[:8])
        for _ in range(_DRAWS):
            drawn = self.footholds.draw(rng, _CANDIDATES)
            yield np.vstack([drawn, point + rng.random((len(drawn), 1)) * (drawn - point)])
        if (listed := box.every_point(_MOST_LISTED)) is not None:
            yield listed
        else:
            yield box.anywhere(rng, max(_MOST_LISTED // 20 // box.dimension, _CANDIDATES))
