"""Evaluating a Python function in a child process, which is replaced if it dies.

`ProcessPoolExecutor` would lose every evaluation when one child dies, and would run the user's
script again in each child.
"""

import contextlib
import pickle
import queue
import subprocess
import sys
import threading
from typing import Any

from askde._errors import EvaluatorError
from askde._source import Stopped
from askde._workers.evaluator import Crashed, Evaluator, Outcome
from askde._workers.groups import describe_exit, kill_group
from askde._workers.objective import FunctionEvaluator, Objective
from askde._workers.parcel import Parcel, Script
from askde_algorithms.arrays import Floats
from askde_algorithms.problem.goal import Goal
from askde_algorithms.problem.space import Space

_STARTS = 3
_GONE = object()


class ProcessEvaluator(FunctionEvaluator):
    def __init__(self, objective: Objective, opening: tuple[Script, Parcel]) -> None:
        super().__init__(objective)
        self._opening = opening
        self._child: _Child | None = None
        self._interrupted = False

    @classmethod
    def team(cls, objective: Objective, count: int) -> list[Evaluator]:
        opening = Script.running(), Parcel.of(objective)
        return [cls(objective, opening) for _ in range(count)]

    def start(self) -> None:
        for _ in range(_STARTS):
            self._child = _Child()
            try:
                problem = self._exchange(self._opening)
            except Crashed as crash:
                problem = f"while loading the function, {crash}"
                continue
            if problem is None:
                return
            break
        raise EvaluatorError(problem)

    def evaluate(self, ids: list[int], xs: Floats) -> Outcome:
        if self._child is None or self._child.ended.is_set():
            self.close()
            self.start()
        reply = self._exchange((ids, xs, self.report is not None))
        while not isinstance(reply, Outcome):  # a trial's progress
            reply = self._exchange(self.report is not None and self.report(*reply))
        return reply

    def revise(self, space: Space, goal: Goal) -> None:
        """A new child also imports the function anew, which may have been edited to match."""
        super().revise(space, goal)
        self._opening = self._opening[0], Parcel.of(self.objective)
        self.close()

    def interrupt(self) -> None:
        self._interrupted = True
        if (child := self._child) is not None:
            child.kill()

    def close(self) -> None:
        if (child := self._child) is not None:
            self._child = None
            child.close()

    def _exchange(self, request: object) -> Any:
        child = self._child
        assert child is not None
        if not self._interrupted and (reply := child.exchange(request)) is not _GONE:
            return reply
        self.close()
        if self._interrupted:
            raise Stopped
        raise Crashed(f"a worker process {describe_exit(child.process.returncode)}")


class _Child:
    """Its own children may hold its pipes open, so its death is watched apart from them."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "askde._workers.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self.ended = threading.Event()
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        threading.Thread(target=self._await_death, daemon=True).start()

    def exchange(self, request: object) -> Any:
        assert self.process.stdin is not None
        with contextlib.suppress(OSError):
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
        return self._replies.get()

    def kill(self) -> None:
        if not self.ended.is_set():
            kill_group(self.process)

    def close(self) -> None:
        """The end of its input lets an idle child run its exit handlers."""
        assert self.process.stdin is not None
        with contextlib.suppress(OSError):
            self.process.stdin.close()
        if not self.ended.wait(2):
            self.kill()
            self.ended.wait()

    def _read(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(self.process.stdout))
        self._replies.put(_GONE)

    def _await_death(self) -> None:
        self.process.wait()
        kill_group(self.process)
        self.ended.set()
        self._reader.join(1)  # for a last reply
        self._replies.put(_GONE)
