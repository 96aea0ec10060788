"""What is wrong with one Redis process, in words for the log and for workers."""

import logging
import time

import redis.exceptions

from askde_server.clock import Clock
from askde_server.errors import FullError, StoppedError, UnavailableError

_log = logging.getLogger("askde.server")
# A nearly full Redis refuses only the larger writes. Workers repeat those well within this time.
_QUIET_SECONDS = 4.0
_NO_ROOM = ("no space", "quota", "too large")


class Health:
    """The log gets each kind of trouble once, and its end."""

    def __init__(self, subject: str) -> None:
        self._subject = subject
        self.clock = Clock()
        self.silence: UnavailableError | None = None  # why the last probe got no answer
        self._last_seen: dict[str, float] = {}  # by what is full, or by the type of error

    def is_full(self, resource: str) -> bool:
        return resource in self._last_seen

    def explain(self, error: Exception) -> UnavailableError:
        words = " ".join(str(error).split()) or "no answer"
        if isinstance(error, redis.exceptions.OutOfMemoryError) or "OOM " in words:
            advice = "raise its maxmemory, or delete a study"
            return FullError("memory", f"{self._subject} is out of memory: {advice}")
        if "MISCONF" in words:
            sure = any(phrase in words.lower() for phrase in _NO_ROOM)
            doubt = "" if sure else " or cannot be written (see its log)"
            return FullError("disk", f"{self._subject} takes no writes: its disk is full{doubt}")
        if isinstance(error.__context__, ConnectionRefusedError):
            # With appendfsync always, Redis exits at a failed write, and tells no client why.
            return StoppedError(
                f"{self._subject} is unavailable: it is not running. If it stopped by itself, its"
                " log gives the cause, such as a full disk"
            )
        return UnavailableError(f"{self._subject} is unavailable: {words}")

    def note_failure(self, error: UnavailableError) -> None:
        kind = error.resource if isinstance(error, FullError) else type(error).__name__
        # An error with no known cause adds nothing to a trouble that is in the log already.
        is_news = not self._last_seen or type(error) is not UnavailableError
        if is_news and kind not in self._last_seen:
            _log.warning("%s", error)
        self._last_seen[kind] = time.monotonic()
        self.clock.note_contact(False)

    def note_probe(self, error: UnavailableError | None, *, answered: bool) -> None:
        returned = error is None and self.silence is not None
        self.silence = None if answered else error
        if error is None:
            self.clock.note_contact(True)
        else:
            self.note_failure(error)
        if self._last_seen:
            recent = time.monotonic() - (0 if returned else _QUIET_SECONDS)
            self._last_seen = {kind: at for kind, at in self._last_seen.items() if at > recent}
            if not self._last_seen:
                _log.info("%s is back", self._subject)
