"""What a study reports: trials and its status."""

from dataclasses import dataclass, field
from typing import Any, Literal

from askde_algorithms.arrays import Floats
from askde_algorithms.problem.space import Space

TrialKind = Literal["initial", "trial", "probe", "added"]
TrialState = Literal["running", "waiting", "completed", "failed"]
StudyState = Literal["running", "paused", "finished"]
KINDS: dict[int, TrialKind] = {1: "initial", 2: "trial", 3: "probe", 4: "added"}


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class Trial:
    """A point, and its result if it had one when it was read.

    `x` is in the user's units, with a choice as its index. `value` is the first objective, and
    `outputs` has all that the evaluation gave. A "waiting" trial was handed back, and goes to the
    next worker that asks. Times are seconds since 1970.
    """

    id: int
    x: Floats
    kind: TrialKind
    state: TrialState = "running"
    value: float | None = None
    outputs: dict[str, float | str] = field(default_factory=dict)
    feasible: bool = False
    error: str = ""
    worker: str = field(default="", repr=False)
    start_time: float | None = field(default=None, repr=False)
    finish_time: float | None = field(default=None, repr=False)
    _space: Space = field(repr=False)
    _study_id: str = field(repr=False)
    _point: list[float] | None = field(default=None, repr=False)  # `x`, which a user may change

    @property
    def params(self) -> dict[str, Any]:
        """The value of each parameter, by name. A list space has the names x0, x1 and so on."""
        return self._space.params(self.x)


@dataclass(frozen=True, kw_only=True)
class Status:
    """How far a study has come.

    `reason` says why it is paused or finished. `evaluations` counts the results that cost budget,
    `failed` the failures among them, and `pending` the trials that still need a result.
    `adaptation` is what the algorithm has learned, such as its mean crossover rate.
    """

    state: StudyState
    reason: str
    evaluations: int
    failed: int
    pending: int
    budget: int
    generation: int
    population: int
    adaptation: dict[str, float]
