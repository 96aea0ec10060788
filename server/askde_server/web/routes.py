"""What each path of the HTTP server gives."""

from http import HTTPStatus

import prometheus_client

from askde_server.hosts import Hosts
from askde_server.web.server import Reply


class Routes:
    def __init__(self, hosts: Hosts) -> None:
        self._hosts = hosts

    def __call__(self, path: str, query: dict[str, str]) -> Reply:
        if path == "/livez" or (path == "/healthz" and self._hosts.serving):
            return Reply(b"ok\n")
        if path == "/healthz":
            return Reply.refusal(
                HTTPStatus.SERVICE_UNAVAILABLE, "Redis is away, or this server is stopping."
            )
        if path == "/metrics":
            return Reply(
                prometheus_client.generate_latest(), "text/plain; version=0.0.4; charset=utf-8"
            )
        return Reply.refusal(HTTPStatus.NOT_FOUND, "There is no such page.")
