"""Thin films, antennas and radar."""

import numpy as np

from benchmarks.real.problems.problem import Problem, squares, stream

_VISIBLE = np.linspace(400, 750, 24)
_INDICES = np.tile([2.3, 1.38], 4)


def coating(nanometres: np.ndarray) -> float:
    """The mean reflectance of eight layers on glass. Macleod, "Thin-film optical filters", 1969."""
    tangents = 1j * np.tan(2 * np.pi * (_INDICES * nanometres)[:, None] / _VISIBLE)
    admittance = 1.52
    for index, tangent in zip(_INDICES.tolist(), tangents, strict=True):
        admittance = (admittance + index * tangent) / (1 + admittance * tangent / index)
    return 100 * squares((1 - admittance) / (1 + admittance)) / len(_VISIBLE)


_MICRONS = np.linspace(0.6, 1.0, 80)


def _transmittance(x: np.ndarray) -> np.ndarray:
    thickness, base, dispersion, absorption, edge = x
    n, glass = base + dispersion / _MICRONS**2, 1.51
    passed = np.exp(-thickness * absorption * np.exp(-edge * (_MICRONS - 0.6)))
    fringes = 2 * (n**2 - 1) * (n**2 - glass**2) * np.cos(4 * np.pi * n * thickness / _MICRONS)
    outer, inner = (n + 1) ** 3 * (n + glass**2), (n - 1) ** 3 * (n - glass**2)
    return 16 * n**2 * glass * passed / (outer - fringes * passed + inner * passed**2)


_MEASURED = _transmittance(np.array([1.0, 2.6, 0.3, 1.2, 22])) + stream(5).normal(0, 0.004, 80)


def film_thickness(x: np.ndarray) -> float:
    """Simulated fringes. Swanepoel, "Determination of the thickness and optical constants of
    amorphous silicon", 1983."""
    return squares(_transmittance(x) - _MEASURED)


_SIDE_ANGLES = 2 * np.pi * np.sin(np.radians(np.linspace(5.5, 90, 170)))[:, None]


def antenna_array(gaps: np.ndarray) -> float:
    """The highest sidelobe, in dB, of 20 elements placed symmetrically. Harrington, "Sidelobe
    reduction by nonuniform element spacing", 1961."""
    places = np.cumsum(gaps) - gaps[0] / 2
    return 20 * np.log10(np.abs(np.cos(_SIDE_ANGLES * places).mean(axis=1)).max())


_LAGS, _ENDS = np.arange(1, 24)[:, None], np.arange(1, 13)
_STARTS, _COUNTED = np.abs(_LAGS - _ENDS), _ENDS > _LAGS // 2
_HALVES = 0.5 * (np.arange(23) % 2)


def radar_code(steps: np.ndarray) -> float:
    """The highest autocorrelation of 12 phases. Dukić and Dobrosavljević, "A method of a
    spread-spectrum radar polyphase code design", 1990."""
    phases = np.append(0, np.cumsum(steps))
    return np.abs((np.cos(phases[1:] - phases[_STARTS % 13]) * _COUNTED).sum(1) + _HALVES).max()


PROBLEMS = [
    Problem(coating, [(0, 200)] * 8),
    Problem(film_thickness, [(0.3, 3), (2, 4), (0, 1), (0, 10), (1, 50)]),
    Problem(antenna_array, [(0.25, 1)] * 10),
    Problem(radar_code, [(0, 2 * np.pi)] * 12),
]
