"""A Gaussian process of a whole space, which learns how much each parameter counts.

Rasmussen and Williams, "Gaussian processes for machine learning", 2006, chapter 5.

The kernel is a Matérn 5/2 with a length for each parameter, plus a line and a parabola for each,
which carry a trend into parts of the space that a search has left out.

logs    the logarithms of its settings: for each parameter the inverse square of its length, then
        the variance of its line, then that of its parabola; and last, those of the Matérn and noise
"""

import numpy as np

from askde_algorithms.arrays import Floats, Indices, clamp

_TRIAL_STEPS, _STEPS, _RATE = 12, 48, 0.35
_LEAST, _MOST = -13.0, 9.0
_THRIFT = 0.5  # a pull of each parameter's settings toward none, which the data must overcome
_OFFSETS = (np.inf, 0.3, 0.003)  # of a logarithm, in medians above the best. The first is none


class Emulator:
    """`owners` has the parameter of each coordinate. Predictions are in no fixed unit."""

    def __init__(self, units: Floats, values: Floats, owners: Indices) -> None:
        self._units, self._owners = units, np.unique(owners, return_inverse=True)[1]
        self._count = int(self._owners.max()) + 1
        excess = (values - values.min()) / np.ptp(values)
        start = np.append(np.repeat([1.0, 0.5, 1.0], self._count) - np.log(self._count), [-1, -4])
        fits = []
        for offset in np.multiply(_OFFSETS, np.median(excess[excess > 0])):
            bent = excess if offset == np.inf else np.log(excess + offset)
            logs, misfit = self._climb(start, (bent - bent.mean()) / bent.std(), _TRIAL_STEPS)
            misfit += len(bent) * np.log(bent.std()) + (0 if offset == np.inf else bent.sum())
            fits.append((misfit, offset, logs, bent))
        _, self._offset, logs, self._bent = min(fits, key=lambda fit: fit[0])
        targets = (self._bent - self._bent.mean()) / self._bent.std()
        self._logs = self._climb(logs, targets, _STEPS)[0]
        inverse = np.linalg.inv(self._with_noise(self._kernel(self._logs, units)[0], self._logs))
        self._weights = inverse @ targets
        # Each error is that of a prediction from all the other trials.
        self.quality = 1 - float(np.square(self._weights / inverse.diagonal()).mean())

    def predict(self, units: Floats) -> Floats:
        bent = self._bent
        found: Floats = (
            self._kernel(self._logs, units)[0] @ self._weights * bent.std() + bent.mean()
        )
        return found if self._offset == np.inf else np.exp(np.minimum(found, bent.max() + 0.5))

    def _kernel(self, logs: Floats, units: Floats) -> tuple[Floats, Floats, Floats]:
        """From `units` to the trials: all of it, the Matérn, and its slope by squared distance."""
        scales, lines, bowls = np.exp(logs[:-2]).reshape(3, -1)[:, self._owners]
        known = self._units
        squares = (units**2 @ scales)[:, None] + known**2 @ scales - 2 * (units * scales) @ known.T
        distances = np.sqrt(5 * np.maximum(squares, 0))
        decay = np.exp(logs[-2] - distances)
        matern = (1 + distances + distances**2 / 3) * decay
        trend = (units * lines) @ known.T + (units**2 * bowls) @ (known**2).T
        return matern + trend + 4, matern, -5 / 6 * (1 + distances) * decay

    def _with_noise(self, kernel: Floats, logs: Floats) -> Floats:
        noisy: Floats = kernel + np.exp(logs[-1]) * np.eye(len(kernel))
        return noisy

    def _climb(self, logs: Floats, targets: Floats, steps: int) -> tuple[Floats, float]:
        """Up the likelihood, by the sign of its gradient. Also gives its negative logarithm."""
        units, rates, before = self._units, np.full(len(logs), _RATE), np.zeros(len(logs))
        for _ in range(steps):
            kernel, matern, slopes = self._kernel(logs, units)
            inverse = np.linalg.inv(kernel := self._with_noise(kernel, logs))
            pulls = (np.outer(weights := inverse @ targets, weights) - inverse) / 2
            drag = pulls * slopes
            by_coordinate = (
                2 * (drag.sum(axis=1) @ units**2 - (drag @ units * units).sum(axis=0)),
                (pulls @ units * units).sum(axis=0),
                (pulls @ units**2 * units**2).sum(axis=0),
            )
            own = np.concatenate([np.bincount(self._owners, each) for each in by_coordinate])
            gradient = np.append(
                own * np.exp(logs[:-2]) - _THRIFT,
                [(pulls * matern).sum(), np.trace(pulls) * np.exp(logs[-1])],
            )
            rates = np.minimum(rates * np.where(gradient * before < 0, 0.5, 1.15), 1.0)
            logs, before = clamp(logs + rates * np.sign(gradient), _LEAST, _MOST), gradient
        return logs, float(targets @ weights + np.linalg.slogdet(kernel)[1]) / 2
