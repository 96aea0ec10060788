"""The connection to Redis: one server, the primary that Sentinel names, or a cluster."""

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
_REPLICA_MILLISECONDS = 2_000
_SETTINGS = ("appendonly", "appendfsync", "maxmemory-policy")


class Link:
    """With `replicas`, a script returns only once that many replicas have all that it saw."""

    def __init__(self, url: str, replicas: int = 0) -> None:
        target = parse_target(url, os.environ.get("ASKDE_REDIS_PASSWORD"))
        self.description, self._replicas = target.description, replicas
        self._clustered = target.kind == "cluster"
        self._options: dict[str, Any] = {
            "protocol": 2,
            "socket_timeout": 10,
            "socket_connect_timeout": 3,
            # Once, for a pooled connection that has died. All that is sent is safe to repeat.
            "retry": Retry(NoBackoff(), 1, (redis.exceptions.ConnectionError,)),
        } | target.options
        self._redis: Any = _client(target, self._options)

    async def command(self, *words: Any) -> Any:
        return await self._redis.execute_command(*words)

    async def script(self, source: str, keys: Sequence[str], arguments: Sequence[Any]) -> Any:
        run = self._replicated if self._replicas else self.command
        try:
            return await run("EVALSHA", _sha(source), len(keys), *keys, *arguments)
        except redis.exceptions.NoScriptError:
            return await run("EVAL", source, len(keys), *keys, *arguments)

    async def _replicated(self, *words: Any) -> Any:
        key, route = words[3], {}
        if self._clustered:
            await self._redis.initialize()
            route = {"target_nodes": self._redis.get_node_from_key(key)}
        pipeline = self._redis.pipeline(transaction=False)
        pipeline.execute_command(*words)
        # WAIT covers only this connection's writes. A script that wrote nothing, as for a
        # repeated Tell, still vouches for what it read.
        pipeline.execute_command("SET", f"{key}:fence", 1, "PX", 1000)
        pipeline.execute_command("WAIT", self._replicas, _REPLICA_MILLISECONDS, **route)
        replies = await pipeline.execute(raise_on_error=False)
        for reply in replies:
            if isinstance(reply, Exception):
                raise reply
        if replies[2] < self._replicas:
            raise UnavailableError(
                f"only {replies[2]} of {self._replicas} Redis replicas confirmed"
            )
        return replies[0]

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
        return sentinel(target.nodes, sentinel_kwargs=asking).master_for(
            target.service, max_connections=10_000, **options
        )
    options = {k: v for k, v in options.items() if k != "ssl"}
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        target.description, max_connections=_CONNECTIONS, timeout=None, **options
    )
    return redis.asyncio.Redis.from_pool(pool)


@cache
def _sha(source: str) -> str:
    return hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()
