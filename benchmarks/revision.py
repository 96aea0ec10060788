"""python -m benchmarks.revision: widening a study's bounds, beside starting afresh."""

import math
import os
import zlib

import numpy as np

import askde
from benchmarks.cache import run_all, source_digest
from benchmarks.charts import run_sections, table
from benchmarks.real.problems import PROBLEMS
from benchmarks.real.records import records

LARGEST, SEEDS = 12, 3
FIRST, LONGEST = 50, 100  # evaluations for each dimension
SMALLEST_GAP = 1e-3  # of the gap that random points leave; below it, the bounds cost nothing


def narrow_box(optimum: np.ndarray, rng: np.random.Generator) -> list[tuple[float, float]]:
    """A moved bound stops three quarters of the way from the far one to the optimum."""
    box = [(0.0, 1.0)] * len(optimum)
    for axis in rng.choice(len(box), math.ceil(len(box) / 3), replace=False):
        at = optimum[axis]
        box[axis] = (0.0, 0.75 * at) if at > 0.5 else (1 - 0.75 * (1 - at), 1.0)
    return box


def compare(name: str, seed: int) -> list[int] | None:
    """The new evaluations of a revised study and of a fresh one."""
    problem, record = PROBLEMS[name], records()[name]
    size, seed = problem.dimension, zlib.crc32(f"{name} {seed}".encode())
    box = narrow_box(np.array(record["point"]), np.random.default_rng(seed))
    revised = askde.Optimizer(box, budget=FIRST * size, seed=seed)
    gap = revised.optimize(problem).value - record["best"]
    if gap < SMALLEST_GAP * (record["start"] - record["best"]):
        return None
    whole, target = [(0.0, 1.0)] * size, record["best"] + 0.1 * gap
    revised.revise(whole, budget=(FIRST + LONGEST) * size, target=target)
    fresh = askde.Optimizer(whole, budget=LONGEST * size, seed=seed, target=target)
    revised.optimize(problem), fresh.optimize(problem)
    return [revised.status().evaluations - FIRST * size, fresh.status().evaluations]


def measure() -> str:
    names = [name for name, problem in PROBLEMS.items() if problem.dimension <= LARGEST]
    jobs = [(name, seed) for name in names for seed in range(SEEDS)]
    found = run_all(f"revision-{source_digest()}", compare, jobs, os.cpu_count() or 1)
    runs = {job: pair for job, pair in found.items() if pair}
    counts = np.array(list(runs.values()))
    limits = np.array([[LONGEST * PROBLEMS[name].dimension] for name, _ in runs])
    ratios = np.log(counts[:, 0] / counts[:, 1])
    error = np.exp(ratios.mean()) * ratios.std(ddof=1) / math.sqrt(len(ratios))
    rows = [
        [
            "New evaluations, as a geometric mean",
            *(f"{m:.0f}" for m in np.exp(np.log(counts).mean(0))),
        ],
        ["Against a fresh study", f"{np.exp(ratios.mean()):.2f} ± {error:.2f}", "1"],
        ["Runs that reached the target", *(counts < limits).sum(axis=0)],
        ["Runs in which it needed fewer", (ratios < 0).sum(), (ratios > 0).sum()],
    ]
    title = f"{len(runs)} runs of {len({name for name, _ in runs})} problems"
    return table([title, "revised", "fresh"], rows)


if __name__ == "__main__":
    run_sections(__doc__, "results/search.md", {"revision": measure})
