"""python -m benchmarks.fits [SECTION...]: `auto` with residuals, on the reporting half."""

import os

import numpy as np

from benchmarks.cache import run_all, source_digest
from benchmarks.charts import run_sections, table
from benchmarks.fits import cost, errors, solvers
from benchmarks.fits.problems import FITS, HALVES, records

SEEDS, PROCESSES, CACHE = 3, os.cpu_count(), f"fits-{source_digest()}"
NAMES = HALVES["reporting"]
LARGE = [name for name in NAMES if FITS[name].dimension >= 15]
GROUPS = {
    "All": NAMES,
    "15 to 60 parameters": LARGE,
    "Several minima": [name for name in NAMES if records()[name]["share"] <= 0.5],
}


def _cell(solver: str, names: list[str], workers: int, seeds: int = SEEDS) -> str:
    """With one worker it counts evaluations, and with more, time. A miss counts double."""
    jobs = [(solver, name, seed, workers) for name in names for seed in range(seeds)]
    cache = CACHE if "auto" in solver else "fits-peers"
    solved, evaluations, time = np.array(
        [*run_all(cache, solvers.solve, jobs, PROCESSES).values()]
    ).T
    mean = np.exp(np.log((evaluations if workers == 1 else time) * (2 - solved)).mean())
    return f"{mean:,.0f}; {solved.sum():.0f} of {len(jobs)}"


def _rows(names: list[str], workers: int) -> list[list[str]]:
    return [[name, *(_cell(name, group, workers) for group in GROUPS.values())] for name in names]


def evaluations() -> str:
    plain = "`auto`, given the sum"
    rows = [*_rows(["`auto`", "DFO-LS", "SciPy"], 1), [plain, "", _cell(plain, LARGE, 1, 1), ""]]
    return table(["", *GROUPS], rows)


def workers() -> str:
    return table(["", *GROUPS], _rows(["`auto`", "SciPy"], 16))


def error_bars() -> str:
    found = run_all(CACHE, errors.disagreement, [(name,) for name in NAMES], PROCESSES)
    solved = [each for each in found.values() if each is not None]
    names = ("Rat43", "Kirby2", "impedance", "reaction_network")
    jobs = [(name, seed) for name in names for seed in range(30)]
    misses = np.concatenate(list(run_all(CACHE, errors.misses, jobs, PROCESSES).values()))
    rows = [
        [
            "Fits whose errors are all within 10% of `curve_fit`'s",
            f"{sum(d < 0.1 for d in solved)} of {len(solved)}",
        ],
        ["The largest difference", f"{max(solved):.1%}"],
        [f"True values within one standard error, of {len(misses)}", f"{np.mean(misses < 1):.0%}"],
        ["Within two", f"{np.mean(misses < 2):.0%}"],
    ]
    return table(["", "`auto`"], rows)


def costs() -> str:
    return table(["Evaluations", "ms a point", "at most", "State, MB"], cost.stretches())


if __name__ == "__main__":
    sections = {"evaluations": evaluations, "workers": workers, "errors": error_bars, "cost": costs}
    run_sections(__doc__, "results/fits.md", sections)
