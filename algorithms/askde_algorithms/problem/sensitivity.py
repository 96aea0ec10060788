"""How a fit's residuals respond to its parameters, and the covariance that follows."""

from dataclasses import dataclass

import numpy as np

from askde_algorithms.arrays import Floats, Mask
from askde_algorithms.problem.box import Box

_NEAR = 1e-4  # a share of each range, which is near even if the fit is exact
_SINGULAR = 1e-12  # an eigenvalue of the scaled JᵀJ that finite differences cannot tell from 0
_INVOLVED = 1e-3  # a parameter's part in such a direction


@dataclass(frozen=True)
class Sensitivity:
    """JᵀJ at `anchor`, where J has the residuals' slopes by the floats' coordinates in the box."""

    anchor: Floats
    curvature: Floats
    measured: bool  # by central differences, and not from the search's own points

    def holds_at(self, box: Box, point: Floats, variance: float) -> bool:
        """Whether `point` is within about a standard error of the anchor."""
        if not np.allclose(point[box.stepped], self.anchor[box.stepped]):
            return False
        step = (point - self.anchor)[~box.stepped]
        is_near = (abs(step) <= _NEAR * box.width[~box.stepped]).all()
        return bool(is_near or step @ self.curvature @ step <= 2 * variance)

    def inverse(self) -> tuple[Floats, Mask]:
        """Its pseudo-inverse, and the parameters that can change without changing the fit."""
        sizes = np.sqrt(self.curvature.diagonal())
        sizes = np.where(sizes > 0, sizes, 1.0)
        values, axes = np.linalg.eigh(self.curvature / sizes / sizes[:, None])
        known = values > _SINGULAR
        inverse = (axes[:, known] / values[known]) @ axes[:, known].T / sizes / sizes[:, None]
        return inverse, np.linalg.norm(axes[:, ~known], axis=1) > _INVOLVED


def residual_variance(box: Box, total: float, count: int) -> float:
    """Of one of `count` residuals, from the sum of their squares."""
    return total / max(count - box.parameter_count, 1)
