"""Runs jobs on several cores and keeps each result, so that a benchmark can resume."""

import hashlib
import json
import multiprocessing
import sys
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any

import askde_algorithms

CACHE = Path(__file__).parent / ".cache"
Job = tuple[Any, ...]


def run_all(
    name: str, function: Callable[..., Any], jobs: Iterable[Job], processes: int
) -> dict[Job, Any]:
    """`function(*job)` for each job. Results are kept in `.cache/NAME.jsonl`."""
    path = CACHE / f"{name}.jsonl"
    known = _read(path)
    jobs = list(dict.fromkeys(jobs))
    missing = [job for job in jobs if job not in known]
    if missing:
        CACHE.mkdir(exist_ok=True)
        with multiprocessing.get_context("spawn").Pool(processes) as pool, path.open("a") as file:
            finished = pool.imap_unordered(partial(_run, function), missing)
            for count, (job, result) in enumerate(finished, 1):
                known[job] = result
                print(json.dumps([job, result]), file=file, flush=True)
                print(f"\r{name}: {count}/{len(missing)} runs", end="", file=sys.stderr)
        print(file=sys.stderr)
    return {job: known[job] for job in jobs}


def _run(function: Callable[..., Any], job: Job) -> tuple[Job, Any]:
    return job, function(*job)


def _read(path: Path) -> dict[Job, Any]:
    known = {}
    for line in path.read_text().splitlines() if path.exists() else []:
        try:
            job, result = json.loads(line)
        except ValueError:  # a line cut short by a kill
            continue
        known[tuple(job)] = result
    return known


@cache
def source_digest() -> str:
    """Changes with the code of the algorithms, for caches that must not outlive it."""
    files = sorted(Path(askde_algorithms.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:8]
