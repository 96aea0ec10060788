"""A published table as cells that can be rerun, and how a rerun compares."""

import csv
import math
import statistics
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from benchmarks.charts import table
from benchmarks.papers.runs import Sample, Setup

SOLVED = 1e-8
ROUNDING = 1e-11  # where a paper prints 0, the function's own rounding can leave this much


@dataclass(frozen=True)
class Cell:
    row: str
    column: str
    setup: Setup
    budget: int
    published: float  # infinite where no run succeeded, and NaN where the paper has no figure


@dataclass(frozen=True)
class Table:
    """A cell reproduces if ours is better, or within `tolerance`: a ratio, or for "exponent" a
    share of the published exponent.
    """

    title: str
    measure: Literal["ERT", "SP", "error", "exponent", "success"]
    tolerance: float
    cells: list[Cell]
    paper_runs: int
    default_runs: int = 10

    def ours(self, sample: Sample) -> float:
        if self.measure == "ERT":
            return sample.expected_running_time()
        if self.measure == "SP":
            return sample.success_performance()
        if self.measure == "success":
            return 100 * len(sample.hits) / len(sample.runs)
        return float(np.mean(sample.errors()))

    def reproduces(self, ours: float, published: float) -> bool:
        if math.isnan(published):
            return True
        if self.measure == "success":
            return ours >= published - self.tolerance
        if self.measure == "exponent":
            if not published:
                return ours <= ROUNDING
            exponent = math.log10(published)
            return ours <= 10 ** (exponent + self.tolerance * abs(exponent))
        return ours <= self.tolerance * published or (self.measure == "error" and ours <= SOLVED)

    def markdown(self, samples: list[Sample]) -> str:
        rows: dict[str, dict[str, str]] = {}
        ratios: dict[str, list[float]] = {cell.column: [] for cell in self.cells}
        for cell, sample in zip(self.cells, samples, strict=True):
            ours = self.ours(sample)
            text = self._text(ours)
            text = text if self.reproduces(ours, cell.published) else f"**{text}**"
            if not math.isnan(cell.published):
                text += f" ({self._text(cell.published)})"
            rows.setdefault(cell.row, {})[cell.column] = text
            if self.measure in ("ERT", "SP") and math.isfinite(ours + cell.published):
                ratios[cell.column].append(ours / cell.published)
        if any(ratios.values()):
            rows["geometric mean of ours / theirs"] = {
                column: f"{statistics.geometric_mean(found):.2f}"
                for column, found in ratios.items()
                if found
            }
        body = table(
            ["", *ratios], ([name, *(row.get(c, "") for c in ratios)] for name, row in rows.items())
        )
        return f"### {self.title}\n\n{len(samples[0].runs)} runs. {self._rule()}\n\n{body}"

    def _text(self, value: float) -> str:
        if self.measure in ("error", "exponent"):
            return f"{value:.1e}" if value else "0"
        return f"{value:,.0f}" if math.isfinite(value) else "never"

    def _rule(self) -> str:
        if self.measure == "success":
            return f"Bold is more than {self.tolerance:g} points lower."
        if self.measure == "exponent":
            return f"Bold has an exponent more than {self.tolerance:.0%} worse."
        floor = f", and over {SOLVED:g}" if self.measure == "error" else ""
        return f"Bold is over {self.tolerance:g} times the published figure{floor}."


def published(name: str) -> list[dict[str, str]]:
    with (Path(__file__).parent / "published" / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))
