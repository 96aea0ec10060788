"""The connections to one Redis process."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any, Self

import redis.asyncio
import redis.exceptions

from askde_server.store.health import Health

ERRORS = (redis.exceptions.RedisError, OSError)
Command = tuple[Any, ...]
Endpoint = tuple[str, int]
_CONNECTIONS = 32
_COMMAND_SECONDS = 20.0


class Node:
    def __init__(self, client: Any, name: str = "") -> None:
        self.name, self._client = name, client
        self.health = Health(f"Redis at {name}" if name else "Redis")
        self._barred = ""
        self._idle: list[Any] = []
        self._slots = asyncio.Semaphore(_CONNECTIONS)
        self._timeouts: set[asyncio.Timeout] = set()

    @classmethod
    def at(cls, endpoint: Endpoint, options: dict[str, Any]) -> Self:
        host, port = endpoint
        return cls(redis.asyncio.Redis(host=host, port=port, **options), f"{host}:{port}")

    async def send(self, commands: list[Command], seconds: float = _COMMAND_SECONDS) -> list[Any]:
        """On one connection, in one round trip. Raises the first error among the replies."""
        self._check_bar()
        try:
            async with asyncio.timeout(seconds) as timeout:
                self._timeouts.add(timeout)
                replies = await self._exchange(commands)
        except TimeoutError:
            self._check_bar()
            raise
        finally:
            self._timeouts.discard(timeout)
        self._check_bar()
        for reply in replies:
            if isinstance(reply, Exception):
                raise reply
        return replies

    def bar(self, reason: str) -> None:
        """Fails every command, also those under way, until this is called with no reason."""
        self._barred = reason
        if reason:
            for timeout in self._timeouts:
                if not timeout.expired():
                    timeout.reschedule(0)

    async def listen(self, *channels: str) -> AsyncIterator[bytes | None]:
        """Messages, and None whenever a subscription begins. Ends by raising."""
        async with self._client.pubsub() as subscription:
            async with asyncio.timeout(_COMMAND_SECONDS):
                await subscription.subscribe(*channels)
            answered = True
            while True:
                if message := await subscription.get_message(timeout=3):
                    answered = True
                    if message["type"] != "pong":
                        yield message["data"] if message["type"] == "message" else None
                elif answered:
                    answered = False
                    await subscription.ping()
                else:
                    raise redis.exceptions.TimeoutError("the subscription has gone silent")

    async def close(self) -> None:
        self.bar("it is no longer the primary")
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)

    def _check_bar(self) -> None:
        if self._barred:
            raise redis.exceptions.ConnectionError(self._barred)

    async def _exchange(self, commands: list[Command]) -> list[Any]:
        """redis-py's own path to a connection costs about as much as the rest of a commit."""
        async with self._slots:
            while True:
                pool, reused = self._client.connection_pool, bool(self._idle)
                connection = self._idle.pop() if reused else await pool.get_connection()
                try:
                    await connection.send_packed_command(_packed(commands), check_health=False)
                    replies = [await _reply(connection) for _ in commands]
                except BaseException as error:
                    await connection.disconnect(nowait=True)
                    await pool.release(connection)
                    # It may have died while idle. All that we send is safe to repeat.
                    if reused and isinstance(error, redis.exceptions.ConnectionError):
                        continue
                    raise
                self._idle.append(connection)
                return replies


def as_dict(flat: list[bytes]) -> dict[str, str]:
    words = [word.decode(errors="replace") for word in flat]
    return dict(zip(words[::2], words[1::2], strict=True))


def _packed(commands: list[Command]) -> bytes:
    parts = []
    for words in commands:
        parts.append(b"*%d\r\n" % len(words))
        for word in words:
            data = word if type(word) is bytes else str(word).encode()
            parts.append(b"$%d\r\n%b\r\n" % (len(data), data))
    return b"".join(parts)


async def _reply(connection: Any) -> Any:
    try:
        return await connection.read_response()
    except redis.exceptions.ReadOnlyError:  # no longer the primary, so this connection must go
        raise
    except redis.exceptions.ResponseError as error:
        return error
