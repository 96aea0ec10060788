"""Calls to a server, repeated until they get through."""

import logging
import math
import random
import threading
import time
from collections.abc import Callable
from typing import Any, Protocol

import grpc

from askde._errors import AskdeError, InvalidArgumentError, StudyNotFoundError, UnavailableError
from askde._source import Stop, Stopped
from askde_proto.v1.askde_pb2_grpc import StudyServiceStub

_log = logging.getLogger("askde")
MAX_MESSAGE_BYTES = 64 * 2**20
_ATTEMPT_SECONDS = 60.0
_OPTIONS = [
    ("grpc.max_receive_message_length", -1),
    ("grpc.enable_http_proxy", 0),  # or a lowercase http_proxy would capture loopback calls too
    ("grpc.use_local_subchannel_pool", 1),  # a new channel must not inherit an old one's backoff
    ("grpc.min_reconnect_backoff_ms", 5_000),  # despite its name, the time allowed to connect
    ("grpc.keepalive_time_ms", 15_000),
    ("grpc.keepalive_timeout_ms", 15_000),
    ("grpc.http2.max_pings_without_data", 0),
]
_Code = grpc.StatusCode
_PASSING = (_Code.UNAVAILABLE, _Code.DEADLINE_EXCEEDED, _Code.CANCELLED)
_ERRORS: dict[grpc.StatusCode, type[AskdeError]] = {
    _Code.INVALID_ARGUMENT: InvalidArgumentError,
    _Code.ALREADY_EXISTS: InvalidArgumentError,
    _Code.RESOURCE_EXHAUSTED: InvalidArgumentError,
    _Code.NOT_FOUND: StudyNotFoundError,
}


class Locator(Protocol):
    def locate(self) -> str:
        """The address to try. Called at first, and again after each failure."""

    def close(self) -> None: ...


class Connection:
    """Every RPC is safe to repeat, so a call that meets an outage waits for its end."""

    def __init__(self, locator: Locator, patience: float) -> None:
        self._locator, self.patience = locator, patience
        self._lock = threading.Lock()
        self._closed = self._away = False
        self._open()

    def _open(self) -> None:
        self.address = self._locator.locate()
        # The old channel closes when the calls that other threads have on it end.
        self._channel = grpc.insecure_channel(self.address, _OPTIONS)
        self._stub = StudyServiceStub(self._channel)

    def call(
        self,
        method: str,
        request: Any,
        *,
        patience: float | None = None,
        wait: float = 0.0,
        stop: Stop | None = None,
        on_outage: Callable[[], None] | None = None,
    ) -> Any:
        """Gives up after `patience` seconds of outage. The server may take `wait` to answer."""
        patience = self.patience if patience is None else patience
        started, pause = time.monotonic(), 0.02
        while True:
            if self._closed:
                raise AskdeError("the client is closed")
            stub, timeout = self._stub, wait + min(max(patience, 2.0), _ATTEMPT_SECONDS)
            try:
                reply = _attempt(getattr(stub, method), request, timeout, stop if wait else None)
            except grpc.RpcError as error:
                if error.code() not in _PASSING:
                    raise _ERRORS.get(error.code(), AskdeError)(error.details()) from None
                problem = f"cannot reach the server at {self.address}: {_cause(error)}"
            except ValueError:  # gRPC's word for a closed channel
                if not self._closed:
                    raise
                continue
            else:
                if self._away:
                    self._away = False
                    _log.warning("the server at %s is back", self.address)
                return reply
            if on_outage is not None:
                on_outage()
                on_outage = None
            waited = time.monotonic() - started
            if waited >= patience:
                raise UnavailableError(problem)
            if waited > 3 and patience == math.inf and not self._away:
                self._away = True
                _log.warning("%s. Nothing is lost: waiting for it", problem)
            if (stop or Stop()).wait(pause * random.uniform(0.5, 1.0)):
                raise Stopped
            pause = min(2 * pause, 1.0)
            with self._lock:
                if stub is self._stub and not self._closed:
                    self._open()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._channel.close()
            self._locator.close()


def _attempt(method: Any, request: Any, timeout: float, stop: Stop | None) -> Any:
    if stop is None:
        return method(request, timeout=timeout)
    future = method.future(request, timeout=timeout)
    try:
        with stop.interrupting(future.cancel):
            return future.result()
    except grpc.FutureCancelledError:
        raise Stopped from None
    finally:
        future.cancel()


def _cause(error: grpc.RpcError) -> str:
    if error.code() == _Code.DEADLINE_EXCEEDED:
        return "it does not answer"
    details = error.details() or "the connection broke"
    return "connection refused" if "Connection refused" in details else details
