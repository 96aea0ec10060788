"""Runs of `auto`."""

import heapq
from typing import Any

import numpy as np

import askde
from benchmarks.real.task import Task


def run_auto(task: Task, seed: int, options: dict[str, Any], workers: int) -> None:
    """Evaluations take log-normal times (median 1, σ=1), and the optimizer takes none."""
    low, high = np.array(task.ranges or task.bounds, dtype=float).T
    names = [f"f{i}" for i in range(task.objectives)]
    study = askde.Optimizer(
        list(zip(low, high, strict=True)),
        budget=task.budget,
        seed=seed,
        options=options,
        noisy=task.noisy,
        objectives=dict.fromkeys(names, "minimize") if len(names) > 1 else None,
    )
    if task.design is not None:
        study.add(task.design)
    rng, now, busy = np.random.default_rng(seed), 0.0, 0.0
    running: list[tuple[float, int, askde.Trial]] = []
    while task.remaining and task.best_value > task.enough:
        while len(running) < min(workers, task.remaining) and (trials := study.ask(wait=0)):
            heapq.heappush(running, (now + rng.lognormal(0, 1), trials[0].id, trials[0]))
        if not running:
            if study.status().state != "paused":
                break
            task.paused = True
            study.resume()
            continue
        busy += len(running) * (running[0][0] - now)
        now, _, trial = heapq.heappop(running)
        value = task((trial.x - low) / (high - low))
        study.tell(trial, dict(zip(names, value, strict=True)) if len(names) > 1 else value)
    task.busy = busy / now / workers
    if (best := study.best()) is not None:
        task.answer = (best.x - low) / (high - low)
        task.estimate = best.estimate
        task.standard_error = best.standard_error
