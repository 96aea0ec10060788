"""The time, and since when one shard of Redis has been served without a break."""

import time

HEARTBEAT_SECONDS = 0.5
_OUTAGE_SECONDS = 2.0


class Clock:
    """A break is any time in which workers could not renew: Redis was away, or this process was
    stopped or its machine asleep.
    """

    def __init__(self) -> None:
        self._since = self._last_contact = time.time()
        self.healthy = True

    def read(self) -> tuple[float, float]:
        """Now, and when the last break ended."""
        now = time.time()
        if not self.healthy or now - self._last_contact > _OUTAGE_SECONDS:
            self._since = now
        return now, self._since

    def note_contact(self, succeeded: bool) -> None:
        self._last_contact = self.read()[0]
        self.healthy = succeeded
