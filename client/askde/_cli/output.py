"""What the commands print. Users' text is escaped, so that it cannot drive the terminal."""

import dataclasses
import json
import math
import sys
from collections.abc import Sequence
from typing import Any

from tqdm import tqdm

from askde import Status, Study, Trial
from askde._cli.parser import Arguments


def printable(text: object) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def say(message: str) -> None:
    """To stderr, above any progress bar. Later lines are indented, so none can pose as ours."""
    tqdm.write("\n    ".join(map(printable, message.split("\n"))), file=sys.stderr)


def show(arguments: Arguments, document: Any, text: str) -> None:
    print(to_json(document) if arguments.json else text)


def to_json(document: Any) -> str:
    return json.dumps(_finite(document), allow_nan=False)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table(rows: Sequence[Sequence[object]], indent: str = "") -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def duration(seconds: float) -> str:
    size, unit = next(
        (u for u in ((86400, "d"), (3600, "h"), (60, "min")) if seconds >= 2 * u[0]), (1, "s")
    )
    return f"{seconds / size:,.0f} {unit}"


def state_text(status: Status) -> str:
    return f"{status.state}: {status.reason}" if status.reason else status.state


def status_document(name: str, status: Status) -> dict[str, Any]:
    return {"name": name} | dataclasses.asdict(status)


def trial_document(trial: Trial | None) -> dict[str, Any]:
    if trial is None:
        return dict.fromkeys(("id", "value", "params", "x", "outputs")) | {"feasible": False}
    return {
        "id": trial.id,
        "value": trial.value,
        "params": trial.params,
        "x": trial.x.tolist(),
        "outputs": trial.outputs,
        "feasible": trial.feasible,
    }


def show_result(arguments: Arguments, study: Study) -> bool:
    """Prints the best trial, or the Pareto front. Returns whether there is one."""
    status, best = study._source.report()
    document = trial_document(best) | status_document(study.name, status)
    counts = f"{status.evaluations:,} evaluations" + (
        f", of which {status.failed:,} failed" if status.failed else ""
    )
    objectives = study._source.definition.goal.objectives
    if best is None:
        text = f"No trial has succeeded, in {counts}."
    elif len(objectives) > 1 and best.feasible:
        front = sorted(study.pareto(), key=lambda trial: trial.value or 0.0)
        document["pareto"] = [trial_document(trial) for trial in front]
        rows = [
            [t.id, *(t.outputs[name] for name in objectives), *t.params.values()] for t in front
        ]
        text = f"The Pareto front has {len(front):,} trials, after {counts}:\n"
        text += table([["trial", *objectives, *best.params], *rows], "  ")
    else:
        verdict = "The best is" if best.feasible else "No trial is feasible yet. The nearest is"
        text = f"{verdict} trial {best.id}, after {counts}:\n"
        text += table([(name, "=", value) for name, value in best.outputs.items()], "  ")
        text += "\nat\n" + table([(name, "=", value) for name, value in best.params.items()], "  ")
    show(arguments, document, text)
    return best is not None
