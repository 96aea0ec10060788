"""The connection to Redis."""

import hashlib
from collections.abc import AsyncIterator, Sequence
from functools import cache
from typing import Any

import redis.asyncio
import redis.exceptions
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from askde_algorithms.errors import InvalidArgumentError

_CONNECTIONS = 32


class Link:
    def __init__(self, url: str) -> None:
        self.description = without_secrets(url)
        try:
            pool = redis.asyncio.BlockingConnectionPool.from_url(
                url,
                max_connections=_CONNECTIONS,
                timeout=None,
                protocol=2,
                socket_timeout=10,
                socket_connect_timeout=3,
                # Once, for a pooled connection that has died. All that is sent is safe to repeat.
                retry=Retry(NoBackoff(), 1, (redis.exceptions.ConnectionError,)),
            )
        except ValueError:
            raise InvalidArgumentError(
                f"--redis {self.description} is not a URL such as redis://localhost:6379"
            ) from None
        self._redis: Any = redis.asyncio.Redis.from_pool(pool)

    async def command(self, *words: Any) -> Any:
        return await self._redis.execute_command(*words)

    async def script(self, source: str, keys: Sequence[str], arguments: Sequence[Any]) -> Any:
        try:
            return await self.command("EVALSHA", _sha(source), len(keys), *keys, *arguments)
        except redis.exceptions.NoScriptError:
            return await self.command("EVAL", source, len(keys), *keys, *arguments)

    async def settings(self) -> dict[str, str]:
        """Those that decide what Redis can lose. Empty where CONFIG is forbidden."""
        found: dict[str, str] = {}
        try:
            for name in ("appendonly", "appendfsync", "maxmemory", "maxmemory-policy"):
                found |= await self._redis.config_get(name)
        except redis.exceptions.ResponseError:
            return {}
        return found

    async def listen(self, channel: str) -> AsyncIterator[bytes | None]:
        """Messages, and None whenever the subscription begins. Ends by raising."""
        async with self._redis.pubsub() as subscription:
            await subscription.subscribe(channel)
            while True:
                message = await subscription.get_message(timeout=5)
                if message is None:
                    await subscription.ping()
                elif message["type"] != "pong":
                    yield message["data"] if message["type"] == "message" else None

    async def close(self) -> None:
        await self._redis.aclose()


def without_secrets(url: str) -> str:
    scheme, separator, rest = url.partition("://")
    place = (rest or scheme).rpartition("@")[2].partition("?")[0]
    return scheme + separator + place if separator else place


@cache
def _sha(source: str) -> str:
    return hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()
