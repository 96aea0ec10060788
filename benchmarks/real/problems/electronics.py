"""Circuits, photovoltaics and signal processing."""

import numpy as np

from benchmarks.real.problems.problem import Problem, numbers, squares, stream

# The R.T.C. France cell, at 33 °C.
_VOLTS = 1e-4 * numbers("""-2057 -1291 -588 57 646 1185 1678 2132 2545 2924 3269 3585 3873 4137 4373
    4590 4784 4960 5119 5265 5398 5521 5633 5736 5833 5900""")
_AMPERES = 1e-4 * numbers("""7640 7620 7605 7605 7600 7590 7570 7570 7555 7540 7505 7465 7385 7280
    7065 6755 6320 5730 4990 4130 3165 2120 1035 -100 -1230 -2100""")
_THERMAL_VOLTS = 1.3806503e-23 * 306.15 / 1.60217646e-19
_OHMS = numbers("""34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820
    3307 2872""")


def solar_cell(x: np.ndarray) -> float:
    """One diode. Easwarakhanthan et al., "Nonlinear minimization algorithm for determining the
    solar cell parameters with microcomputers", 1986."""
    light, saturation, series, shunt, ideality = x
    junction = _VOLTS + series * _AMPERES
    diode = saturation * np.expm1(junction / (ideality * _THERMAL_VOLTS))
    return (squares(light - diode - junction / shunt - _AMPERES) / 26) ** 0.5


def thermistor(x: np.ndarray) -> float:
    """Meyer's data, in Moré et al., "Testing unconstrained optimization software", 1981."""
    return squares(x[0] * np.exp(x[1] / (50 + 5 * np.arange(16) + x[2])) - _OHMS)


_S = 2j * np.pi * np.logspace(-2, 5, 36)


def _impedance(x: np.ndarray) -> np.ndarray:
    electrolyte, film, film_farads, transfer, layer, exponent, diffusion = x
    electrode = 1 / (1 / (transfer + diffusion / np.sqrt(_S)) + layer * _S**exponent)
    return electrolyte + film / (1 + film * film_farads * _S) + electrode


_SPECTRUM = _impedance(np.array([12, 35, 2e-6, 180, 3e-4, 0.85, 40]))
_SPECTRUM *= 1 + stream(4).normal(0, 0.01, (36, 2)) @ [1, 1j]


def impedance(x: np.ndarray) -> float:
    """A coated electrode, simulated. Randles, "Kinetics of rapid electrode reactions", 1947."""
    return squares(_impedance(x) / _SPECTRUM - 1)


_Z = np.exp(1j * np.pi * np.append(np.linspace(0, 0.3, 30), np.linspace(0.45, 1, 50)))[:, None]


def low_pass(x: np.ndarray) -> float:
    """The worst error of a fourth-order filter that passes to 0.3 π and stops from 0.45 π.

    Deczky, "Synthesis of recursive digital filters using the minimum p-error criterion", 1972.
    """
    zeros, poles = np.exp(1j * x[1:3]), x[3:5] * np.exp(1j * x[5:7])
    sections = (_Z - zeros) * (_Z - zeros.conj()) / (_Z - poles) / (_Z - poles.conj())
    return np.abs(x[0] * np.abs(sections.prod(axis=1)) - (np.arange(80) < 30)).max()


_PHASES = 2 * np.pi * np.arange(101) / 100


def _wave(p: np.ndarray) -> np.ndarray:
    t = _PHASES
    return p[0] * np.sin(p[1] * t + p[2] * np.sin(p[3] * t + p[4] * np.sin(p[5] * t)))


_SOUND = _wave(np.array([1, 5, -1.5, 4.8, 2, 4.9]))


def fm_synthesis(x: np.ndarray) -> float:
    """The first of Das and Suganthan's real-world problems for CEC 2011."""
    return squares(_wave(x) - _SOUND)


PROBLEMS = [
    Problem(solar_cell, [(0, 1), (0, 1e-6), (0, 0.5), (1, 100), (1, 2)], 9.8602e-4),
    Problem(thermistor, [(1e-4, 1), (1e3, 1e4), (100, 1e3)], 87.9458),
    Problem(
        impedance, [(1, 100), (1, 500), (1e-8, 1e-4), (1, 1e3), (1e-6, 1e-2), (0.5, 1), (0, 500)]
    ),
    Problem(low_pass, [(0, 1)] + [(0, np.pi)] * 2 + [(0, 0.99)] * 2 + [(0, np.pi)] * 2),
    Problem(fm_synthesis, [(-6.4, 6.35)] * 6, 0.0),
]
