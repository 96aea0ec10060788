"""The primary that Sentinel names.

In a planned failover the old primary takes writes for some seconds after its replica has left it,
and those are lost. So nothing is sent or acknowledged from the moment that a failover begins.
"""

import asyncio
import contextlib
import logging
import time
from dataclasses import dataclass
from typing import Any

import redis.exceptions

from askde_server.clock import HEARTBEAT_SECONDS
from askde_server.store.layout import Layout
from askde_server.store.node import ERRORS, Endpoint, Node, as_dict
from askde_server.store.url import Target

_log = logging.getLogger("askde.server")
_EVENTS = ("+try-failover", "+promoted-slave", "+switch-master")
_VIEW_SECONDS = 5.0  # long enough for a silent Sentinel's news to have reached the others


@dataclass(frozen=True)
class _View:
    epoch: int  # rises with each promotion
    primary: Endpoint
    replacing: bool
    heard: float


class Sentinels(Layout):
    def __init__(self, target: Target, options: dict[str, Any]) -> None:
        super().__init__(Node(None))
        asking = {k: v for k, v in options.items() if k not in ("db", "username")}
        asking["password"] = target.sentinel_password
        self._service, self._options = target.service, options
        # All are asked, since at first only the one that leads a failover knows of it.
        self._sentinels = [Node.at(endpoint, asking) for endpoint in target.nodes]
        self._views: dict[Node, _View] = {}
        self._endpoint: Endpoint | None = None

    async def discover(self) -> None:
        await asyncio.gather(*map(self._ask, self._sentinels))
        if not self._views:
            raise redis.exceptions.ConnectionError("no Sentinel names a primary for that service")
        await self._decide()

    async def follow(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for sentinel in self._sentinels:
                news = asyncio.Event()
                tasks.create_task(self._poll(sentinel, news))
                tasks.create_task(self._listen(sentinel, news))

    async def close(self) -> None:
        for node in (self._primary, *self._sentinels):
            await node.close()

    async def _poll(self, sentinel: Node, news: asyncio.Event) -> None:
        while True:
            news.clear()
            await self._ask(sentinel)
            await self._decide()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(HEARTBEAT_SECONDS):
                    await news.wait()

    async def _listen(self, sentinel: Node, news: asyncio.Event) -> None:
        while True:
            with contextlib.suppress(*ERRORS):
                async for _ in sentinel.listen(*_EVENTS):
                    news.set()
            await asyncio.sleep(HEARTBEAT_SECONDS)

    async def _ask(self, sentinel: Node) -> None:
        questions = ("MASTER", "GET-MASTER-ADDR-BY-NAME")
        with contextlib.suppress(*ERRORS):
            flat, (host, port) = await sentinel.send(
                [("SENTINEL", question, self._service) for question in questions], 1
            )
            # The second answer changes at the promotion, and the first when the failover ends.
            state, primary = as_dict(flat), (host.decode(), int(port))
            promoted = primary != (state["ip"], int(state["port"]))
            replacing = "failover_in_progress" in state["flags"] and not promoted
            epoch = int(state["config-epoch"])
            self._views[sentinel] = _View(epoch, primary, replacing, time.monotonic())

    async def _decide(self) -> None:
        views = [v for v in self._views.values() if time.monotonic() - v.heard < _VIEW_SECONDS]
        latest = max(views, key=lambda view: (view.epoch, view.replacing), default=None)
        old = self._primary
        if latest and latest.primary != self._endpoint:
            self._primary = Node.at(latest.primary, self._options)
            if self._endpoint is not None:
                _log.info("Redis's primary is now %s", self._primary.name)
            self._endpoint = latest.primary
        self._primary.bar("Sentinel is replacing it" if latest and latest.replacing else "")
        if old is not self._primary:
            await old.close()
