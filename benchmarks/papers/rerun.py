"""Runs the cells of tables, through the cache."""

from dataclasses import dataclass

from benchmarks.cache import run_all
from benchmarks.papers.papers import PAPERS
from benchmarks.papers.runs import Sample, Setup, run


@dataclass
class Rerun:
    processes: int
    in_flight: int

    def __post_init__(self) -> None:
        # None of these algorithms looks at its budget, so the longest run serves every table.
        self._longest: dict[Setup, int] = {}
        for cell in (c for _, tables in PAPERS.values() for t in tables() for c in t.cells):
            self._longest[cell.setup] = max(self._longest.get(cell.setup, 0), cell.budget)

    def samples(self, wanted: list[tuple[Setup, int]], runs: int) -> list[Sample]:
        jobs = [
            [(setup.key, self._longest[setup], seed, self.in_flight) for seed in range(runs)]
            for setup, _ in wanted
        ]
        found = run_all("papers", run, (job for cell in jobs for job in cell), self.processes)
        return [
            Sample([found[job] for job in cell], budget)
            for cell, (_, budget) in zip(jobs, wanted, strict=True)
        ]
