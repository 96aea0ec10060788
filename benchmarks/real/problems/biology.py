"""Ecology, epidemics, pharmacology and medicine."""

import math

import numpy as np

from benchmarks.real.problems.problem import Problem, numbers, squares, stream

# Thousands of pelts bought by the Hudson's Bay Company, 1900 to 1920.
_HARES = numbers("""30.0 47.2 70.2 77.4 36.3 20.6 18.1 21.4 22.0 25.4 27.1 40.3 57.0 76.6 52.3 19.5
    11.2 7.6 14.6 16.2 24.7""")
_LYNXES = numbers("""4.0 6.1 9.8 35.2 59.4 41.7 19.0 13.0 8.3 9.1 7.4 8.0 12.3 19.5 45.7 51.1 29.7
    15.8 9.7 10.1 8.6""")
_PELTS = np.log([_HARES, _LYNXES]).T.tolist()


def predator_prey(x: np.ndarray) -> float:
    """Volterra, "Fluctuations in the abundance of a species considered mathematically", 1926."""
    birth, predation, death, growth, hares, lynxes = x.tolist()
    u, v, total, step = math.log(hares), math.log(lynxes), 0.0, 0.2
    for seen_u, seen_v in _PELTS:
        total += (u - seen_u) ** 2 + (v - seen_v) ** 2
        for _ in range(5):  # leapfrog, on the logarithms, capped where it is unstable
            u += step / 2 * (birth - predation * math.exp(min(v, 10)))
            v += step * (growth * math.exp(min(u, 10)) - death)
            u += step / 2 * (birth - predation * math.exp(min(v, 10)))
    return total


def _reported_cases(x: np.ndarray) -> np.ndarray:
    contact, latency, illness, infectious, reported, lockdown, remaining = x.tolist()
    susceptible, exposed, cases = 1e5, 0.0, []
    onset, recovery = -math.expm1(-1 / latency), -math.expm1(-1 / illness)
    for day in range(80):
        force = contact * (remaining + (1 - remaining) / (1 + math.exp(day - lockdown)))
        infected = -susceptible * math.expm1(-force * infectious / 1e5)
        cases.append(onset * exposed)
        susceptible -= infected
        exposed += infected - cases[-1]
        infectious += cases[-1] - recovery * infectious
    return 0.1 + reported * np.array(cases)


_CASES = stream(1).poisson(_reported_cases(np.array([0.8, 4, 5, 12, 0.3, 31, 0.17])))


def epidemic(x: np.ndarray) -> float:
    """The Poisson deviance of simulated daily cases, with a latent period and a lockdown.

    Kermack and McKendrick, "A contribution to the mathematical theory of epidemics", 1927.
    """
    expected = _reported_cases(x)
    return 2 * (_CASES * np.log(np.maximum(_CASES, 1) / expected) + expected - _CASES).sum()


_HOURS = numbers("0.25 0.5 0.75 1 1.5 2 3 4 6 8 12 18 24 36 48")


def _plasma_level(x: np.ndarray) -> np.ndarray:
    absorption, clearance, central, exchange, peripheral = x.tolist()
    out, there, back = clearance / central, exchange / central, exchange / peripheral
    total = out + there + back
    fast = (total + math.sqrt(total**2 - 4 * out * back)) / 2
    slow = out * back / fast
    rates = np.array([[fast], [slow]])
    # This form of the convolution stays finite where absorption equals another rate.
    apart = np.abs(rates - absorption) + 1e-12
    terms = -np.exp(-np.minimum(rates, absorption) * _HOURS) * np.expm1(-apart * _HOURS) / apart
    return (
        500 * absorption / central / (fast - slow) * (np.array([fast - back, back - slow]) @ terms)
    )


_LEVELS = _plasma_level(np.array([1.8, 4, 22, 9, 60])) * stream(2).lognormal(0, 0.05, 15)


def oral_dose(x: np.ndarray) -> float:
    """Two compartments, simulated levels. Gibaldi and Perrier, "Pharmacokinetics", 1982."""
    return squares(np.log((_plasma_level(x) + 0.01) / (_LEVELS + 0.01)))


_DOSES = np.repeat(np.logspace(-3, 2, 11), 2)


def _response(x: np.ndarray) -> np.ndarray:
    floor, ceiling, half_dose, slope = x
    return floor + (ceiling - floor) / (1 + (_DOSES / half_dose) ** slope)


_RESPONSES = _response(np.array([8, 97, 0.21, 1.3])) + stream(3).normal(0, 3, 22)


def dose_response(x: np.ndarray) -> float:
    """Hill's equation (1910), fitted to a simulated assay whose doses span five decades."""
    return squares(_response(x) - _RESPONSES)


def _phantom() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The dose that each of 5 × 6 beamlets gives each voxel, and the tumour and the organ."""
    axis = np.linspace(-1, 1, 17)
    voxels = (axis + 1j * axis[:, None]).ravel()
    voxels = voxels[abs(voxels) <= 1]
    turned = voxels[:, None, None] * np.exp(2j * np.pi * (np.arange(5)[:, None] + 0.1) / 5)
    profile = np.exp(-(((turned.imag - np.linspace(-0.5, 0.5, 6)) / 0.14) ** 2))
    doses = (profile * np.exp(-0.4 * (turned.real + 1))).reshape(len(voxels), 30)
    return doses, (abs(voxels) < 0.52) & (abs(voxels - 0.3j) > 0.36), abs(voxels - 0.35j) < 0.2


_BEAMLETS, _TUMOUR, _ORGAN = _phantom()


def radiotherapy(weights: np.ndarray) -> float:
    """Beam weights for a simulated concave tumour. Brahme, "Optimization of stationary and moving
    beam radiation therapy techniques", 1988."""
    dose = _BEAMLETS @ weights
    organ, body = np.maximum(dose[_ORGAN] - 15, 0), np.maximum(dose[~_TUMOUR] - 35, 0)
    return squares(dose[_TUMOUR] - 60) + 2 * squares(organ) + 0.2 * squares(body)


PROBLEMS = [
    Problem(predator_prey, [(0, 2), (0, 0.2), (0, 2), (0, 0.2), (1, 100), (1, 100)]),
    Problem(epidemic, [(0.1, 2), (1, 10), (1, 14), (1, 200), (0.05, 1), (10, 60), (0, 1)]),
    Problem(oral_dose, [(0.05, 10), (0.1, 50), (1, 200), (0.1, 100), (1, 500)]),
    Problem(dose_response, [(-20, 50), (50, 150), (1e-3, 100), (0.2, 5)]),
    Problem(radiotherapy, [(0, 60)] * 30),
]
