"""All the fits, their split into halves, and the best that is known of each."""

import json
from functools import cache
from pathlib import Path
from typing import TypedDict

from benchmarks.fits import large, nist
from benchmarks.fits.fit import Fit
from benchmarks.real import problems as real

RECORDS = Path(__file__).parent / "data" / "records.json"
_FROM_REAL = (
    *("dose_response", "film_thickness", "pinene"),
    *("oral_dose", "impedance", "three_peaks"),
)


def _with_residuals(name: str) -> Fit:
    problem = real.PROBLEMS[name]
    return Fit(name, lambda x: problem.function(x).residuals, problem.bounds)


FITS = {fit.name: fit for fit in (*nist.FITS, *map(_with_residuals, _FROM_REAL), *large.FITS)}
# Each list is in order of size, and is dealt out in turn. A real problem stays in its half.
HALVES = {
    half: [
        *(fit.name for fit in nist.FITS[start::2]),
        *(name for name in _FROM_REAL if name in real.HALVES[half]),
        *(fit.name for fit in large.FITS[start::2]),
    ]
    for half, start in (("tuning", 1), ("reporting", 0))
}


class Record(TypedDict):
    best: float
    point: list[float]
    share: float  # of the descents from random starts that reach it


@cache
def records() -> dict[str, Record]:
    return json.loads(RECORDS.read_text())


def target(name: str) -> float:
    """The sum of squares at which a fit counts as solved."""
    return 1.001 * records()[name]["best"]
