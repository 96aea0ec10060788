"""The mixed-integer BBOB suite, in which four fifths of the parameters are integers."""

import warnings

import numpy as np
from scipy.optimize import differential_evolution

import askde
from benchmarks.bbob.problem import TARGETS

MULTIPLE = 100
SOLVERS = ("auto", "Optuna TPE", "SciPy DE")


def score(solver: str, dimension: int, function: int, instance: int) -> float:
    import cocoex

    suite = cocoex.Suite(
        "bbob-mixint",
        f"instances: {instance}",
        f"dimensions: {dimension} function_indices: {function}",
    )
    problem, budget, seed = suite[0], MULTIPLE * dimension, 1000 * instance + function
    bounds = list(zip(problem.lower_bounds.tolist(), problem.upper_bounds.tolist(), strict=True))
    whole = [i < problem.number_of_integer_variables for i in range(dimension)]
    values: list[float] = []

    def f(x: np.ndarray) -> float:
        values.append(float(problem(x)))
        return values[-1]

    if solver == "auto":
        space = [
            (askde.Int if w else askde.Float)(*pair) for w, pair in zip(whole, bounds, strict=True)
        ]
        askde.Optimizer(space, budget=budget, seed=seed).optimize(f)
    elif solver == "SciPy DE":
        generations = budget // (15 * dimension)
        differential_evolution(
            f, bounds, integrality=whole, maxiter=generations, tol=0, polish=False, rng=seed
        )
    else:
        _tpe(f, bounds, whole, budget, seed)
    error = min(values[:budget]) - _optimum(dimension, function, instance)
    return float(np.mean(error <= TARGETS))


# The suite scales each BBOB function, and with it the optimum.
_SCALES = (
    1,
    1e-3,
    0.1,
    0.1,
    1,
    1e-2,
    1,
    1e-2,
    1e-2,
    1e-3,
    1e-2,
    1e-4,
    0.1,
    1,
    0.1,
    1,
    10,
    1,
    10,
    0.1,
    1,
    1,
    10,
    0.1,
)


def _optimum(dimension: int, function: int, instance: int) -> float:
    import cocoex

    return (
        _SCALES[function - 1]
        * cocoex.BareProblem("bbob", function, dimension, instance).best_value()
    )


def _tpe(
    f: object, bounds: list[tuple[float, float]], whole: list[bool], budget: int, seed: int
) -> None:
    import optuna

    def objective(trial: optuna.Trial) -> float:
        suggest = {True: trial.suggest_int, False: trial.suggest_float}
        return f(np.array([suggest[whole[i]](f"x{i}", *pair) for i, pair in enumerate(bounds)]))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed)).optimize(
            objective, budget
        )
