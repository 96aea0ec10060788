"""python -m benchmarks.tuning: conditional parameters against TPE, and what pruning saves."""

import argparse

import numpy as np

from benchmarks.cache import run_all, source_digest
from benchmarks.charts import publish, table
from benchmarks.tuning.jobs import REPORTING, STEPS, TUNING
from benchmarks.tuning.tuners import TRIALS, run


def by_step(rows: list[list[float]]) -> np.ndarray:
    """The best loss after each training step."""
    steps, losses = np.array(rows).T
    ended = steps.cumsum().searchsorted(np.arange(1, TRIALS * STEPS + 1), side="right")
    return np.append(np.inf, np.minimum.accumulate(losses))[ended]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="the other half of the jobs")
    parser.add_argument("--seeds", type=int, default=7)
    parser.add_argument("--write", action="store_true", help="update the table in the docs")
    arguments = parser.parse_args()
    names, seeds = TUNING if arguments.tuning else REPORTING, range(arguments.seeds)
    runs = {}
    for tuner in ("Optuna TPE", "whole", "pruned"):
        cache = "tuning-" + ("peers" if tuner == "Optuna TPE" else source_digest())
        runs |= run_all(cache, run, [(tuner, name, seed) for name in names for seed in seeds], 2)
    rows = []
    for name in names:
        cells = [
            np.median([min(loss for _, loss in runs[tuner, name, seed][:count]) for seed in seeds])
            for count in (50, TRIALS)
            for tuner in ("whole", "Optuna TPE")
        ]
        pruned = np.median([by_step(runs["pruned", name, seed]) for seed in seeds], axis=0)
        needed = np.count_nonzero(pruned > cells[2]) + 1
        share = f"{needed / len(pruned):.0%}" if needed <= 0.6 * len(pruned) else "over 60%"
        at_60 = pruned[int(0.6 * len(pruned)) - 1]
        rows.append([name, *(f"{cell:.4g}" for cell in (*cells, at_60)), share])
    header = ["Job", "`auto`, 50 trials", "TPE", "`auto`, 200", "TPE", "Pruned, 60% of the steps"]
    text = table([*header, "Steps to match"], rows)
    publish("results/search.md", "tuning", text, write=arguments.write and not arguments.tuning)


if __name__ == "__main__":
    main()
