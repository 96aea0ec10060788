"""The connection to Redis: one server, the primary that Sentinel names, or a cluster."""

import asyncio
import hashlib
import os
from collections.abc import AsyncIterator, Sequence
from functools import cache
from typing import Any

import redis.asyncio
import redis.exceptions
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from askde_server.errors import UnavailableError
from askde_server.store.url import Target, parse_target

ERRORS = (redis.exceptions.RedisError, redis.exceptions.RedisClusterException, OSError)
_CONNECTIONS = 32
_COMMAND_SECONDS = 20
_REPLICA_MILLISECONDS = 2_000
Command = tuple[Any, ...]
_SETTINGS = ("appendonly", "appendfsync", "maxmemory-policy")


class Link:
    """With `replicas`, a script returns only once that many replicas have all that it saw."""

    def __init__(self, url: str, replicas: int = 0) -> None:
        target = parse_target(url, os.environ.get("ASKDE_REDIS_PASSWORD"))
        self.description, self._replicas = target.description, replicas
        self._clustered = target.kind == "cluster"
        self._options: dict[str, Any] = {
            "protocol": 2,
            "socket_timeout": None,  # `_send` has a cheaper one
            "socket_connect_timeout": 3,
            "retry": Retry(NoBackoff(), 1, (redis.exceptions.ConnectionError,)),
        } | target.options
        self._redis: Any = _client(target, self._options)
        self._idle: list[Any] = []
        self._slots = asyncio.Semaphore(_CONNECTIONS)

    async def command(self, *words: Any) -> Any:
        return (await self._send([words]))[0]

    async def script(self, source: str, keys: Sequence[str], arguments: Sequence[Any]) -> Any:
        try:
            return await self._run("EVALSHA", _sha(source), len(keys), *keys, *arguments)
        except redis.exceptions.NoScriptError:
            return await self._run("EVAL", source, len(keys), *keys, *arguments)

    async def _run(self, *words: Any) -> Any:
        if not self._replicas:
            return (await self._send([words]))[0]
        # WAIT covers only this connection's writes. A script that wrote nothing, as for a
        # repeated Tell, still vouches for what it read.
        fence = ("SET", f"{words[3]}:fence", 1, "PX", 1000)
        reply, _, confirmed = await self._send(
            [words, fence, ("WAIT", self._replicas, _REPLICA_MILLISECONDS)]
        )
        if confirmed < self._replicas:
            raise UnavailableError(f"only {confirmed} of {self._replicas} Redis replicas confirmed")
        return reply

    async def _send(self, commands: list[Command]) -> list[Any]:
        """On one connection, in one round trip."""
        async with asyncio.timeout(_COMMAND_SECONDS):
            replies = await (self._send_to_cluster if self._clustered else self._send_direct)(
                commands
            )
        for reply in replies:
            if isinstance(reply, Exception):
                raise reply
        return replies

    async def _send_direct(self, commands: list[Command]) -> list[Any]:
        """redis-py's own path to a connection costs about as much as the rest of a commit."""
        async with self._slots:
            while True:
                pool, reused = self._redis.connection_pool, bool(self._idle)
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

    async def _send_to_cluster(self, commands: list[Command]) -> list[Any]:
        if len(commands) == 1:
            return [await self._redis.execute_command(*commands[0])]
        await self._redis.initialize()
        pipeline, node = self._redis.pipeline(), self._redis.get_node_from_key(commands[0][3])
        for words in commands:
            pipeline.execute_command(
                *words, **({"target_nodes": node} if words[0] == "WAIT" else {})
            )
        return list(await pipeline.execute(raise_on_error=False))

    async def ping(self) -> None:
        if self._clustered:
            await self.command("EXISTS", "askde:studies")  # unlike PING, this follows a failover
        else:
            await self.command("PING")

    async def settings(self) -> dict[str, str]:
        """Those that decide what Redis can lose. Empty where CONFIG is forbidden."""
        found: dict[str, str] = {}
        try:
            for name in _SETTINGS:
                found |= await self._redis.config_get(name)
        except redis.exceptions.ResponseError:
            return {}
        return found

    async def listen(self, channel: str) -> AsyncIterator[bytes | None]:
        """Messages, and None whenever the subscription begins. Ends by raising."""
        client = self._redis
        if self._clustered:  # any node hears what is published on the others
            await client.initialize()
            node = client.get_random_node()
            client = redis.asyncio.Redis(host=node.host, port=node.port, **self._options)
        async with client.pubsub() as subscription:
            await subscription.subscribe(channel)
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
        await self._redis.aclose()


def _client(target: Target, options: dict[str, Any]) -> Any:
    if target.kind == "cluster":
        nodes = [redis.asyncio.cluster.ClusterNode(*node) for node in target.nodes]
        return redis.asyncio.RedisCluster(
            startup_nodes=nodes, require_full_coverage=False, **options
        )
    if target.kind == "sentinel":
        asking = {k: v for k, v in options.items() if k.startswith("ssl") or k == "protocol"}
        asking |= {"socket_timeout": 1, "retry": None, "password": target.sentinel_password}
        sentinel: Any = redis.asyncio.Sentinel
        return sentinel(target.nodes, sentinel_kwargs=asking).master_for(target.service, **options)
    options = {k: v for k, v in options.items() if k != "ssl"}
    return redis.asyncio.Redis.from_url(target.description, **options)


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


@cache
def _sha(source: str) -> str:
    return hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()
