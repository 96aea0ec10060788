"""Other optimizers, each with its package's defaults. A peer that stops early starts again."""

import contextlib
import warnings
from functools import partial

import numpy as np

from benchmarks.bbob.problem import Finished, Problem


def scipy_de(problem: Problem, seed: int) -> None:
    from scipy.optimize import differential_evolution

    # SciPy's relative tolerance would end a run early wherever the optimum is far from zero.
    differential_evolution(problem, problem.bounds, rng=seed, maxiter=10**9, tol=0, polish=False)


def optuna_tpe(problem: Problem, seed: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    while True:
        trial = study.ask()
        x = [trial.suggest_float(f"x{i}", *bounds) for i, bounds in enumerate(problem.bounds)]
        study.tell(trial, problem(np.array(x)))


def minion(algorithm: str, problem: Problem, seed: int) -> None:
    import minionpy

    def evaluate(points: list[list[float]]) -> list[float]:
        # An exception cannot cross minionpy's C++, so a finished problem idles to the end.
        return [0.0 if problem.finished else problem(np.array(x)) for x in points]

    remaining = problem.budget - problem.evaluations
    minionpy.Minimizer(
        evaluate, problem.bounds, algo=algorithm, maxevals=remaining, seed=seed
    ).optimize()


def cma_es(surrogate: bool, problem: Problem, seed: int) -> None:
    import cma

    start = partial(np.random.default_rng(seed).uniform, -4, 4, problem.dimension)
    options = {"bounds": [-5, 5], "seed": seed, "verbose": -9, "verb_log": 0, "verb_disp": 0}
    minimize = cma.fmin_lq_surr2 if surrogate else cma.fmin2
    minimize(problem, start, 2.0, options, restarts=9)


def bobyqa(problem: Problem, seed: int) -> None:
    import nlopt

    search = nlopt.opt(nlopt.LN_BOBYQA, problem.dimension)
    search.set_lower_bounds(-5), search.set_upper_bounds(5), search.set_initial_step(2.0)
    search.set_xtol_abs(1e-10), search.set_maxeval(problem.budget - problem.evaluations)
    search.set_min_objective(lambda x, _: 0.0 if problem.finished else problem(x))
    start = np.random.default_rng(seed).uniform(-4, 4, problem.dimension)
    with contextlib.suppress(nlopt.RoundoffLimited):
        search.optimize(start if problem.evaluations else 0 * start)


PEERS = {
    "SciPy DE": scipy_de,
    "Optuna TPE": optuna_tpe,
    "L-SHADE": partial(minion, "LSHADE"),
    "ARRDE": partial(minion, "ARRDE"),
    "IPOP-CMA-ES": partial(cma_es, False),
    "lq-CMA-ES": partial(cma_es, True),
    "BOBYQA": bobyqa,
}
# The largest budget, in evaluations per dimension, at which the slow peers run.
LARGEST_BUDGET = {"Optuna TPE": 20, "lq-CMA-ES": 100, "BOBYQA": 100}


def run_peer(peer: str, dimension: int, multiple: int, function: int, instance: int) -> list[int]:
    problem = Problem(function, instance, dimension, multiple * dimension)
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(Finished):
        for restart in range(1000):
            PEERS[peer](problem, problem.seed + 100_000 * restart)
            if problem.finished:
                break
    return problem.hits
