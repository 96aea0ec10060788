"""The best point of all descents, and how the residuals respond to the parameters there."""

import math

import numpy as np

from askde_algorithms.arrays import Floats, clamp
from askde_algorithms.problem.box import Box
from askde_algorithms.problem.sensitivity import Sensitivity, residual_variance
from askde_algorithms.state import Stateful
from askde_algorithms.variants.auto.fitting.descent import Descent

# A step of the stencil, in standard errors with the other parameters held. Longer ones feel the
# curvature, and shorter ones the simulator's rounding.
_STEP = 0.2
_SHORTEST, _LONGEST = 1e-7, 1e-2  # shares of a range
_SAME = 1e-3  # the share of its cost by which a descent must win to count as a new basin


class Leader(Stateful):
    """`curvature` is JᵀJ for the floats, at `anchor`. It comes from a descent's own model once
    that has settled, and is `measured` when it came from central differences.
    """

    saved = (
        *("point", "score", "residuals", "slacks", "outlasted", "standing"),
        *("anchor", "curvature", "measured"),
    )

    def __init__(self, box: Box) -> None:
        self._box, self._floats = box, ~box.stepped
        self.point, self.score = box.lower, [math.inf, math.inf]
        self.residuals = self.slacks = self.anchor = self.curvature = np.empty(0)
        self.outlasted, self.standing = 0, math.inf  # descents, since it had that cost
        self.measured = False

    @property
    def record(self) -> float:
        return math.inf if self.score[0] else self.score[1]

    @property
    def is_worth_measuring(self) -> bool:
        return not self.measured and self._is_anchored()

    def follow(self, descent: Descent, *, is_stencil: bool) -> None:
        nearby = descent.nearby
        if not len(nearby) or nearby.score > self.score:
            return
        self.point, self.score = nearby.centre.copy(), nearby.score
        self.residuals, self.slacks = (
            nearby.residuals[nearby.best].copy(),
            nearby.slacks[nearby.best].copy(),
        )
        self.measured &= self._is_anchored()
        has_settled = descent.promise <= self._variance() or descent.ended
        if len(nearby.compact) == len(nearby) and (
            is_stencil or (has_settled and not self.measured)
        ):
            free, curvature, is_known = descent.curvature()
            if is_known and np.isfinite(curvature).all():
                floats = self._floats[free]
                self.anchor, self.curvature = self.point, curvature[np.ix_(floats, floats)]
                self.measured = is_stencil

    def note_end(self, score: list[float]) -> None:
        self.outlasted += 1
        if score[1] < (1 - _SAME) * self.standing and not score[0]:
            self.outlasted, self.standing = 0, score[1]

    def stencil(self) -> tuple[Floats, Floats]:
        """Two points along each float's axis, and the step for each coordinate."""
        box, floats = self._box, self._floats
        steps = _SHORTEST * box.width
        steps[floats] = _STEP * np.sqrt(self._variance() / (self.curvature.diagonal() + 1e-300))
        steps = clamp(steps, _SHORTEST * box.width, _LONGEST * box.width)
        moves = np.diag(steps)[floats]
        ahead, behind = self.point + moves, self.point - moves
        ahead = np.where(ahead > box.upper, self.point - 2 * moves, ahead)
        return np.vstack(
            [ahead, np.where(behind < box.lower, self.point + 2 * moves, behind)]
        ), steps

    def sensitivity(self) -> Sensitivity | None:
        return Sensitivity(self.anchor, self.curvature, self.measured) if len(self.anchor) else None

    def is_beaten_by(self, score: list[float]) -> bool:
        """Clearly, and not by a straggler from its own basin."""
        return score < [self.score[0], (1 - _SAME) * self.score[1]]

    def _variance(self) -> float:
        return residual_variance(self._box, self.score[1], len(self.residuals))

    def _is_anchored(self) -> bool:
        known = self.sensitivity()
        return known is not None and known.holds_at(self._box, self.point, self._variance())
