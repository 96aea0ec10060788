"""Controllers, vibration and robots."""

import math

import numpy as np
from scipy.signal import lfilter

from benchmarks.real.problems.problem import Problem, squares, stream

_S = 1j * np.linspace(0.5, 1.5, 201)


def mass_damper(x: np.ndarray) -> float:
    """The resonant peak left by a damper of 5% of the mass. Den Hartog, "Mechanical vibrations",
    1934."""
    tuning, damping = x
    link = tuning**2 + 2 * damping * tuning * _S
    return 1 / np.abs(_S**2 + 0.02 * _S + 1 + 0.05 * _S**2 * link / (_S**2 + link)).min()


# Three lags of 1 s and a delay of 1 s, sampled every 0.2 s.
_LAG = math.exp(-0.2)
_PLANT_POLES, _PLANT_ZEROS = np.poly([_LAG] * 3), np.append(np.zeros(5), (1 - _LAG) ** 3)


def pid(x: np.ndarray) -> float:
    """The error after a step in the load, and a price on amplified noise. Unstable loops saturate.

    Åström and Hägglund, "PID controllers: theory, design, and tuning", 1995.
    """
    gain, integral_time, derivative_time, filter_time = x.tolist()
    memory, kick = filter_time / (filter_time + 0.2), derivative_time / (filter_time + 0.2)
    poles = np.array([1, -1 - memory, memory])
    integral = 0.2 / integral_time * np.array([1, -memory, 0])
    zeros = gain * (poles + integral + kick * np.array([1, -2, 1]))
    loop = np.convolve(zeros, _PLANT_ZEROS)
    loop[:6] += np.convolve(poles, _PLANT_POLES)
    error = lfilter(np.convolve(poles, _PLANT_ZEROS), loop, np.ones(250))
    return 0.2 * np.minimum(np.abs(error), 2).sum() + 0.03 * zeros[0]


def cart_pole(gains: np.ndarray) -> float:
    """State feedback with a limited force. Barto, Sutton and Anderson, "Neuronlike adaptive
    elements that can solve difficult learning control problems", 1983."""
    k_place, k_speed, k_angle, k_spin = gains.tolist()
    place, speed, angle, spin, cost, step = 1.0, 0.0, 0.15, 0.0, 0.0, 0.04
    for steps_left in range(100, 0, -1):
        if abs(angle) > 0.6 or abs(place) > 2.4:
            return 50 + steps_left
        force = k_place * place + k_speed * speed + k_angle * angle + k_spin * spin
        force = 10 if force > 10 else -10 if force < -10 else force
        sine, cosine = math.sin(angle), math.cos(angle)
        push = (force + 0.05 * spin * spin * sine) / 1.1
        torque = (9.8 * sine - cosine * push) / (2 / 3 - cosine * cosine / 22)
        speed += step * (push - torque * cosine / 22)
        spin += step * torque
        place += step * speed
        angle += step * spin
        cost += step * (place * place + 10 * angle * angle + 0.02 * force * force)
    return cost


_JOINTS = stream(6).uniform(-2, 2, (3, 20))


def _tool_places(x: np.ndarray) -> np.ndarray:
    across, height = np.full(20, 0.05 + 0.02j), np.full(20, 0.1)
    for (length, twist, offset, zero), angles in zip(x.reshape(3, 4), _JOINTS, strict=True):
        twisted = (across.imag + 1j * height) * np.exp(1j * twist)
        across = (across.real + length + 1j * twisted.real) * np.exp(1j * (angles + zero))
        height = twisted.imag + offset
    return np.array([across.real, across.imag, height])


# From the tool to the base.
_DRAWN = np.array([0.3, 0, 0, 0, 0.45, 0, 0.1, 0, 0.1, np.pi / 2, 0.4, 0])
_TOLERANCES = np.tile([0.02, 0.1, 0.02, 0.1], 3)
_PLACES = _tool_places(_DRAWN + _TOLERANCES * stream(7).uniform(-0.9, 0.9, 12))
_PLACES += stream(8).normal(0, 1e-4, (3, 20))


def arm_calibration(x: np.ndarray) -> float:
    """Three joints, simulated poses. Denavit and Hartenberg, "A kinematic notation for lower-pair
    mechanisms based on matrices", 1955."""
    return 1e6 * squares(_tool_places(x) - _PLACES) / 20


_OBSTACLES = np.array([[3 + 0.4j], [6 + 3.2j], [7 + 0.5j]])


def trajectory(x: np.ndarray) -> float:
    """20 accelerations and 20 rates of turn that bring a unicycle to rest past three obstacles.

    LaValle, "Planning algorithms", 2006.
    """
    speeds, headings = 0.4 * np.cumsum(x.reshape(2, 20), axis=1)
    path = 0.4 * np.cumsum((1 + speeds) * np.exp(1j * headings))
    miss = abs(path[-1] - (10 + 3j)) ** 2 + (1 + speeds[-1]) ** 2 + headings[-1] ** 2
    intrusion = np.maximum(1.2 - np.abs(path - _OBSTACLES), 0)
    return 0.4 * squares(x) + 5 * miss + 20 * squares(intrusion)


PROBLEMS = [
    Problem(mass_damper, [(0.5, 2), (0.01, 1)]),
    Problem(pid, [(0.05, 5), (0.2, 20), (0, 5), (0.01, 2)]),
    Problem(cart_pole, [(-20, 20), (-20, 20), (0, 100), (0, 50)]),
    Problem(arm_calibration, list(zip(_DRAWN - _TOLERANCES, _DRAWN + _TOLERANCES, strict=True))),
    Problem(trajectory, [(-1, 1)] * 40),
]
