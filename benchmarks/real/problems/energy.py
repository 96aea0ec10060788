"""Rivers, reservoirs and power stations."""

import numpy as np
from scipy.signal import lfilter

from benchmarks.real.problems.problem import Problem, excess, numbers, squares, stream

# Wilson's flood, every six hours, in m³/s.
_INFLOW = numbers("22 23 35 71 103 111 109 100 86 71 59 47 39 32 28 24 22 21 20 19 19 18").tolist()
_OUTFLOW = numbers("22 21 21 26 34 44 55 66 75 82 85 84 80 73 64 54 44 36 30 25 22 19").tolist()


def flood_routing(x: np.ndarray) -> float:
    """Gill, "Flood routing by the Muskingum method", 1978."""
    constant, weight, power = x.tolist()
    storage, total = constant * _INFLOW[0] ** power, 0.0
    for inflow, seen in zip(_INFLOW[:-1], _OUTFLOW[1:], strict=True):
        change = (inflow - (storage / constant) ** (1 / power)) / (1 - weight)
        storage = max(storage + 6 * change, 0)
        outflow = ((storage / constant) ** (1 / power) - weight * inflow) / (1 - weight)
        total += (outflow - seen) ** 2
    return total


_RAIN = (stream(9).exponential(14, 150) * (stream(10).rand(150) < 0.35)).tolist()


def _discharge(x: np.ndarray) -> np.ndarray:
    deepest, shape, quick_share, slow, quick = x.tolist()
    capacity, wetness, runoff = deepest / (1 + shape), 0.3, []
    for rain in _RAIN:
        before = wetness
        if rain:
            room = (1 - wetness) ** (1 / (1 + shape)) - rain / deepest
            wetness = 1 - room ** (1 + shape) if room > 0 else 1
        runoff.append(rain - (wetness - before) * capacity)
        wetness *= 1 - 3 / (capacity + 3)
    keep, water = 1 - quick, np.array(runoff)
    flood = lfilter([quick**3], [1, -3 * keep, 3 * keep**2, -(keep**3)], water)
    return quick_share * flood + (1 - quick_share) * lfilter([slow], [1, slow - 1], water)


_GAUGED = _discharge(np.array([180, 0.45, 0.7, 0.02, 0.48])) * stream(11).lognormal(0, 0.1, 150)


def rainfall_runoff(x: np.ndarray) -> float:
    """HYMOD, with a simulated gauge. Moore, "The probability-distributed principle and runoff
    production at point and basin scales", 1985."""
    return squares(_discharge(x) - _GAUGED) / squares(_GAUGED - _GAUGED.mean())


# The least and most megawatts, three terms of the fuel's cost, and the ripple's height and rate.
_UNITS = np.array(
    [(0, 680, 0.00028, 8.1, 550, 300, 0.035)]
    + [(0, 360, 0.00056, 8.1, fixed, 200, 0.042) for fixed in (309, 307)]
    + [(60, 180, 0.00324, 7.74, 240, 150, 0.063)] * 6
    + [(least, 120, 0.00284, 8.6, 126, 100, 0.084) for least in (40, 40, 55, 55)]
).T


def dispatch(x: np.ndarray) -> float:
    """13 units with valve points, of which the first makes up 1,800 MW. Sinha et al.,
    "Evolutionary programming techniques for economic load dispatch", 2003."""
    least, most, square, linear, fixed, ripple, rate = _UNITS
    power = np.append(1800 - x.sum(), x)
    cost = (
        (square * power + linear) * power + fixed + np.abs(ripple * np.sin(rate * (least - power)))
    )
    return cost.sum() + 50 * max(power[0] - most[0], -power[0], 0)


_WINDS = np.exp(2j * np.pi * np.arange(12) / 12)[:, None, None]
_WIND_SHARES = numbers("4 3 4 6 6 5 8 14 18 16 10 6") / 100


def wind_farm(x: np.ndarray) -> float:
    """The percentage that ten turbines lose to wakes, in a made-up climate. Katić, Højstrup and
    Jensen, "A simple model for cluster efficiency", 1986."""
    places = x[::2] + 1j * x[1::2]
    apart = places[:, None] - places
    turned = apart * _WINDS
    wake = 40 + 0.075 * np.abs(turned.real)
    covered = np.clip((wake + 40 - np.abs(turned.imag)) / 80, 0, 1) * (turned.real > 0)
    deficits = np.sqrt((covered * (880 / wake**2) ** 2).sum(axis=2))
    crowding = np.maximum(1 - np.abs(apart) / 160, 0).sum() - len(places)
    return 100 * (1 - _WIND_SHARES @ ((1 - deficits) ** 3).mean(axis=1)) + 10 * crowding


_SEASONS = np.cos(2 * np.pi * np.arange(60) / 12)
_RIVER = 50 * (1 + 0.7 * _SEASONS) * stream(12).lognormal(0, 0.3, 60)
_DEMAND = 62 - 25 * _SEASONS


def reservoir(releases: np.ndarray) -> float:
    """Five years of monthly releases from a simulated river. Loucks, Stedinger and Haith, "Water
    resource systems planning and analysis", 1981."""
    gained = 150 + np.cumsum(_RIVER - releases)
    stored = gained - np.maximum.accumulate(np.maximum(gained - 250, 0))
    return squares(1 - releases / _DEMAND) + 0.2 * excess(2 - stored / 50)


PROBLEMS = [
    Problem(flood_routing, [(0.01, 1.2), (0.01, 0.5), (1, 2.5)], 36.77),
    Problem(rainfall_runoff, [(1, 500), (0.1, 2), (0.1, 0.99), (0.001, 0.1), (0.1, 0.99)]),
    Problem(dispatch, list(zip(*_UNITS[:2, 1:], strict=True)), 17963.83),
    Problem(wind_farm, [(0, 1000)] * 20),
    Problem(reservoir, [(0, 100)] * 60),
]
