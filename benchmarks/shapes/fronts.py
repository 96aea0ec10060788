"""Pareto fronts, by their inverted generational distance (IGD) from the true front."""

import numpy as np

import askde

BUDGET = 15_000
NAMES = ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz2")


def distances(name: str, seed: int) -> list[float]:
    """For `pareto()`, for NSGA-II's result, and for the front of all that NSGA-II evaluated."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.indicators.igd import IGD
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem
    from pymoo.util.nds.non_dominated_sorting import find_non_dominated

    problem = get_problem(name)
    names = [f"f{i}" for i in range(problem.n_obj)]
    bounds = np.column_stack([problem.xl, problem.xu])
    study = askde.Optimizer(
        bounds, budget=BUDGET, seed=seed, objectives=dict.fromkeys(names, "minimize")
    )
    study.optimize(problem.evaluate, vectorized=True)
    ours = np.array([[trial.outputs[name] for name in names] for trial in study.pareto()])

    seen = []
    problem.callback = lambda x, out: seen.append(out["F"])
    result = minimize(problem, NSGA2(), ("n_eval", BUDGET), seed=seed)
    everything = np.concatenate(seen)
    distance = IGD(problem.pareto_front())
    return [
        float(distance(f)) for f in (ours, result.F, everything[find_non_dominated(everything)])
    ]
