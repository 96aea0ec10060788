"""Real servers, Redis processes and commands, all ended when a test ends."""

import contextlib
import json
import os
import re
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path
from types import SimpleNamespace

import psutil
import redis

from askde_server.embedded.process import find_binary

ROOT = Path(__file__).parents[2]
ASKDE = [sys.executable, "-m", "askde"]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fetch(url, context=None, **headers):
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    )
    try:
        reply = opener.open(urllib.request.Request(url, headers=headers), timeout=60)
    except urllib.error.HTTPError as error:
        reply = error
    with reply:
        return SimpleNamespace(
            status=reply.status, text=reply.read().decode(), headers=reply.headers
        )


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def descendants(pid, word=""):
    found = []
    for process in psutil.Process(pid).children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            if is_alive(process) and word in " ".join(process.cmdline()):
                found.append(process)
    return found


class Running:
    """A process with its output in files. It can be killed and started again."""

    def __init__(self, command, folder, log, env=None):
        self.command, self.folder = [str(word) for word in command], folder
        self._out, self._err, self._env = log.with_suffix(".out"), log.with_suffix(".err"), env
        self.start()

    def start(self):
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                self.command,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                env=os.environ | (self._env or {}),
                start_new_session=True,
            )
        self.pid = self.process.pid

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    @property
    def json(self):
        return json.loads(self.stdout)

    def wait(self, seconds=120):
        return self.process.wait(seconds)

    def signal(self, number):
        """To the whole group, as a terminal sends Ctrl-C."""
        os.killpg(self.pid, number)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(20)
        except subprocess.TimeoutExpired:
            self.kill()


class Server(Running):
    def start(self):
        super().start()
        found = wait_until(
            lambda: (
                re.search(r"serving on (\S+),", self.stdout + self.stderr)
                or self.process.poll() is not None
            )
        )
        assert found is not True, self.stderr
        self.address = found[1]
        self.command[self.command.index("--listen") + 1] = self.address

    @property
    def url(self):
        return wait_until(lambda: re.search(r"https?://127[^/]+", self.stdout + self.stderr))[0]

    def get(self, path, token=None, context=None, **headers):
        return fetch(
            self.url + path,
            context,
            **headers | ({"Authorization": f"Bearer {token}"} if token else {}),
        )

    def metric(self, name):
        found = re.search(rf"^askde_{re.escape(name)} (.*)", self.get("/metrics").text, re.M)
        return found and float(found[1])

    def embedded_redis(self):
        return wait_until(lambda: descendants(self.pid, "valkey-server"))[0]


class Redis(Running):
    def start(self):
        super().start()
        self.port = int(self.command[self.command.index("--port") + 1])
        self.url = f"redis://127.0.0.1:{self.port}"
        self.client = redis.Redis(port=self.port, protocol=2, retry=None)
        wait_until(self._answers)

    def follow(self, primary):
        self.client.replicaof("127.0.0.1", primary.port)
        wait_until(lambda: self.client.info("replication")["master_link_status"] == "up")

    def _answers(self):
        assert self.process.poll() is None, self.stdout
        try:
            return self.client.ping()
        except redis.AuthenticationError:
            return True
        except redis.ConnectionError:
            return False


class Processes(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self._count = folder, 0

    def start(self, *command, kind=Running, cwd=None, env=None):
        self._count += 1
        running = kind(command, cwd or self.folder, self.folder / f"process-{self._count}", env)
        self.callback(running.stop)
        return running

    def askde(self, *arguments, **settings):
        return self.start(*ASKDE, *arguments, **settings)

    def run(self, *arguments, code=0, **settings):
        """An askde command that must end with `code`, and with no traceback."""
        running = self.askde(*arguments, **settings)
        assert running.wait() == code, running.stderr
        assert "Traceback" not in running.stderr
        return running

    def server(self, *arguments, **settings):
        """`askde serve` only hides a password, and then becomes this. It takes time, though."""
        has_password = any("@" in str(word) for word in arguments)
        command = [*ASKDE, "serve"] if has_password else [sys.executable, "-m", "askde_server"]
        return self.start(*command, "--listen", "127.0.0.1:0", *arguments, kind=Server, **settings)

    def redis(self, *arguments, config=None):
        folder = self.folder / f"redis-{self._count}"
        folder.mkdir()
        durable = () if config else ("--appendonly", "yes", "--appendfsync", "always", "--save", "")
        if config is not None:
            (folder / "redis.conf").write_text(config)
        start = [find_binary(), *([] if config is None else ["redis.conf"])]
        address = ("--bind", "127.0.0.1", "--port", free_port())
        return self.start(*start, *address, *durable, *arguments, kind=Redis, cwd=folder)

    def sentinel(self, password=None, replicas=1):
        """A primary and its replicas, and a Sentinel that knows them as "main"."""
        flags = ["--repl-diskless-sync-delay", 0, "--hz", 50]
        flags += ["--requirepass", password, "--masterauth", password] if password else []
        primary, *others = nodes = [self.redis(*flags) for _ in range(1 + replicas)]
        for each in nodes:
            each.client = redis.Redis(port=each.port, password=password, protocol=2, retry=None)
        for replica in others:
            replica.follow(primary)
        settings = [f"monitor main 127.0.0.1 {primary.port} 1", "down-after-milliseconds main 700"]
        settings += [
            "failover-timeout main 2000",
            *([f"auth-pass main {password}"] * bool(password)),
        ]
        sentinel = self.redis(
            "--sentinel", config="".join(f"sentinel {line}\n" for line in settings)
        )
        known = sentinel.client.sentinel_slaves
        wait_until(lambda: sum(bool(each["master-port"]) for each in known("main")) == replicas)
        return nodes, sentinel

    def cluster(self, *flags):
        """Three primaries."""
        bus = (*flags, "--cluster-enabled", "yes", "--cluster-port")
        ports = [free_port() for _ in range(3)]
        nodes = [self.redis(*bus, port) for port in ports]
        for number, node in enumerate(nodes):
            run = node.client.execute_command
            run("CLUSTER", "ADDSLOTSRANGE", 5462 * number, min(5462 * number + 5461, 16383))
            run("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, ports[0])
        wait_until(
            lambda: all(node.client.cluster("INFO")["cluster_state"] == "ok" for node in nodes)
        )
        return nodes
