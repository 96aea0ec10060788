"""The studies that this server has in memory, and its watch on Redis."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable

from askde_algorithms import checks
from askde_server import metrics
from askde_server.clock import HEARTBEAT_SECONDS, Clock
from askde_server.errors import UnavailableError
from askde_server.host import Host
from askde_server.store.link import ERRORS
from askde_server.store.store import Store

_log = logging.getLogger("askde.server")
_IDLE_SECONDS = 600.0
_CACHE_BYTES = 100_000_000  # of snapshots; idle studies beyond this leave early


class Hosts:
    """Memory is only a cache: a study that leaves it is loaded again at its next call."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.clock = Clock()
        self.cached: dict[str, Host] = {}
        self.draining = False
        self._redis_answers = True

    def get(self, name: str) -> Host:
        if (host := self.cached.get(name)) is None:
            host = self.cached[name] = Host(checks.name("study", name), self.store, self.clock)
        return host

    @property
    def serving(self) -> bool:
        return self._redis_answers and not self.draining

    def check_serving(self) -> None:
        if self.draining:
            raise UnavailableError("the server is stopping")

    def drain(self) -> None:
        """Sends waiting workers away, to another server or to wait for this one."""
        self.draining = True
        _log.info("draining")
        for host in self.cached.values():
            host.dismiss_waiters()

    async def keep_watch(self, report_health: Callable[[bool], Awaitable[None]]) -> None:
        """Runs until cancelled."""
        await asyncio.gather(self._beat(report_health), self._listen())

    def evict(self, now: float) -> None:
        room = _CACHE_BYTES
        for host in sorted(self.cached.values(), key=lambda host: -host.last_used):
            room -= host.journal.snapshot_bytes if host.journal else 0
            limit = _IDLE_SECONDS if host.journal and room >= 0 else 1.0
            if host.idle and now - host.last_used > limit:
                del self.cached[host.name]

    async def _beat(self, report_health: Callable[[bool], Awaitable[None]]) -> None:
        while True:
            try:
                async with asyncio.timeout(3):
                    await self.store.link.ping()
                healthy = True
            except ERRORS as error:
                healthy = False
                if self._redis_answers:
                    _log.warning("Redis is unavailable: %s", str(error) or "no answer")
            if healthy and not self._redis_answers:
                _log.info("Redis is back")
            self._redis_answers = healthy
            self.clock.note_contact(healthy)
            await report_health(self.serving)
            metrics.REDIS_UP.set(healthy)
            metrics.STUDIES_CACHED.set(len(self.cached))
            metrics.ASKS_WAITING.set(sum(host.waiting for host in self.cached.values()))
            self.evict(time.monotonic())
            await asyncio.sleep(HEARTBEAT_SECONDS)

    async def _listen(self) -> None:
        """Wakes waiting asks when another server changes their study."""
        while True:
            try:
                async for name in self.store.link.listen(f"askde:wake:{self.store.server_id}"):
                    # Messages may have been missed before the subscription began.
                    names = list(self.cached) if name is None else [name.decode(errors="replace")]
                    for host in map(self.cached.get, names):
                        if host is not None and host.waiting:
                            host.stir()
            except ERRORS:
                await asyncio.sleep(HEARTBEAT_SECONDS)
