"""Starts the parts of a server, and stops them in the opposite order."""

import asyncio
import contextlib
import logging
import os
import signal
import threading

import redis.asyncio.sentinel
import redis.exceptions

from askde_server.embedded.folder import DataFolder
from askde_server.embedded.process import EmbeddedRedis
from askde_server.errors import StartupError
from askde_server.hosts import Hosts
from askde_server.rpc.server import RpcServer, check_free
from askde_server.settings import Settings
from askde_server.store.link import ERRORS, Link
from askde_server.store.store import Store
from askde_server.web.routes import Routes
from askde_server.web.server import WebServer

_log = logging.getLogger("askde.server")
_DRAIN_SECONDS = 10.0


async def serve(settings: Settings) -> None:
    """Runs until it is cancelled, which a signal does."""
    _stop_on_request(settings)
    check_free(settings.listen)
    async with contextlib.AsyncExitStack() as stack:
        folder = embedded = None
        if (url := settings.redis) is None:
            folder = stack.enter_context(contextlib.closing(DataFolder(settings.data)))
            embedded = EmbeddedRedis(folder.path / "redis")
            stack.callback(embedded.stop)
            await embedded.start()
            url = embedded.url
        link = Link(url, settings.wait_replicas)
        stack.push_async_callback(link.close)
        await _check_redis(link)

        hosts = Hosts(Store(link))
        web = (
            None
            if settings.http is None
            else WebServer.start(settings, settings.http, Routes(hosts))
        )
        server = RpcServer(hosts, settings)
        await server.start()
        stack.push_async_callback(server.stop, _DRAIN_SECONDS)
        stack.callback(hosts.drain)
        if folder is not None:
            address, pages = str(server.address.from_this_machine()), web.url if web else ""
            folder.announce({"address": address, "tls": bool(settings.tls), "http": pages})
            stack.callback(folder.withdraw)
        if not settings.private:
            _introduce(settings, server, web, link.description if folder is None else folder.path)
        duties = [
            hosts.keep_watch(server.report_health),
            *([embedded.supervise()] if embedded else []),
        ]
        await asyncio.gather(*duties)


def _introduce(settings: Settings, server: RpcServer, web: WebServer | None, place: object) -> None:
    lines = [f"askde is serving on {server.address}, with its data in {place}"]
    lines += [f"The dashboard is at {web.url}"] if web else []
    if settings.log_format == "json":
        _log.info(lines[0], extra={"address": server.address, "http": web and web.url})
    else:
        print("\n".join(lines), flush=True)
    if settings.tokens and not settings.tls and not settings.listen.is_loopback:
        _log.warning("with no --tls-cert, tokens cross the network in the clear")


def _stop_on_request(settings: Settings) -> None:
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    assert task is not None

    def stop() -> None:
        if not task.cancelling():
            task.cancel()

    def stop_when_stdin_closes() -> None:
        while os.read(0, 1024):
            pass
        with contextlib.suppress(RuntimeError):  # the loop has ended already
            loop.call_soon_threadsafe(stop)

    for number in (signal.SIGINT, signal.SIGTERM):
        with contextlib.suppress(NotImplementedError):  # on Windows
            loop.add_signal_handler(number, stop)
    if settings.private:
        threading.Thread(target=stop_when_stdin_closes, daemon=True).start()


async def _check_redis(link: Link) -> None:
    while True:
        try:
            async with asyncio.timeout(10):
                await link.ping()
                found = await link.settings()
            break
        except redis.exceptions.BusyLoadingError:
            await asyncio.sleep(0.1)
        except ERRORS as error:
            cause = " ".join(str(error).split()) or "no answer"
            if isinstance(error, redis.asyncio.sentinel.MasterNotFoundError):
                cause = "no Sentinel names a primary for that service"
            raise StartupError(f"cannot reach Redis at {link.description}: {cause}") from None
    if not found:
        _log.warning("cannot read Redis's settings: check that it persists and does not evict")
    elif found["appendonly"] != "yes":
        _log.warning("Redis has no persistence (appendonly no): a restart of it loses results")
    elif found["appendfsync"] != "always":
        setting = found["appendfsync"]
        _log.warning("Redis has appendfsync %s: a power cut can lose the latest results", setting)
    if found.get("maxmemory-policy", "").startswith("allkeys"):
        policy = found["maxmemory-policy"]
        _log.warning("Redis may evict studies (maxmemory-policy %s): set noeviction", policy)
