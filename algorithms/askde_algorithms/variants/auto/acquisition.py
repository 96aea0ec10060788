"""Finds the point of a trust region where a Gaussian process's lower bound is least."""

from dataclasses import dataclass

import numpy as np

from askde_algorithms.arrays import Floats, Rng, clamp
from askde_algorithms.variants.auto.process import Process

_STARTS = 60
_NEWTON_STEPS = 3
_DAMPINGS = np.logspace(-2.5, 2, 14)[:, None]


@dataclass(frozen=True)
class Reach:
    """Offsets within the box, within `radius` under the metric, and on the safe side of `edge`."""

    lower: Floats
    upper: Floats
    metric: Floats
    radius: float
    edge: Floats | None

    def sample(self, rng: Rng, count: int) -> Floats:
        """At distances that span a decade and a half."""
        steps = rng.standard_normal((count, len(self.lower))) * 10 ** rng.uniform(
            -1.5, 0, (count, 1)
        )
        return self.bring_in(
            np.linalg.solve(self.metric, steps.T).T * self.radius / np.sqrt(len(self.lower))
        )

    def bring_in(self, offsets: Floats) -> Floats:
        if self.edge is not None:
            beyond = np.maximum(
                self.edge[0] + offsets @ self.metric @ self.edge[1:] / self.radius, 0
            )
            offsets = offsets - np.outer(
                beyond * self.radius, np.linalg.solve(self.metric, self.edge[1:])
            )
        offsets = clamp(offsets, self.lower, self.upper)
        lengths = np.linalg.norm(offsets @ self.metric, axis=1, keepdims=True)
        within: Floats = offsets * (self.radius / np.maximum(lengths, self.radius))
        return within


def most_promising(rng: Rng, process: Process, reach: Reach, boldness: float) -> Floats:
    """The best of some random offsets, improved by damped Newton steps."""
    best, least = np.zeros_like(reach.lower), np.inf
    candidates = reach.sample(rng, _STARTS)
    for steps_left in range(_NEWTON_STEPS, -1, -1):
        mean, deviation = process.predict(candidates)
        bounds = mean - boldness * deviation
        if not bounds.min() < least:
            break
        best, least = candidates[bounds.argmin()], bounds.min()
        if steps_left:
            candidates = reach.bring_in(_newton_steps(process, reach, best, boldness))
    return best if least < np.inf else candidates[0]


def _newton_steps(process: Process, reach: Reach, start: Floats, boldness: float) -> Floats:
    """One for each damping. A coordinate that presses on a bound stays there."""
    gradient, hessian = process.derivatives(start, boldness)
    uphill = process.inward @ gradient
    free = np.where(uphill > 0, start > reach.lower + 1e-12, start < reach.upper - 1e-12)
    ends = np.tile(start, (len(_DAMPINGS), 1))
    if free.any():
        basis, triangle = np.linalg.qr(process.inward[free].T)
        curvatures, axes = np.linalg.eigh(basis.T @ hessian @ basis)
        slope = gradient @ basis @ axes
        damping = (np.linalg.norm(slope) + 1e-300) * process.unit / reach.radius * _DAMPINGS
        steps = slope / (curvatures + max(-curvatures[0], 0) + damping)
        ends[:, free] -= np.linalg.solve(triangle, axes @ steps.T).T
    return ends
