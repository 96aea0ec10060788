"""Each tuner returns a row for each trial: its steps, and its loss if it has one."""

import logging
import math
import warnings
from collections.abc import Iterator
from typing import Any

import sklearn

import askde
from benchmarks.tuning.jobs import JOBS, STEPS

TRIALS = 200
_SETBACK = 1e6  # the loss of a model that has diverged


def run(tuner: str, name: str, seed: int) -> list[list[float]]:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    sklearn.set_config(assume_finite=True, skip_parameter_validation=True)
    if tuner == "Optuna TPE":
        return _optuna(name, seed)
    return _ours(name, seed, pruning="median" if tuner == "pruned" else None)


def _train(name: str, params: dict[str, Any], rows: list[list[float]]) -> Iterator[float]:
    rows.append(row := [0, math.inf])
    try:
        for loss in JOBS[name].train(dict(params)):
            row[0] += 1
            yield (loss := loss if loss < _SETBACK else _SETBACK)
    except ValueError:
        row[0] += 1
        yield (loss := _SETBACK)
    row[1] = loss


def _ours(name: str, seed: int, pruning: str | None) -> list[list[float]]:
    """With pruning it has no more steps, but as many trials as those allow."""
    rows: list[list[float]] = []
    study = askde.Optimizer(JOBS[name].space, budget=TRIALS, seed=seed, pruning=pruning)
    study.optimize(lambda params: _train(name, params, rows))
    while pruning and sum(steps for steps, _ in rows) < 0.6 * TRIALS * STEPS:
        study.extend(len(rows) + 20)
        study.optimize(lambda params: _train(name, params, rows))
    return rows


def _optuna(name: str, seed: int) -> list[list[float]]:
    import optuna

    rows: list[list[float]] = []

    def objective(trial: optuna.Trial) -> float:
        params: dict[str, Any] = {}
        for key, item in JOBS[name].space.items():
            if not all(
                params.get(parent) in values for parent, values in (item.when or {}).items()
            ):
                continue
            if isinstance(item, askde.Choice):
                params[key] = trial.suggest_categorical(key, item.choices)
            else:
                suggest = trial.suggest_int if isinstance(item, askde.Int) else trial.suggest_float
                params[key] = suggest(key, item.low, item.high, log=item.log)
        return list(_train(name, params, rows))[-1]

    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, group=True)
    optuna.create_study(sampler=sampler).optimize(objective, n_trials=TRIALS)
    return rows
