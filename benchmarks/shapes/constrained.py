"""G1 to G13 as pymoo has them, and three classic designs."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution

import askde

BUDGET, BATCH, TOLERANCE = 50_000, 10, 1e-4


@dataclass(frozen=True)
class Constrained:
    """`evaluate` takes rows, and gives the costs, the inequalities (≤ 0) and the equalities."""

    evaluate: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
    space: list[askde.Float | askde.Int]
    optimum: float
    precision: float

    @property
    def target(self) -> float:
        return self.optimum + self.precision * abs(self.optimum)


def welded_beam(x: np.ndarray) -> tuple[np.ndarray, ...]:
    weld, length, depth, breadth = x.T
    radius = np.hypot(length, weld + depth) / 2
    inertia = 2 * 2**0.5 * weld * length * (length**2 / 12 + (weld + depth) ** 2 / 4)
    direct, twist = 6000 / (2**0.5 * weld * length), 6000 * (14 + length / 2) * radius / inertia
    shear = np.sqrt(direct**2 + direct * twist * length / radius + twist**2)
    buckling = 4.013 * 30e6 * depth * breadth**3 / 6 / 14**2 * (1 - depth / 28 * (30 / 48) ** 0.5)
    bar = 0.04811 * depth * breadth * (14 + length)
    limits = [shear / 13600, 16.8 / breadth / depth**2, weld / breadth, 6000 / buckling]
    limits += [(0.10471 * weld**2 + bar) / 5, 0.125 / weld, 8.7808 / breadth / depth**3]
    return 1.10471 * weld**2 * length + bar, np.column_stack(limits) - 1, x[:, :0]


def spring(x: np.ndarray) -> tuple[np.ndarray, ...]:
    wire, coil, turns = x.T
    shear = (4 * coil - wire) * coil / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2)
    limits = [1 - coil**3 * turns / (71785 * wire**4), shear - 1, (wire + coil) / 1.5 - 1]
    limits.append(1 - 140.45 * wire / (coil**2 * turns))
    return (turns + 2) * coil * wire**2, np.column_stack(limits), x[:, :0]


def pressure_vessel(x: np.ndarray) -> tuple[np.ndarray, ...]:
    shell, head, radius, length = (x * [0.0625, 0.0625, 1, 1]).T  # plates come in sixteenths
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += shell**2 * (3.1661 * length + 19.84 * radius)
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    limits = [0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1_296_000]
    return cost, np.column_stack(limits), x[:, :0]


def _floats(*pairs: tuple[float, float]) -> list[askde.Float | askde.Int]:
    return [askde.Float(*pair) for pair in pairs]


DESIGNS = {
    "welded beam": Constrained(
        welded_beam, _floats((0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)), 1.724852, 1e-5
    ),
    "spring": Constrained(spring, _floats((0.05, 2), (0.25, 1.3), (2, 15)), 0.01266523, 1e-5),
    "pressure vessel": Constrained(
        pressure_vessel, [askde.Int(1, 99)] * 2 + _floats((10, 200), (10, 200)), 6059.714335, 1e-5
    ),
}
NAMES = [f"G{number}" for number in range(1, 14)] + list(DESIGNS)


def problem(name: str) -> Constrained:
    from pymoo.problems import get_problem

    if name in DESIGNS:
        return DESIGNS[name]
    source = get_problem(name.lower())

    def evaluate(x: np.ndarray) -> tuple[np.ndarray, ...]:
        cost, below, equal = source.evaluate(x, return_values_of=["F", "G", "H"])
        return cost[:, 0], below, equal

    bounds = zip(source.xl.tolist(), source.xu.tolist(), strict=True)
    return Constrained(evaluate, _floats(*bounds), float(np.min(source.pareto_front())), 1e-3)


def solve(solver: str, name: str, seed: int) -> int | None:
    """The evaluations until a feasible point reached the target, if one did."""
    with warnings.catch_warnings(action="ignore"):
        return (_auto if solver == "auto" else _scipy)(problem(name), seed)


def _auto(task: Constrained, seed: int) -> int | None:
    _, below, equal = task.evaluate(np.array([[item.high for item in task.space]], dtype=float))
    limits = {f"g{i}": {"max": 0} for i in range(below.shape[1])}
    limits |= {f"h{i}": {"equals": 0, "tolerance": TOLERANCE} for i in range(equal.shape[1])}
    study = askde.Optimizer(
        task.space, budget=BUDGET, seed=seed, constraints=limits, target=task.target
    )
    while trials := study.ask(BATCH):
        study.tell(trials, np.column_stack(task.evaluate(np.array([t.x for t in trials]))))
    return study.best().id if "target" in study.status().reason else None


def _scipy(task: Constrained, seed: int) -> int | None:
    members = 15 * len(task.space)

    def rows(x: np.ndarray) -> np.ndarray:
        return x.T.reshape(-1, len(task.space))

    def violations(x: np.ndarray) -> np.ndarray:
        _, below, equal = task.evaluate(rows(x))
        table = np.column_stack([below, np.abs(equal) - TOLERANCE]).T
        return table if x.ndim == 2 else table[:, 0]

    def solved(intermediate_result: object) -> bool:
        return intermediate_result.maxcv == 0 and intermediate_result.fun <= task.target

    result = differential_evolution(
        lambda x: task.evaluate(rows(x))[0] if x.size else np.empty(0),
        [(item.low, item.high) for item in task.space],
        constraints=NonlinearConstraint(violations, -np.inf, 0),
        integrality=[isinstance(item, askde.Int) for item in task.space],
        maxiter=BUDGET // members - 1,
        callback=solved,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=seed,
    )
    return (result.nit + 1) * members if solved(result) else None
