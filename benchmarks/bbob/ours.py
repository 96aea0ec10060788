"""Runs of `auto`."""

import askde
from benchmarks.bbob.problem import Problem
from benchmarks.parts import without


def run_auto(
    part: str, batch: int, dimension: int, multiple: int, function: int, instance: int
) -> list[int]:
    """It asks for `batch` points, and tells them all before it asks again."""
    problem = Problem(function, instance, dimension, multiple * dimension)
    with without(part) as options:
        study = askde.Optimizer(
            problem.bounds, budget=problem.budget, seed=problem.seed, options=options
        )
        while not problem.finished:
            trials = study.ask(batch)
            study.tell(trials, [0.0 if problem.finished else problem(trial.x) for trial in trials])
    return problem.hits
