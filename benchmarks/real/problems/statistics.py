"""Estimators from statistics and finance, all on simulated data."""

import numpy as np
from scipy.signal import lfilter

from benchmarks.real.problems.problem import Problem, numbers, squares, stream


def _returns() -> np.ndarray:
    variance, returns = 1e-4, []
    for shock in stream(13).normal(size=750):
        returns.append(shock * variance**0.5)
        variance = 3e-6 + 0.1 * returns[-1] ** 2 + 0.87 * variance
    return 4e-4 + np.array(returns)


_RETURNS = _returns()


def garch(x: np.ndarray) -> float:
    """Bollerslev, "Generalized autoregressive conditional heteroskedasticity", 1986."""
    mean, floor, reaction, persistence = x
    shocks = (_RETURNS - mean) ** 2
    variances = lfilter([1], [1, -persistence], np.append(1e-4, floor + reaction * shocks[:-1]))
    return (np.log(variances) + shocks / variances).sum() / 2


_SAMPLE = stream(14).normal(*np.repeat([[2, 3.6, 7.5], [0.4, 1, 0.7]], [60, 100, 40], axis=1))


def mixture(x: np.ndarray) -> float:
    """The likelihood of three normal components. Day, "Estimating the components of a mixture of
    normal distributions", 1969."""
    means, deviations = x[:3, None], x[3:6, None]
    weights = np.array([x[6], (1 - x[6]) * x[7], (1 - x[6]) * (1 - x[7])])
    densities = np.exp(-0.5 * ((_SAMPLE - means) / deviations) ** 2) / deviations
    return -np.log(weights @ densities + 1e-300).sum()


_YEARS = numbers("0.25 0.5 1 2 3 4 5 6 7 8 9 10 15 20 25 30")


def _yields(x: np.ndarray) -> np.ndarray:
    ages = _YEARS / x[4:, None]
    slopes = -np.expm1(-ages) / ages
    return x[0] + x[1] * slopes[0] + x[2:4] @ (slopes - np.exp(-ages))


_QUOTES = _yields(np.array([2.1, -1.8, -2, 8.2, 0.9, 14])) + stream(15).normal(0, 0.01, 16)


def yield_curve(x: np.ndarray) -> float:
    """Svensson, "Estimating and interpreting forward interest rates: Sweden 1992-1994", 1994."""
    return (squares(_yields(x) - _QUOTES) / 16) ** 0.5


_TRAITS = stream(16).normal(size=(600, 7))
_TASTES = _TRAITS @ [1, -0.6, 1.4, 0.3, -1.8, 0, 0.9]
_CHOSE = _TASTES + stream(17).logistic(size=600) * 0.3 * (1 + abs(_TRAITS[:, 1])) > 0


def maximum_score(x: np.ndarray) -> float:
    """A count of wrong predictions, so flat almost everywhere. Manski, "Maximum score estimation
    of the stochastic utility model of choice", 1975."""
    return np.count_nonzero((_TRAITS @ np.append(1, x) > 0) != _CHOSE)


PROBLEMS = [
    Problem(garch, [(-0.01, 0.01), (1e-8, 1e-3), (0, 1), (0, 0.999)]),
    Problem(mixture, [(0, 10)] * 3 + [(0.2, 5)] * 3 + [(0.01, 0.99)] * 2),
    Problem(yield_curve, [(0, 15), (-15, 30), (-30, 30), (-30, 30), (0.1, 30), (0.1, 30)]),
    Problem(maximum_score, [(-5, 5)] * 6),
]
