"""The problems. Within each kind, every other one is for tuning. Made-up constants are seeded."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from askde import Choice, Float, Int

E12 = (1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2)
E24 = sorted((*E12, 1.1, 1.3, 1.6, 2.0, 2.4, 3.0, 3.6, 4.3, 5.1, 6.2, 7.5, 9.1))


class Design(NamedTuple):
    cost: Callable[..., float]
    space: dict[str, Any]
    rules: list[str]


DESIGNS: dict[str, Design] = {}


def design(*rules: str, **space: Any) -> Callable[[Callable[..., float]], None]:
    def register(cost: Callable[..., float]) -> None:
        DESIGNS[cost.__name__.replace("_", " ")] = Design(cost, space, list(rules))

    return register


def series(values: Any, *decades: int) -> Choice:
    return Choice([float(f"{v}e{power}") for power in decades for v in values], ordered=True)


def rising(name: str, size: int, sign: str = "<") -> str:
    return f" {sign} ".join(f"{name}[{index}]" for index in range(size))


def made_up(seed: int, *shape: int) -> np.ndarray:
    return np.random.default_rng(seed).uniform(-1, 1, shape)


# Mixtures


@design("sum(x) == 1", "x[0] + x[1] >= 0.3", "x[4] <= 2 * x[3]", x=Float(0, 0.7, size=5))
def scheffe_blend(x):
    """A special cubic response, as mixture experiments fit."""
    pairs, triples = np.triu(made_up(1, 5, 5), 1), made_up(2, 5)
    return (
        made_up(3, 5) @ x + 4 * x @ pairs @ x + 20 * triples @ (x * np.roll(x, 1) * np.roll(x, 2))
    )


@design(
    "sum(n * [1, 2, 2, 0, 0, 1, 0, 0, 0, 1]) == 2",
    "sum(n * [0, 0, 0, 1, 2, 1, 1, 0, 0, 0]) == 1",
    "sum(n * [0, 0, 1, 0, 0, 0, 1, 1, 2, 1]) == 1",
    n=Float(1e-6, 1, size=10),
)
def chemical_equilibrium(n):
    """The free energy of burnt hydrazine: White, Johnson and Dantzig, 1958."""
    energies = [6.089, 17.164, 34.054, 5.914, 24.721, 14.986, 24.1, 10.708, 26.662, 22.179]
    return n @ (np.log(n / n.sum()) - energies)


@design("sum(w) == 1", "sum(w * [2, 3, 4, 5, 6, 7, 8, 9]) >= 6", w=Float(0, 0.35, size=8))
def portfolio(w):
    """The mean of the worst tenth of 400 years."""
    years = made_up(4, 400, 3) @ made_up(5, 3, 8) + made_up(6, 400, 8)
    return -np.sort((years * np.linspace(3, 14, 8) + np.arange(2, 10)) @ w)[:40].mean()


@design("sum(x) == 1", "x[0] >= 0.4", "x[1] + x[2] <= 0.35", "x[5] < x[4]", x=Float(0, 0.8, size=6))
def glass(x):
    """Three properties, each of which is to meet its target."""
    properties = np.exp(made_up(7, 3, 6) @ x + 2 * made_up(8, 3, 6, 6) @ x @ x)
    return np.square(np.log(properties / [1.3, 0.6, 1.1])).sum() + 0.1 * x @ np.arange(6)


@design("sum(x) == 1", "x[0] + x[1] <= 0.6", x=Float(0.01, 1, size=4))
def solvent(x):
    """The vapour pressure under Wilson's activity model."""
    weights = np.exp(1.5 * made_up(9, 4, 4) * (1 - np.eye(4)))
    activity = np.exp(1 - np.log(weights @ x) - (x / (weights @ x)) @ weights)
    return -(x * activity) @ [1.0, 0.9, 0.8, 0.7]


@design("sum(share) == 100", "share[0] >= share[1] + 10", share=Int(0, 70, size=6))
def pigments(share):
    """Whole percentages that match a colour, by Kubelka and Munk's law."""
    absorption = np.exp(3 * made_up(10, 16, 6).cumsum(axis=0) / 4)

    def reflectance(shares):
        ratio = np.maximum(absorption @ shares / 100, 1e-9)
        return 1 + ratio - np.sqrt(ratio**2 + 2 * ratio)

    return np.linalg.norm(reflectance(share) - reflectance(np.array([24, 22, 3, 31, 8, 12.5])))


# Ordered sizes


@design(rising("h", 6, ">"), "sum(h) <= 24", "h[5] >= 2.8", h=Float(1, 8, size=6))
def stepped_cantilever(h):
    """The deflection at its tip."""
    return -np.diff(np.arange(6, -1, -1) ** 3) @ h**-3.0


@design(rising("n", 4), "sum(d) <= 330", n=Float(1.3, 3.2, size=4), d=Float(20, 200, size=4))
def graded_coating(n, d):
    """The mean reflectance of silicon under four layers."""
    admittance = np.full(16, 3.8 + 0j)
    for index, thickness in zip(n[::-1], d[::-1], strict=True):
        tangent = 1j * np.tan(2 * np.pi * index * thickness / np.linspace(400, 1000, 16))
        admittance = index * (admittance + index * tangent) / (index + admittance * tangent)
    return np.mean(abs((1 - admittance) / (1 + admittance)) ** 2)


@design(rising("z", 5), z=Float(50, 400, size=5))
def impedance_transformer(z):
    """The worst reflection of quarter-wave sections, over a band."""
    seen = np.full(15, 400 + 0j)
    for line in z[::-1]:
        tangent = 1j * np.tan(np.pi / 2 * np.linspace(0.4, 0.99, 15))
        seen = line * (seen + line * tangent) / (line + seen * tangent)
    return abs((seen - 50) / (seen + 50)).max()


@design(
    "0.05 < a < b < c < d",
    "9 * (a**2 - 0.05**2) + 4 * (b**2 - a**2) + 2 * (c**2 - b**2) + d**2 - c**2 <= 0.09",
    **dict.fromkeys("abcd", Float(0.05, 0.3)),
)
def pipe_insulation(a, b, c, d):
    """The heat that is lost through four shells, within a budget for their materials."""
    radii = np.array([0.05, a, b, c, d])
    return 1 / (np.diff(np.log(radii)) @ [48, 31, 21, 13] + 0.1 / d)


@design(rising("p", 4), "p[0] <= 3.2", "p[3] <= 2.6 * p[2]", p=Float(1, 200, size=4))
def compressor_train(p):
    """The work of five stages, with a pressure drop in each cooler."""
    inlets, outlets = np.append(1, p - 0.04 * np.sqrt(p)), np.append(p, 200)
    return ((outlets / inlets) ** 0.286 - 1) @ (1 / np.array([0.86, 0.84, 0.8, 0.76, 0.7]))


@design(rising("t", 7), "t[0] >= 0.4", t=Float(0, 24, size=7))
def sampling_times(t):
    """The error of straight lines between samples of a drug's concentration."""

    def concentration(hours):
        return np.exp(-0.15 * hours) - np.exp(-1.2 * hours)

    hours, knots = np.linspace(0, 24, 600), np.sort([0, *t, 24])
    lines = np.interp(hours, knots, concentration(knots))
    return np.sqrt(np.square(lines - concentration(hours)).mean())


# Catalogue parts


@design(
    "shell >= 0.0193 * r",
    "head >= 0.00954 * r",
    "pi * r**2 * length + 4 / 3 * pi * r**3 >= 1296000",
    **dict.fromkeys(("shell", "head"), Float(0.0625, 6.1875, step=0.0625)),
    **dict.fromkeys(("r", "length"), Float(10, 200)),
)
def pressure_vessel(shell, head, r, length):
    """Its cost, with plates in sixteenths of an inch: Sandgren, 1990."""
    material = 0.6224 * shell * r * length + 1.7781 * head * r**2
    return material + 3.1661 * shell**2 * length + 19.84 * shell**2 * r


@design(
    "r1 <= r2 <= 10 * r1",
    "c2 < c1",
    **dict.fromkeys(("r1", "r2"), series(E24, 3, 4)),
    **dict.fromkeys(("c1", "c2"), series(E12, -9, -8)),
)
def sallen_key(r1, r2, c1, c2):
    """The distance in decibels from a Butterworth response."""
    s = 2j * np.pi * np.geomspace(200, 5000, 12)
    built = 1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2
    wanted = 1 + math.sqrt(2) * s / 6283 + (s / 6283) ** 2
    return np.square(20 * np.log10(abs(built / wanted))).mean()


@design(
    "27 <= b * m**2 * z",
    "397.5 <= b * m**2 * z**2",
    "1.93 * l1**3 <= m * z * d1**4",
    "1.93 * l2**3 <= m * z * d2**4",
    "sqrt((745 * l1 / (m * z))**2 + 16.9e6) <= 110 * d1**3",
    "sqrt((745 * l2 / (m * z))**2 + 157.5e6) <= 85 * d2**3",
    "5 <= b / m <= 12",
    "1.5 * d1 + 1.9 <= l1",
    "1.1 * d2 + 1.9 <= l2",
    b=Float(2.6, 3.6),
    m=Float(0.7, 0.8),
    z=Int(17, 28),
    **dict.fromkeys(("l1", "l2"), Float(7.3, 8.3)),
    d1=Float(2.9, 3.9),
    d2=Float(5, 5.5),
)
def speed_reducer(b, m, z, l1, l2, d1, d2):
    """Its weight: Golinski, 1973."""
    gears = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
    shafts = 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    return gears - 1.508 * b * (d1**2 + d2**2) + shafts


@design(
    "sum(area * [1, 1, 1, 1, 1, 1, 1.414, 1.414, 1.414, 1.414]) <= 120",
    area=Choice(
        [1.6, 2.1, 2.9, 3.6, 4.5, 5.7, 8, 11.5, 13.9, 16, 19.9, 22.9, 26.5, 33.5],
        ordered=True,
        size=10,
    ),
)
def ten_bar_truss(area):
    """Its compliance, within a weight."""
    nodes = np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
    bars = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
    stiffness, load = np.zeros((12, 12)), np.array([0, 0, 0, -1, 0, 0, 0, -1.0])
    for size, (first, second) in zip(area, bars, strict=True):
        along = np.zeros((6, 2))
        along[first], along[second] = (span := nodes[first] - nodes[second]), -span
        stiffness += size * np.outer(along, along) / np.linalg.norm(span) ** 3
    return load @ np.linalg.solve(stiffness[:8, :8], load)


@design(
    "2 * b * flange + web * (h - 2 * flange) <= 300",
    "h <= 60 * web",
    h=Float(10, 80),
    b=Float(10, 50),
    **dict.fromkeys(("web", "flange"), Float(0.9, 5, step=0.1)),
)
def i_beam(h, b, web, flange):
    """Its deflection, within a cross-section."""
    inertia = web * (h - 2 * flange) ** 3 / 12 + b * flange**3 / 6
    return 5000 / (inertia + 2 * b * flange * ((h - flange) / 2) ** 2)


@design(
    rising("bore", 5, ">="),
    "sum(bore**1.5 * [4, 6, 3, 5, 2]) <= 60000",
    bore=Choice([50, 65, 80, 100, 125, 150, 200, 250, 300, 350, 400], ordered=True, size=5),
)
def water_main(bore):
    """The head that is lost along it, by Hazen and Williams's law, as a logarithm."""
    flows = np.array([100, 72, 55, 24, 9])
    return math.log((flows**1.852 * [4, 6, 3, 5, 2]) @ bore**-4.87)


TUNING, REPORTING = list(DESIGNS)[::2], list(DESIGNS)[1::2]
