"""Writes trials as CSV or JSON Lines."""

import csv
import json
import math
import tempfile
from collections.abc import Iterable
from typing import IO, Any

from askde._files.columns import LEADING, TRAILING, Columns, to_cell
from askde._trial import Trial
from askde_algorithms.problem.parameters import from_number
from askde_algorithms.search.definition import Definition


def as_document(trial: Trial) -> dict[str, Any]:
    """JSON has no NaN or infinity, so such an output is null."""
    outputs = {
        name: value if isinstance(value, str) or math.isfinite(value) else None
        for name, value in trial.outputs.items()
    }
    about = {field: getattr(trial, field) for field in (*LEADING, "value", *TRAILING)}
    return about | {"params": trial.params, "x": trial.x.tolist(), "outputs": outputs}


def write_jsonl(file: IO[str], trials: Iterable[Trial]) -> None:
    for trial in trials:
        print(json.dumps(as_document(trial)), file=file)


def write_csv(file: IO[str], definition: Definition, trials: Iterable[Trial]) -> None:
    columns, parameters = Columns(definition), definition.space.columns
    outputs = dict.fromkeys(definition.goal.names)
    # The header needs the names of all outputs, and the history may be too long to hold.
    with tempfile.TemporaryFile("w+") as spool:
        for trial in trials:
            outputs |= dict.fromkeys(trial.outputs)
            values = map(from_number, parameters.values(), trial.x.tolist())
            start = [to_cell(value) for value in (trial.id, trial.state, trial.kind, *values)]
            notes = [getattr(trial, field) for field in TRAILING]
            end = ["" if note in (None, "") else to_cell(note) for note in notes]
            print(json.dumps([start, trial.outputs, end]), file=spool)
        about = list(columns.about.values())
        header = [*about[: len(LEADING)], *parameters, *map(columns.output, outputs)]
        writer = csv.writer(file)
        writer.writerow(map(to_cell, [*header, *about[len(LEADING) :]]))
        spool.seek(0)
        for start, found, end in map(json.loads, spool):
            middle = [to_cell(found[name]) if name in found else "" for name in outputs]
            writer.writerow([*start, *middle, *end])
