"""The finished trials of a search in this process."""

import numpy as np

from askde._trial import KINDS, Trial
from askde_algorithms.arrays import Floats
from askde_algorithms.search.definition import Definition
from askde_algorithms.search.results import Outputs, Results


class History:
    """Kept as the batches that were told, since an object for each trial would cost more than
    proposing it.
    """

    def __init__(self, definition: Definition, study_id: str) -> None:
        self._space, self._goal, self._study_id = definition.space, definition.goal, study_id
        self._batches: list[tuple[Floats, Floats, Floats, float]] = []
        self._places = np.zeros((1024, 2), dtype=np.int64)  # by id: a batch, and a row in it
        self._extras: dict[int, Outputs] = {}
        self._errors: dict[int, str] = {}

    def record(self, results: Results, xs: Floats, kinds: Floats, now: float) -> None:
        ids = results.ids
        while max(ids) >= len(self._places):
            self._places = np.concatenate([self._places, np.zeros_like(self._places)])
        rows = np.array(ids)
        self._places[rows, 0], self._places[rows, 1] = len(self._batches), np.arange(len(ids))
        self._batches.append((xs.copy(), kinds.copy(), results.measures, now))
        if results.extras or results.errors or self._errors:
            for trial in ids:
                self._errors.pop(trial, None)  # a late result replaces an abandonment
                if trial in results.errors:
                    self._errors[trial] = results.errors[trial]
                if trial in results.extras:
                    self._extras[trial] = results.extras[trial]

    def trial(self, trial_id: int) -> Trial:
        batch, row = self._places[trial_id]
        xs, kinds, table, finish_time = self._batches[batch]
        measures, error = table[row], self._errors.get(trial_id, "")
        outputs: Outputs = {}
        if not error:
            outputs.update(zip(self._goal.names, measures.tolist(), strict=True))
        scores = self._goal.score(measures[np.newaxis])
        succeeded = bool(scores.succeeded[0])
        return Trial(
            id=trial_id,
            x=xs[row].copy(),
            kind=KINDS[int(kinds[row])],
            state="completed" if succeeded else "failed",
            value=float(measures[0]) if succeeded else None,
            outputs=outputs | self._extras.get(trial_id, {}),
            feasible=bool(scores.violation[0] == 0),
            error="" if succeeded else error or self._goal.why_failed(measures),
            finish_time=finish_time,
            _space=self._space,
            _study_id=self._study_id,
        )
