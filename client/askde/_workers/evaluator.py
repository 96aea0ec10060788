"""What a worker evaluates with."""

from abc import ABC, abstractmethod

from askde_algorithms.arrays import Floats
from askde_algorithms.search.results import Results


class Crashed(Exception):
    """The process that was evaluating died, through no fault that we can pin on the point."""


class Evaluator(ABC):
    """One thread calls `start`, `evaluate` and `close`. Any thread may call `interrupt`."""

    batches = True  # whether several points at once cost less than each alone
    vectorized = False
    inline = False  # whether it runs the user's code in the calling thread

    def start(self) -> None:  # noqa: B027
        """Raises `EvaluatorError` if nothing could be evaluated."""

    @abstractmethod
    def evaluate(self, ids: list[int], xs: Floats) -> Results:
        """The results of the first points: at least one, and all unless they turn out slow."""

    def interrupt(self) -> None:  # noqa: B027
        """Makes `start` or `evaluate` raise `Stopped` or `Crashed` soon."""

    def close(self) -> None:  # noqa: B027
        pass
