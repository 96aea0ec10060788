"""What the commands print. Users' text is escaped, so that it cannot drive the terminal."""

import contextlib
import dataclasses
import itertools
import json
import logging
import math
import sys
from collections.abc import Sequence
from typing import Any

from tqdm import tqdm

from askde import AccessDeniedError, Analysis, Status, Study, Trial
from askde._cli import terminal
from askde._cli.parser import Arguments
from askde._cli.terminal import printable as printable

LABEL_WIDTH = len("last failure")


def say(message: str) -> None:
    """To stderr, above any progress bar. Later lines are indented, so none can pose as ours."""
    tqdm.write("\n    ".join(terminal.lines(message)), file=sys.stderr)


class LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):  # a closed stderr must not stop a worker
            say(self.format(record))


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


def table(rows: Sequence[Sequence[object]], indent: str = "", least: int = 0) -> str:
    """No column is narrower than `least`."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(least, *map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def duration(seconds: float) -> str:
    size, unit = next(
        (u for u in ((86400, "d"), (3600, "h"), (60, "min")) if seconds >= 2 * u[0]), (1, "s")
    )
    return f"{seconds / size:,.0f} {unit}"


def with_error(value: float, error: float) -> str:
    """Both to the second digit of the error."""
    if not 0 < error < math.inf:
        return f"{value} ± {error:g}"
    place = math.floor(math.log10(error)) - 1
    if -7 <= place <= 0:
        return f"{value:.{-place}f} ± {error:.{-place}f}"
    digits = math.floor(math.log10(max(abs(value), error))) - place
    return f"{value:.{min(digits, 16)}e} ± {error:.1e}"


def worth(best: Trial, form: str = "") -> str:
    """Its value, or in a noisy study its estimate."""
    if best.estimate is None or best.standard_error is None:
        return format(best.value, form)
    return with_error(best.estimate, best.standard_error)


def cut_short(status: Status) -> list[str]:
    counts = {"pruned": status.pruned, "more rejected": status.rejected}
    return [f"{count:,} {word}" for word, count in counts.items() if count]


def state_text(status: Status) -> str:
    return f"{status.state}: {status.reason}" if status.reason else status.state


def state_and_failures(status: Status, last_error: str) -> tuple[str, list[tuple[str, str]]]:
    """The state in a few words, and the texts that need a `passage` each, by their label."""
    passages = [("last failure", last_error)] if last_error else []
    summary, colon, cause = status.reason.partition(": ")
    if not colon:
        return state_text(status), passages
    if cause == last_error:
        return f"{status.state}: {summary.removesuffix(', the last with')}", passages
    return status.state, [("reason", status.reason), *passages]


def passage(label: str, text: str, width: int, height: int | None = None) -> list[str]:
    """Text of any length beside its label. A bar marks its later lines as not ours."""
    first, *others = terminal.wrapped(text, width - LABEL_WIDTH - 2, height)
    return [f"{label:{LABEL_WIDTH}}  {first}", *(f"{'':{LABEL_WIDTH}}| {row}" for row in others)]


def status_document(name: str, status: Status) -> dict[str, Any]:
    return {"name": name} | dataclasses.asdict(status)


def trial_document(trial: Trial | None) -> dict[str, Any]:
    if trial is None:
        return dict.fromkeys(("id", "value", "params", "x", "outputs")) | {"feasible": False}
    estimate = {"estimate": trial.estimate, "standard_error": trial.standard_error}
    return {
        "id": trial.id,
        "value": trial.value,
        "params": trial.params,
        "x": trial.x.tolist(),
        "outputs": trial.outputs,
        "feasible": trial.feasible,
    } | ({} if trial.estimate is None else estimate)


def _analysis(study: Study) -> Analysis | None:
    with contextlib.suppress(AccessDeniedError):  # to a worker's token
        if study._source.definition.goal.fitted:
            return study.analysis()
    return None


def _parameters(study: Study, best: Trial, analysis: Analysis | None) -> str:
    if analysis is None or not analysis.correlation:
        return table([(name, "=", value) for name, value in best.params.items()], "  ")
    space, rows = study._source.definition.space, []
    for name, value in space.values(best.x.tolist()).items():
        error = analysis.standard_errors.get(name)
        if error is not None and isinstance(value, float):
            value = (
                f"{value:.3g}, not determined" if error == math.inf else with_error(value, error)
            )
        rows.append((name, "=", value))
    return table(rows, "  ")


def _correlations(analysis: Analysis) -> list[str]:
    matrix = analysis.correlation
    pairs = [
        (a, b, matrix[a][b])
        for a, b in itertools.combinations(matrix, 2)
        if abs(matrix[a][b]) >= 0.7
    ]
    strongest = sorted(pairs, key=lambda pair: -abs(pair[2]))[:5]
    listed = ", ".join(f"{a} with {b} {value:.2f}" for a, b, value in strongest)
    return ["± is one standard error." + f" Correlations: {listed}." * bool(pairs)] * bool(matrix)


def show_result(arguments: Arguments, study: Study) -> bool:
    """Prints the best trial, or the Pareto front. Returns whether there is one."""
    status, best = study._source.report()
    document = trial_document(best) | status_document(study.name, status)
    counts = f"{status.evaluations:,} evaluations" + (
        f", of which {status.failed:,} failed" if status.failed else ""
    )
    counts += "".join(f", {text}" for text in cut_short(status))
    objectives = study._source.definition.goal.objectives
    if best is None:
        text = f"No trial has succeeded, in {counts}."
    elif len(objectives) > 1 and best.feasible:
        front = sorted(study.pareto(), key=lambda trial: trial.value or 0.0)
        document["pareto"] = [trial_document(trial) for trial in front]
        names = study._source.definition.space.parameters
        rows = [
            [t.id, *(t.outputs[name] for name in objectives), *(t.params.get(n, "") for n in names)]
            for t in front
        ]
        text = f"The Pareto front has {len(front):,} trials, after {counts}:\n"
        text += table([["trial", *objectives, *names], *rows], "  ")
    else:
        verdict = "The best is" if best.feasible else "No trial is feasible yet. The nearest is"
        text = f"{verdict} trial {best.id}, after {counts}:\n"
        text += table([(name, "=", value) for name, value in best.outputs.items()], "  ")
        analysis = _analysis(study)
        text += "\nat\n" + _parameters(study, best, analysis)
        if analysis is not None:
            document |= {
                key: getattr(analysis, key) for key in ("standard_errors", "correlation", "notes")
            }
            text += "".join(
                f"\n{printable(line)}" for line in (*_correlations(analysis), *analysis.notes)
            )
        if best.estimate is not None:
            text += f"\nThat is one noisy result. Its true value is estimated at {worth(best)}."
    show(arguments, document, text)
    return best is not None
