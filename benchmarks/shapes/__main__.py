"""python -m benchmarks.shapes [SECTION...]: constraints, fronts and integers, beside peers."""

import os

import numpy as np

from benchmarks.bbob.problem import FUNCTIONS
from benchmarks.cache import run_all, source_digest
from benchmarks.charts import run_sections, table
from benchmarks.shapes import constrained, fronts, integers

SEEDS, INSTANCES, PROCESSES = range(11, 16), (11, 12, 13), os.cpu_count()


def _cache(name: str, solver: str) -> str:
    return f"{name}-{source_digest() if solver == 'auto' else 'peers'}"


def constraints() -> str:
    columns = []
    for solver in ("auto", "SciPy"):
        jobs = [(solver, name, seed) for name in constrained.NAMES for seed in SEEDS]
        found = run_all(_cache("constrained", solver), constrained.solve, jobs, PROCESSES)
        hits = [
            [n for seed in SEEDS if (n := found[solver, name, seed])] for name in constrained.NAMES
        ]
        cells = [
            f"{len(h)}/{len(SEEDS)}" + (f", in {np.median(h):,.0f}" if h else "") for h in hits
        ]
        total = f"**{sum(map(len, hits[:13]))}/{13 * len(SEEDS)}**"
        columns.append([*cells[:13], total, *cells[13:]])
    names = [*constrained.NAMES[:13], "**G1 to G13**", *constrained.NAMES[13:]]
    return table(["", "`auto`", "SciPy DE"], zip(names, *columns, strict=True))


def objectives() -> str:
    jobs = [(name, seed) for name in fronts.NAMES for seed in SEEDS]
    found = run_all(_cache("fronts", "auto"), fronts.distances, jobs, PROCESSES)
    medians = np.median(np.reshape(list(found.values()), (len(fronts.NAMES), -1, 3)), axis=1)
    rows = [
        [name.upper(), *(f"{d:.4f}" for d in row)]
        for name, row in zip(fronts.NAMES, medians, strict=True)
    ]
    return table(["", "`pareto()`", "NSGA-II's result", "NSGA-II's best of all"], rows)


def mixed() -> str:
    rows = []
    for dimension, instances in ((5, INSTANCES), (10, INSTANCES[:1])):
        rows.append([f"D={dimension}, {len(instances) * len(FUNCTIONS)} problems"])
        for solver in integers.SOLVERS:
            jobs = [(solver, dimension, f, instance) for instance in instances for f in FUNCTIONS]
            found = run_all(_cache("mixed", solver), integers.score, jobs, PROCESSES)
            rows[-1].append(f"{np.mean(list(found.values())):.3f}")
    return table(["", *integers.SOLVERS], rows)


if __name__ == "__main__":
    sections = {"constraints": constraints, "objectives": objectives, "mixed": mixed}
    run_sections(__doc__, "results/search.md", sections)
