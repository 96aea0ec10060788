"""Trials as the history has them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

from askde_algorithms.arrays import Floats
from askde_algorithms.problem.parameters import Scalar
from askde_algorithms.search.results import Outputs, Results
from askde_algorithms.study.leases import Lease

TrialState = Literal["running", "waiting", "completed", "failed"]


@dataclass(slots=True)
class Record:
    id: int
    x: list[float]
    kind: int
    state: TrialState
    worker: str = ""
    start_time: float = 0.0
    finish_time: float = 0.0
    outputs: Outputs = field(default_factory=dict)  # the goal's come first
    feasible: bool = False
    error: str = ""
    layout: int = 0  # which of the study's layouts `x` has
    former: dict[str, Scalar] = field(default_factory=dict)  # by column, where `x` has NaN


@dataclass(frozen=True, slots=True)
class Finished:
    """Trials that got their results together. A record for each costs more than proposing it, so
    those are made when they are needed.
    """

    results: Results
    xs: Floats
    kinds: Floats
    leases: Sequence[Lease | None]
    worker: str
    time: float
    layout: int

    def records(self, rows: slice = slice(None)) -> Iterator[Record]:
        results, measures = self.results, self.results.measures[rows]
        violations = results.goal.score(measures).violation
        columns = (self.xs[rows], self.kinds[rows].astype(int), violations)
        places = range(len(results.ids))[rows]
        for row, x, kind, violation in zip(places, *(c.tolist() for c in columns), strict=True):
            trial, lease = results.ids[row], self.leases[row]
            worker, started = (lease.worker, lease.started) if lease else ("", 0.0)
            record = Record(trial, x, kind, "completed", self.worker or worker, started, self.time)
            record.outputs, record.feasible = (
                results.outputs(row),
                violation == 0 and trial not in results.lacking,
            )
            record.layout = self.layout
            if violation == float("inf"):
                record.state = "failed"
                record.error = results.errors.get(trial) or results.goal.why_failed(
                    results.measures[row]
                )
            yield record
