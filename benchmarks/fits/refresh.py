"""python -m benchmarks.fits.refresh: finds each fit's least sum, for data/records.json."""

import json

import numpy as np
from scipy.optimize import least_squares

from benchmarks.fits.fit import Fit
from benchmarks.fits.problems import FITS, RECORDS, Record
from benchmarks.fits.solvers import Cube

STARTS = 20


def search(fit: Fit) -> Record:
    cube, rng = Cube(fit), np.random.default_rng(0)
    starts = [
        *rng.random((STARTS, fit.dimension)),
        *([] if fit.hint is None else [cube.of(fit.hint)]),
    ]
    ends = [
        least_squares(cube, start, bounds=(0, 1), ftol=1e-12, xtol=1e-12, gtol=None, max_nfev=200)
        for start in starts
    ]
    best = min(ends, key=lambda end: end.cost)
    share = np.mean([end.cost <= 1.001 * best.cost for end in ends[:STARTS]])
    return {"best": 2 * best.cost, "point": cube.x(best.x).tolist(), "share": float(share)}


if __name__ == "__main__":
    lines = [f'"{name}": {json.dumps(search(fit))}' for name, fit in FITS.items()]
    RECORDS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
