"""Real problems, none of which `auto` was tuned on. Bounds are linear, as a first try would be."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import expm
from scipy.optimize import differential_evolution
from scipy.spatial.distance import pdist

import askde

EVALUATIONS_PER_DIMENSION = 300


def _numbers(text: str) -> np.ndarray:
    return np.array(text.split(), dtype=float)


# Osborne 1972 and Meyer 1970, as in Moré, Garbow and Hillstrom, "Testing unconstrained
# optimization software", 1981.
_DECAY = _numbers("""844 908 932 936 925 908 881 850 818 784 751 718 685 658 628 603 580 558 538 522
    506 490 478 467 457 448 438 431 424 420 414 411 406""")
_OHMS = _numbers("""34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820
    3307 2872""")
# Box, Hunter, MacGregor and Erjavec, "Some problems associated with the analysis of multiresponse
# data", 1973: minutes, then the percentage of five species.
_PINENE = _numbers("""1230 88.35 7.3 2.3 0.4 1.75  3060 76.4 15.6 4.5 0.7 2.8
    4920 65.1 23.1 5.3 1.1 5.8  7800 50.4 32.9 6.0 1.5 9.3  10680 37.5 42.7 6.0 1.9 12.0
    15030 25.9 49.1 5.9 2.2 17.0  22620 14.0 57.4 5.1 2.6 21.0  36420 4.5 63.1 3.8 2.9 25.7""")
# Thousands of pelts bought by the Hudson's Bay Company, 1900 to 1920.
_HARES = _numbers("""30.0 47.2 70.2 77.4 36.3 20.6 18.1 21.4 22.0 25.4 27.1 40.3 57.0 76.6 52.3 19.5
    11.2 7.6 14.6 16.2 24.7""")
_LYNXES = _numbers("""4.0 6.1 9.8 35.2 59.4 41.7 19.0 13.0 8.3 9.1 7.4 8.0 12.3 19.5 45.7 51.1 29.7
    15.8 9.7 10.1 8.6""")


def two_exponentials(x: np.ndarray) -> float:
    t = 10.0 * np.arange(33)
    return np.square(
        x[0] + x[1] * np.exp(-t * x[3]) + x[2] * np.exp(-t * x[4]) - _DECAY / 1e3
    ).sum()


def thermistor(x: np.ndarray) -> float:
    return np.square(x[0] * np.exp(x[1] / (50 + 5 * np.arange(16) + x[2])) - _OHMS).sum()


def pinene(k: np.ndarray) -> float:
    rates = np.zeros((5, 5))
    for rate, (source, product) in zip(k, [(0, 1), (0, 2), (2, 3), (2, 4), (4, 2)], strict=True):
        rates[source, source] -= rate
        rates[product, source] += rate
    table = _PINENE.reshape(8, 6)
    return np.square(100 * expm(table[:, 0, None, None] * rates)[:, :, 0] - table[:, 1:]).sum()


def predator_prey(x: np.ndarray) -> float:
    birth, predation, death, growth, hares, lynxes = x.tolist()
    u, v, total, step = math.log(hares), math.log(lynxes), 0.0, 0.1
    for seen_u, seen_v in zip(np.log(_HARES).tolist(), np.log(_LYNXES).tolist(), strict=True):
        total += (u - seen_u) ** 2 + (v - seen_v) ** 2
        for _ in range(10):  # leapfrog, on the logarithms
            u += step / 2 * (birth - predation * math.exp(min(v, 20)))
            v += step * (growth * math.exp(min(u, 20)) - death)
            u += step / 2 * (birth - predation * math.exp(min(v, 20)))
    return total


def cluster(x: np.ndarray) -> float:
    """The Lennard-Jones energy of seven atoms, of which the first is at the origin."""
    attraction = pdist(np.append(np.zeros(3), x).reshape(7, 3), "sqeuclidean") ** -3.0
    return 4 * (attraction**2 - attraction).sum()


def low_pass(x: np.ndarray) -> float:
    """The worst error of a fourth-order IIR filter that passes to 0.3 π and stops from 0.45 π."""
    z = np.exp(1j * np.pi * np.append(np.linspace(0, 0.3, 30), np.linspace(0.45, 1, 50)))[:, None]
    zeros, poles = np.exp(1j * x[1:3]), x[3:5] * np.exp(1j * x[5:7])
    sections = (z - zeros) * (z - zeros.conj()) / (z - poles) / (z - poles.conj())
    return np.abs(x[0] * np.abs(sections.prod(axis=1)) - (np.arange(80) < 30)).max()


def sound(x: np.ndarray) -> float:
    """Frequency-modulated synthesis: the first of the CEC 2011 real-world problems."""

    def wave(p: np.ndarray) -> np.ndarray:
        t = 2 * np.pi * np.arange(101) / 100
        return p[0] * np.sin(p[1] * t + p[2] * np.sin(p[3] * t + p[4] * np.sin(p[5] * t)))

    return np.square(wave(x) - wave(np.array([1, 5, -1.5, 4.8, 2, 4.9]))).sum()


PROBLEMS: dict[str, tuple[Callable[[np.ndarray], float], list[tuple[float, float]]]] = {
    "two exponentials": (two_exponentials, [(0, 2), (0, 5), (-5, 0), (0, 0.1), (0, 0.1)]),
    "thermistor": (thermistor, [(1e-4, 1), (1e3, 1e4), (100, 1e3)]),
    "α-pinene kinetics": (pinene, [(0, 1e-2)] * 5),
    "predator and prey": (predator_prey, [(0, 2), (0, 0.2), (0, 2), (0, 0.2), (1, 100), (1, 100)]),
    "7-atom cluster": (cluster, [(-1.5, 1.5)] * 18),
    "IIR low-pass": (low_pass, [(0, 1)] + [(0, np.pi)] * 2 + [(0, 0.99)] * 2 + [(0, np.pi)] * 2),
    "FM synthesis": (sound, [(-6.4, 6.35)] * 6),
}


def solve(solver: str, name: str, seed: int) -> float:
    function, bounds = PROBLEMS[name]
    budget = EVALUATIONS_PER_DIMENSION * len(bounds)
    if solver == "auto":
        return askde.Optimizer(bounds, budget=budget, seed=seed).optimize(function).value
    generations = budget // (15 * len(bounds)) - 1
    run = partial(differential_evolution, maxiter=generations, tol=0, polish=False, rng=seed)
    return float(run(function, bounds).fun)
