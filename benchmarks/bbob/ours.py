"""Runs of `auto`."""

import json

import askde
from benchmarks.bbob.problem import Problem


def run_auto(
    options: str, batch: int, dimension: int, multiple: int, function: int, instance: int
) -> list[int]:
    """It asks for `batch` points, and tells them all before it asks again."""
    problem = Problem(function, instance, dimension, multiple * dimension)
    study = askde.Optimizer(
        problem.bounds, budget=problem.budget, seed=problem.seed, options=json.loads(options)
    )
    while not problem.finished:
        trials = study.ask(batch)
        study.tell(trials, [0.0 if problem.finished else problem(trial.x) for trial in trials])
    return problem.hits
