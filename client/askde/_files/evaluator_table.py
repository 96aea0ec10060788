"""The [evaluator] table of a study file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from askde._errors import InvalidArgumentError
from askde._workers.evaluator import Evaluator
from askde._workers.objective import FunctionName, Objective
from askde._workers.process import ProcessEvaluator
from askde_algorithms import checks
from askde_algorithms.search.definition import Definition


@dataclass(frozen=True)
class FunctionSpec:
    function: FunctionName
    vectorized: bool = False

    def evaluators(self, definition: Definition, count: int) -> list[Evaluator]:
        objective = Objective(self.function, definition.space, definition.goal, self.vectorized)
        return ProcessEvaluator.team(objective, count)


EvaluatorSpec = FunctionSpec


def parse_evaluator(given: Any, folder: Path, definition: Definition) -> EvaluatorSpec:
    table = checks.table("evaluator", given)
    for key in table:
        checks.one_of("evaluator key", key, ("function", "vectorized"))
    if not isinstance(table.get("function"), str):
        raise InvalidArgumentError('evaluator needs function = "module:function"')
    vectorized = checks.flag("vectorized", table.get("vectorized", False))
    return FunctionSpec(FunctionName(table["function"], folder), vectorized)
