"""The commands that evaluate: run and work."""

import shlex
import sys
from pathlib import Path

from askde import InvalidArgumentError, Study, StudyPausedError
from askde._cli import output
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
from askde._files.evaluator_table import EvaluatorSpec, FunctionSpec
from askde._files.study_file import read_study_file
from askde._workers.crew import Crew
from askde._workers.function import worker_count
from askde._workers.objective import FunctionName


def register(commands: Commands) -> None:
    parser = add_command(commands, "run", "run a study file; run it again to resume", run)
    parser.add_argument("file", type=Path, metavar="STUDY.toml")
    _add_workers(parser)

    parser = add_study_command(commands, "work", "evaluate a study's points on this machine", work)
    _add_workers(parser)
    parser.add_argument("--function", required=True, metavar="MODULE:F", help="a Python function")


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
        study = client.create_study(file.name, **file.arguments)
        if done := study.status().evaluations:
            output.say(f"Resuming {study.name} after {done:,} evaluations.")
        _evaluate(study, file.evaluator, count)
        output.say(f"Finished: {study.status().reason}.")
        if output.show_result(arguments, study):
            return 0
        failure = next((trial for trial in study.trials() if trial.error), None)
        output.say(f"askde: every trial failed, the first with: {failure and failure.error}")
        return 1


def work(arguments: Arguments) -> None:
    evaluator = FunctionSpec(FunctionName(arguments.function, Path.cwd()))
    count = worker_count(arguments.workers)
    with open_client(arguments) as client:
        study = client.get_study(arguments.name)
        _evaluate(study, evaluator, count)
        output.say(f"Finished: {study.status().reason}.")
        output.show_result(arguments, study)


def _evaluate(study: Study, evaluator: EvaluatorSpec, count: int) -> None:
    source = study._source
    again = shlex.join(["askde", *sys.argv[1:]])
    if (status := study.status()).state == "paused" and not source.read_status().paused_by_failures:
        output.say(f"The study is {status.reason}. Waiting for `askde resume`.")
    try:
        with showing_progress(study):
            Crew(source, evaluator.evaluators(source.definition, count)).run()
    except KeyboardInterrupt:
        output.say(f"Stopped, and unfinished points are handed back. To resume: {again}")
        raise
    except StudyPausedError as error:
        raise StudyPausedError(f"{error}\nMend the cause, then resume with: {again}") from None
