"""Servers to compare with: `python -m benchmarks.service.peers (floor | optuna) PORT REDIS_URL`."""

import asyncio
import sys

import grpc
import redis.asyncio


def optuna_journal(url: str) -> object:
    from optuna.storages.journal import JournalRedisBackend, JournalStorage

    return JournalStorage(
        JournalRedisBackend(url, prefix="proxy" if __name__ == "__main__" else "own")
    )


async def floor(port: str, url: str) -> None:
    """An empty gRPC handler with one Redis append."""
    store = redis.asyncio.Redis.from_url(url, protocol=2)

    async def append(request: bytes, context: object) -> bytes:
        await store.xadd("floor", {"data": request})
        return request

    handlers = {"Append": grpc.unary_unary_rpc_method_handler(append)}
    server = grpc.aio.server(handlers=[grpc.method_handlers_generic_handler("Floor", handlers)])
    server.add_insecure_port(f"127.0.0.1:{port}")
    await server.start()
    await server.wait_for_termination()


if __name__ == "__main__":
    kind, port, url = sys.argv[1:]
    if kind == "floor":
        asyncio.run(floor(port, url))
    else:
        from optuna.storages import run_grpc_proxy_server

        run_grpc_proxy_server(optuna_journal(url), host="127.0.0.1", port=int(port))
