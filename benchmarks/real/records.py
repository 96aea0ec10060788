"""The best known point of each problem, and the value that random points reach."""

import json
from functools import cache
from pathlib import Path
from typing import TypedDict

import numpy as np

from benchmarks.cache import CACHE

PATH = Path(__file__).parent / "data" / "records.json"
FINDS = CACHE / "real-finds.jsonl"


class Record(TypedDict):
    best: float
    start: float  # the median, over many draws, of the best of 2·D random points
    point: list[float]  # in the unit cube


@cache
def records() -> dict[str, Record]:
    return json.loads(PATH.read_text()) if PATH.exists() else {}


def save(name: str, record: Record) -> None:
    records()[name] = record
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(records().items())]
    PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def note_find(name: str, value: float, point: np.ndarray) -> None:
    """Keeps a point that beats the record, for the next refresh to take up."""
    if name not in records() or value < records()[name]["best"]:
        CACHE.mkdir(exist_ok=True)
        with FINDS.open("a") as file:
            print(json.dumps([name, point.tolist()]), file=file)


def finds(name: str) -> list[list[float]]:
    lines = FINDS.read_text().splitlines() if FINDS.exists() else []
    return [point for found, point in map(json.loads, lines) if found == name]
