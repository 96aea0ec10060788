"""What a set-up of Redis can lose, as warnings for the start of a server."""

import asyncio
import contextlib
import re
from collections.abc import Iterator

import redis.exceptions

from askde_server.store.link import Link
from askde_server.store.node import ERRORS, Node, as_dict

_SETTINGS = ("appendonly", "appendfsync", "maxmemory-policy", "cluster-require-full-coverage")
_ANSWER_SECONDS = 3.0


async def risks(link: Link) -> list[str]:
    found = await asyncio.gather(*(_of_shard(link, node) for node in link.layout.shards()))
    return list(dict.fromkeys(risk for shard in found for risk in shard))


async def _of_shard(link: Link, node: Node) -> list[str]:
    settings: dict[str, str] = {}
    replicas = 0
    try:
        # Either may be forbidden, and hosted services often forbid CONFIG.
        with contextlib.suppress(redis.exceptions.ResponseError):
            (info,) = await node.send([("INFO", "replication")], _ANSWER_SECONDS)
            replicas = len(re.findall(rb"^slave\d+:", info, re.MULTILINE))
        with contextlib.suppress(redis.exceptions.ResponseError):
            replies = await node.send([("CONFIG", "GET", s) for s in _SETTINGS], _ANSWER_SECONDS)
            settings = as_dict([word for reply in replies for word in reply])
    except ERRORS:
        return []  # the watch on this shard will say that it is away
    if link.target.kind == "sentinel":
        replicas = max(replicas, 1)
    return list(_risks(link, settings, replicas))


def _risks(link: Link, settings: dict[str, str], replicas: int) -> Iterator[str]:
    if "appendonly" not in settings:
        yield "cannot read Redis's settings: check that it persists and does not evict"
    elif settings["appendonly"] != "yes":
        yield "Redis has no persistence (appendonly no): a restart of it loses results"
    elif (fsync := settings.get("appendfsync", "always")) != "always":
        yield f"Redis has appendfsync {fsync}: a power cut can lose the latest results"
    if (policy := settings.get("maxmemory-policy", "")).startswith("allkeys"):
        yield f"Redis may evict studies (maxmemory-policy {policy}): set noeviction"
    if link.replicas < replicas:
        yield (
            "a failover can lose acknowledged results that the promoted replica has not received:"
            f" pass --wait-replicas {replicas}"
        )
    if link.target.kind == "cluster" and settings.get("cluster-require-full-coverage") == "yes":
        yield "the loss of one shard will stop every study: set cluster-require-full-coverage no"
