"""The commands that evaluate: run and work."""

import re
import shlex
import sys
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from askde import AccessDeniedError, EvaluatorError, InvalidArgumentError, Study, StudyPausedError
from askde._cli import changing, output
from askde._cli.parser import (
    Arguments,
    Commands,
    Parser,
    add_command,
    add_study_command,
    open_client,
    whole_number,
)
from askde._cli.progress import showing_progress
from askde._command.evaluator import CommandEvaluator
from askde._command.spec import CommandSpec
from askde._files.evaluator_table import EvaluatorSpec, parse_evaluator
from askde._files.study_file import read_study_file
from askde._workers.crew import Crew
from askde._workers.evaluator import Evaluator
from askde._workers.function import worker_count
from askde._workers.objective import Objective
from askde._workers.process import ProcessEvaluator
from askde_proto.v1 import askde_pb2 as pb

_SETTINGS = (
    *("function", "command", "templates", "files", "timeout", "result_file", "keep_folders"),
    *("reject_code", "progress"),
)
_MISSING_FILE = re.compile(
    r"no such file|not ?found|(can.?t|cannot|could not|unable to|failed to) (open|find|read)"
    r"|does not exist|No module named",
    re.IGNORECASE,
)


def register(commands: Commands) -> None:
    parser = add_command(commands, "run", "run a study file; run it again to resume", run)
    parser.add_argument("file", type=Path, metavar="STUDY.toml")
    _add_workers(parser)
    changing.add_flags(parser)

    parser = add_study_command(commands, "work", "evaluate a study's points on this machine", work)
    parser.usage = "askde work NAME [OPTIONS] (--function MODULE:F | -- COMMAND...)"
    _add_workers(parser)
    parser.add_argument("--function", metavar="MODULE:F", help="a Python function")
    add = parser.add_argument_group("for a command, in which {{name}} is a parameter").add_argument
    many: dict[str, Any] = {"action": "append", "metavar": "PATH"}
    add("--template", dest="templates", help="copy it to each trial, filled in", **many)
    add("--file", dest="files", help="copy it to each trial as it is", **many)
    add("--timeout", metavar="DURATION", help="fail a trial that takes longer, such as 10m")
    add("--result-file", metavar="PATH", help="read the outputs from it, and not from stdout")
    add("--pattern", action="append", default=[], metavar="OUTPUT=REGEX", help="with one (group)")
    add(
        "--reject-code", type=whole_number, metavar="N", help="the exit status that rejects a point"
    )
    add("--progress", metavar="REGEX", help="for pruning: a (value), or a (step) and a (value)")
    add("--keep-folders", action="store_true", default=None, help="also those of good trials")


def _add_workers(parser: Parser) -> None:
    parser.add_argument(
        "--workers",
        type=whole_number,
        default=1,
        metavar="N",
        help="evaluations at a time; -1 is one for each core (default: 1)",
    )


def run(arguments: Arguments) -> int:
    file, count = read_study_file(arguments.file), worker_count(arguments.workers)
    if file.evaluator is None:
        raise InvalidArgumentError(f"{arguments.file} has no [evaluator] table, so nothing can run")
    with open_client(arguments, creates=True, private=True) as client:
        study = changing.open_study(client, file, arguments)
        if dashboard := client._connection.place.dashboard:
            output.say(f"The dashboard is at {dashboard}#{urlencode({'name': study.name})}")
        if done := study.status().evaluations:
            output.say(f"Resuming {study.name} after {done:,} evaluations.")
        return _evaluate(arguments, study, file.evaluator, count)


def work(arguments: Arguments) -> int:
    table = {key: value for key in _SETTINGS if (value := getattr(arguments, key)) is not None}
    if ("function" in table) == ("command" in table):
        raise InvalidArgumentError("work needs either --function MODULE:F or -- COMMAND")
    if arguments.pattern:
        table["patterns"] = dict(pattern.partition("=")[::2] for pattern in arguments.pattern)
    count = worker_count(arguments.workers)
    with open_client(arguments) as client:
        study = client.get_study(arguments.name)
        spec = parse_evaluator(table, Path.cwd(), study._source.definition)
        return _evaluate(arguments, study, spec, count)


def _evaluate(arguments: Arguments, study: Study, spec: EvaluatorSpec, count: int) -> int:
    source = study._source
    again = shlex.join(
        [
            "askde",
            *(word for word in sys.argv[1:] if word != "--restart" or arguments.verb != "run"),
        ]
    )
    changing.check_evaluator(study, spec)
    if isinstance(spec, CommandSpec) and bool(spec.progress) != bool(source.definition.pruning):
        output.say('askde: warning: to prune a program, set both `progress` and pruning = "median"')
    status = source.read_status()
    if status.state == pb.STUDY_STATE_PAUSED and not status.paused_by_failures:
        output.say(f"The study is {status.reason}. Waiting for `askde resume`.")
    try:
        with showing_progress(study):
            Crew(source, _evaluators(study, spec, count), wary=True).run()
    except KeyboardInterrupt:
        output.say(f"Stopped, and unfinished points are handed back. To resume: {again}")
        raise
    except (StudyPausedError, EvaluatorError) as error:
        hint = _hint(arguments, spec, error)
        raise type(error)(f"{error}{hint}\nMend the cause, then resume with: {again}") from None
    output.say(f"Finished: {study.status().reason}.")
    try:
        if output.show_result(arguments, study):
            return 0
        if failure := next((trial for trial in study.trials() if trial.error), None):
            output.say(f"askde: no trial succeeded. The first failed with: {failure.error}")
    except AccessDeniedError:  # a worker's token cannot list trials
        return int(study.best() is None)
    return 1


def _evaluators(study: Study, spec: EvaluatorSpec, count: int) -> list[Evaluator]:
    definition = study._source.definition
    if isinstance(spec, CommandSpec):
        return [CommandEvaluator(spec, definition, study.name) for _ in range(count)]
    objective = Objective(spec.function, definition.space, definition.goal, spec.vectorized)
    return ProcessEvaluator.team(objective, count)


def _hint(arguments: Arguments, spec: EvaluatorSpec, error: Exception) -> str:
    if not isinstance(spec, CommandSpec) or not _MISSING_FILE.search(str(error)):
        return ""
    setting = "`files`" if arguments.verb == "run" else "`files`, with --file"
    return f"\nEach trial runs in a fresh folder. If it lacks a file, list that in {setting}."
