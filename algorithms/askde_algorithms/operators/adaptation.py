"""Learning control parameters from the trials that succeeded."""

import numpy as np

from askde_algorithms.arrays import Floats, Indices, Mask
from askde_algorithms.operators.sampling import normal_rate
from askde_algorithms.randomness import Noise
from askde_algorithms.state import Stateful


class SuccessOdds(Stateful):
    """The probability of each of two alternatives, in proportion to its rate of success."""

    saved = ("first", "wins", "tries")

    def __init__(self) -> None:
        self.first = 0.5
        self.wins, self.tries = np.zeros(2), np.zeros(2)

    def count(self, used: Indices, won: Mask) -> None:
        self.wins += np.bincount(used, won, minlength=2)
        self.tries += np.bincount(used, minlength=2)

    def update(self) -> None:
        # Yang, Tang and Yao 2008, eq. 8. Where it would divide by zero, the old value stays.
        merit = self.wins * self.tries[::-1]
        if merit.any():
            self.first = float(merit[0] / merit.sum())
        self.wins, self.tries = np.zeros(2), np.zeros(2)


class LearnedRates(Stateful):
    """A crossover rate for each member, drawn around the mean of the rates that succeeded."""

    saved = ("mean", "rates", "weighted_sum", "weight")

    def __init__(self, noise: Noise, members: int) -> None:
        self.mean = 0.5
        self.weighted_sum = self.weight = 0.0
        self.rates = np.empty(members)
        self.redraw(noise)

    def redraw(self, noise: Noise) -> None:
        # Yang, Tang and Yao 2008, eq. 9
        self.rates = normal_rate(self.mean, noise.normal(len(self.rates)))

    def count(self, rates: Floats, weights: Floats) -> None:
        self.weighted_sum += float((rates * weights).sum())
        self.weight += float(weights.sum())

    def update(self) -> None:
        # Yang, Tang and Yao 2008, eq. 10 with equal weights, eqs. 11 and 12 with gains
        if self.weight > 0:
            self.mean = self.weighted_sum / self.weight
        self.weighted_sum = self.weight = 0.0
