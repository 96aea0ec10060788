"""Calls to a server, repeated until they get through."""

import logging
import math
import random
import threading
import time
from collections.abc import Callable
from typing import Any

import grpc

from askde._errors import (
    AccessDeniedError,
    AskdeError,
    InvalidArgumentError,
    StudyNotFoundError,
    UnavailableError,
    UnreadableError,
)
from askde._remote.credentials import Credentials
from askde._remote.locators import Locator
from askde._source import Stop, Stopped
from askde_proto.v1.askde_pb2_grpc import StudyServiceStub

_log = logging.getLogger("askde")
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
    _Code.DATA_LOSS: UnreadableError,
    _Code.FAILED_PRECONDITION: UnreadableError,
    _Code.UNAUTHENTICATED: AccessDeniedError,
    _Code.PERMISSION_DENIED: AccessDeniedError,
}


class Connection:
    """Every RPC is safe to repeat, so a call that meets an outage waits for its end."""

    def __init__(self, locator: Locator, credentials: Credentials, patience: float) -> None:
        self._locator, self._credentials, self.patience = locator, credentials, patience
        self._lock = threading.Lock()
        self._closed = self._away = False
        self._open()

    def _open(self) -> None:
        self.place = place = self._locator.locate()
        tls = self._credentials.tls
        # The old channel closes when the calls that other threads have on it end.
        if place.tls or (place.tls is None and tls is not None):
            self._channel = grpc.secure_channel(
                place.address, tls or grpc.ssl_channel_credentials(), _OPTIONS
            )
        else:
            self._channel = grpc.insecure_channel(place.address, _OPTIONS)
        self._stub = StudyServiceStub(self._channel)

    def greet(self, patience: float) -> None:
        """Returns when a server answers. A health check needs no token, and touches no study."""
        path, timeout = "/grpc.health.v1.Health/Check", min(max(patience, 1.0), 5.0)

        def check(stub: Any, metadata: Any) -> Any:
            method: Any = self._channel.unary_unary(path)
            return method(b"", timeout=timeout)

        self.retrying(check, patience)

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
        """The server may take `wait` seconds to answer, which `stop` then cuts short."""
        patience = self.patience if patience is None else patience
        timeout = wait + min(max(patience, 2.0), _ATTEMPT_SECONDS)

        def attempt(stub: Any, metadata: Any) -> Any:
            if stop is None or not wait:
                return getattr(stub, method)(request, timeout=timeout, metadata=metadata)
            return _stoppable(getattr(stub, method).future(request, timeout, metadata), stop)

        return self.retrying(attempt, patience, stop, on_outage)

    def retrying(
        self,
        attempt: Callable[[Any, Any], Any],
        patience: float | None = None,
        stop: Stop | None = None,
        on_outage: Callable[[], None] | None = None,
    ) -> Any:
        """Calls `attempt(stub, metadata)`, and gives up after `patience` seconds of outage."""
        patience = self.patience if patience is None else patience
        started, pause = time.monotonic(), 0.02
        while True:
            if self._closed:
                raise AskdeError("the client is closed")
            stub = self._stub
            try:
                reply = attempt(stub, self._credentials.metadata or None)
            except grpc.RpcError as error:
                if not _is_passing(error):
                    raise _ERRORS.get(error.code(), AskdeError)(error.details()) from None
                problem = f"cannot reach the server at {self.place.address}: {_cause(error)}"
            except ValueError:  # gRPC's word for a closed channel
                if not self._closed:
                    raise
                continue
            else:
                if self._away:
                    self._away = False
                    _log.warning("the server at %s is back", self.place.address)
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


def _is_passing(error: grpc.RpcError) -> bool:
    # A connection that breaks in mid-call can surface under these codes too.
    torn = (
        error.code() in (_Code.UNKNOWN, _Code.INTERNAL)
        and "stream" in (error.details() or "").lower()
    )
    return torn or error.code() in _PASSING


def _stoppable(future: Any, stop: Stop) -> Any:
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
