"""The finished trials of a study in this process."""

import numpy as np

from askde_algorithms.study.records import Finished, Record


class History:
    def __init__(self) -> None:
        self._batches: list[Finished] = []
        self._places = np.zeros((1024, 2), dtype=np.int64)  # by id: a batch, and a row in it

    def append(self, batch: Finished) -> None:
        ids = np.array(batch.results.ids)
        while ids.max() >= len(self._places):
            self._places = np.concatenate([self._places, np.zeros_like(self._places)])
        self._places[ids, 0], self._places[ids, 1] = len(self._batches), np.arange(len(ids))
        self._batches.append(batch)

    def __getitem__(self, trial: int) -> Record:
        batch, row = map(int, self._places[trial])
        return next(self._batches[batch].records(slice(row, row + 1)))
