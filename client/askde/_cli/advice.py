"""What a colleague would point out about a result, each with the command that acts on it."""

import shlex
from collections.abc import Iterator

from askde import Analysis, Status, Trial
from askde._cli.parser import Arguments
from askde._text.figures import brief
from askde_algorithms.problem.parameters import fixed_values

_MATTERS, _IDLE = 0.05, 0.001  # shares of the variation
_TRUSTED = 0.9  # the quality of a model that may call a parameter idle
_MOST_NAMED = 5


def advise(
    arguments: Arguments, name: str, status: Status, best: Trial, analysis: Analysis
) -> Iterator[str]:
    where = [
        word
        for flag in ("server", "data")
        if (value := getattr(arguments, flag)) is not None
        for word in (f"--{flag}", str(value))
    ]
    file = str(getattr(arguments, "file", None) or "STUDY.toml")
    revise = shlex.join(["askde", "run", file, "--revise", *where])
    shares, values = analysis.importance, best._space.values(best.x.tolist())
    leading = [f"{key} ({share:.0%})" for key, share in shares.items() if share >= _MATTERS]
    if leading and len(shares) > 1:
        yield f"What matters most: {_listed(leading)}."
    fixed = fixed_values(best._space.columns)
    idle = [key for key, share in shares.items() if share < _IDLE and key not in fixed]
    idle = idle if analysis.quality >= _TRUSTED else []
    if bounded := [f"{key} = {brief(values[key])}" for key in analysis.at_bound if key not in idle]:
        yield f"On a bound: {_listed(bounded)}. If it may go further, widen it, then: {revise}"
    if idle:
        yield (
            f"No visible effect over the whole space: {_listed(idle)}. Check that"
            f" it reaches the evaluator, or fix its value, then: {revise}"
        )
    if status.state == "finished" and status.evaluations >= status.budget:
        extend = shlex.join(["askde", "extend", name, str(2 * status.budget), *where])
        if analysis.improving:
            yield f"It was still improving when the budget ran out. Run it again after: {extend}"
        elif analysis.improving is not None:
            yield "It had stopped improving: the last fifth of the run gained next to nothing."


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _MOST_NAMED:,} more" if len(items) > _MOST_NAMED else ""
    return ", ".join(items[:_MOST_NAMED]) + more
