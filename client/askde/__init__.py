"""Ask/tell optimization by differential evolution, which never loses an evaluation.

The names here are the whole public API. Modules that start with an underscore are private.
"""

from askde import aio
from askde._errors import (
    AccessDeniedError,
    AskdeError,
    EvaluatorError,
    InvalidArgumentError,
    Reject,
    StudyNotFoundError,
    StudyPausedError,
    UnavailableError,
    UnreadableError,
)
from askde._least_squares import LeastSquaresResult, least_squares
from askde._minimize import OptimizeResult, minimize
from askde._optimizer import Optimizer
from askde._remote.client import Client, connect, local
from askde._remote.study import Study
from askde._trial import Status, Trial
from askde_algorithms.problem.parameters import Choice, Float, Int
from askde_algorithms.study.analysis import Analysis

__version__ = "0.1.0"
__all__ = [
    "AccessDeniedError",
    "Analysis",
    "AskdeError",
    "Choice",
    "Client",
    "EvaluatorError",
    "Float",
    "Int",
    "InvalidArgumentError",
    "LeastSquaresResult",
    "OptimizeResult",
    "Optimizer",
    "Reject",
    "Status",
    "Study",
    "StudyNotFoundError",
    "StudyPausedError",
    "Trial",
    "UnavailableError",
    "UnreadableError",
    "aio",
    "connect",
    "least_squares",
    "local",
    "minimize",
]
