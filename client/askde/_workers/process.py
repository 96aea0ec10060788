"""Evaluating a Python function in a child process, which is replaced if it dies.

`ProcessPoolExecutor` would lose every evaluation when one child dies, and would run the user's
script again in each child.
"""

import contextlib
import pickle
import subprocess
import sys
from typing import Any

import cloudpickle

from askde._errors import EvaluatorError, InvalidArgumentError
from askde._source import Stopped
from askde._workers.evaluator import Crashed, Evaluator
from askde._workers.groups import describe_exit, kill_group
from askde._workers.objective import Objective
from askde_algorithms.arrays import Floats
from askde_algorithms.search.results import Results

_STARTS = 3


def pickled(objective: Objective) -> bytes:
    try:
        return bytes(cloudpickle.dumps(objective))
    except Exception as error:
        raise InvalidArgumentError(
            f"the function cannot be sent to another process ({error}): use one worker, or a"
            " ThreadPoolExecutor"
        ) from None


class ProcessEvaluator(Evaluator):
    def __init__(self, objective: bytes, vectorized: bool) -> None:
        self._objective, self.vectorized = objective, vectorized
        self._child: subprocess.Popen[bytes] | None = None
        self._interrupted = False

    @classmethod
    def team(cls, objective: Objective, count: int) -> list[Evaluator]:
        data = pickled(objective)
        return [cls(data, objective.vectorized) for _ in range(count)]

    def start(self) -> None:
        for _ in range(_STARTS):
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", "askde._workers.child"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
            try:
                problem = self._exchange((sys.path, sys.argv, self._objective))
            except Crashed as crash:
                problem = f"while loading the function, {crash}"
                continue
            if problem is None:
                return
            break
        raise EvaluatorError(problem)

    def evaluate(self, ids: list[int], xs: Floats) -> Results:
        if self._child is None or self._child.poll() is not None:
            self.close()
            self.start()
        results: Results = self._exchange((ids, xs))
        return results

    def interrupt(self) -> None:
        self._interrupted = True
        if (child := self._child) is not None:
            kill_group(child)

    def close(self) -> None:
        if (child := self._child) is not None:
            self._child = None
            # The end of its input lets an idle child run its exit handlers.
            with contextlib.suppress(subprocess.TimeoutExpired, OSError):
                child.communicate(timeout=2)
            kill_group(child)
            with contextlib.suppress(OSError), child:
                pass

    def _exchange(self, request: object) -> Any:
        child = self._child
        assert child is not None and child.stdin is not None and child.stdout is not None
        if not self._interrupted:
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
                pickle.dump(request, child.stdin)
                child.stdin.flush()
                return pickle.load(child.stdout)
        self.close()
        if self._interrupted:
            raise Stopped
        raise Crashed(f"a worker process {describe_exit(child.returncode)}")
