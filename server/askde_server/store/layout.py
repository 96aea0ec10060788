"""Which Redis process holds a key."""

from typing import Any

from askde_server.store.node import Command, Node


class Layout:
    """One process for all keys. Sentinel and a cluster build on this."""

    def __init__(self, primary: Node) -> None:
        self._primary = primary

    def node(self, key: str) -> Node:
        return self._primary

    def shards(self) -> dict[Node, str]:
        """Each primary, with a key that belongs to it and does not exist."""
        return {self._primary: "askde:probe"}

    async def send(self, key: str, commands: list[Command]) -> list[Any]:
        return await self._primary.send(commands)

    async def discover(self) -> None:
        """Finds the primaries for the first time."""

    async def follow(self) -> None:
        """Keeps up with their changes, until cancelled."""

    async def close(self) -> None:
        await self._primary.close()
