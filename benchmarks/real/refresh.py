"""python -m benchmarks.real.refresh [PROBLEM...]: updates data/records.json.

It polishes the best of the recorded point, those that runs have found since, and with `--searches`
those of new searches. Cached runs need not be repeated, because they are scored when they are read.
"""

import argparse

import numpy as np
from scipy.optimize import minimize

from benchmarks.real import records
from benchmarks.real.peers import run_peer
from benchmarks.real.problems import PROBLEMS, Problem
from benchmarks.real.task import Task

DRAWS = 301


def starting_value(problem: Problem) -> float:
    rng, shape = np.random.default_rng(0), (2 * problem.dimension, problem.dimension)
    return float(np.median([min(map(problem, rng.random(shape))) for _ in range(DRAWS)]))


def search(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Two global searches, and many descents for the problems of many basins."""
    task = Task(problem, problem.dimension, 0)
    for peer in ("ARRDE", "BiteOpt"):
        task.budget += 2000 * problem.dimension
        run_peer(peer, task, int(rng.integers(2**31)))
    task.budget = 10**9
    for start in rng.random((20, problem.dimension)):
        minimize(task, start, method="SLSQP", bounds=task.bounds, tol=1e-12)
    return task.best_point


def polish(problem: Problem, point: np.ndarray) -> np.ndarray:
    task = Task(problem, problem.dimension, 10**9)
    task(point)
    minimize(task, point, method="SLSQP", bounds=task.bounds, tol=1e-15, options={"maxiter": 500})
    options = {"adaptive": True, "xatol": 1e-12, "fatol": 0, "maxfev": 500 * problem.dimension}
    minimize(task, task.best_point, method="Nelder-Mead", bounds=task.bounds, options=options)
    return task.best_point


def refresh(problem: Problem, searches: int) -> None:
    old, rng = records.records().get(problem.name), np.random.default_rng()
    points = [*records.finds(problem.name), *([old["point"]] if old else [])]
    points += [search(problem, rng) for _ in range(searches or not points)]
    # Rounding keeps the file short, and is done first so that the value is the point's own.
    point = polish(problem, min(np.array(points), key=problem)).round(12)
    if old and problem(np.array(old["point"])) <= problem(point):
        point = np.array(old["point"])
    best, start = problem(point), starting_value(problem)
    records.save(problem.name, {"best": best, "start": start, "point": point.tolist()})
    gain = f", better by {(old['best'] - best) / (start - best):.1e} of the gap" if old else ""
    print(f"{problem.name}: {best:.8g} (published: {problem.published}){gain}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", default=list(PROBLEMS))
    parser.add_argument("--searches", type=int, default=0, help="needs minionpy and fcmaes")
    arguments = parser.parse_args()
    for name in arguments.problems:
        refresh(PROBLEMS[name], arguments.searches)


if __name__ == "__main__":
    main()
