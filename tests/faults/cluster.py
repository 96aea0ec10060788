"""Four workers, two servers behind proxies, and a Redis primary and replica under Sentinel."""

import collections
import contextlib
import json
import random
import sys
import time

import redis

import askde
from tests.faults.checker import check
from tests.faults.proxy import Proxy
from tests.support.processes import ASKDE, ROOT, Server, wait_until

# How often each fault strikes.
FAULTS = {
    "kill_worker": 28,
    "drop_replies": 30,
    "kill_server": 14,
    "drain_server": 4,
    "kill_primary": 7,
    "kill_replica": 3,
    "fail_over": 4,
    "fill_memory": 10,
}


class Cluster:
    def __init__(self, processes, seed, server_command=(*ASKDE, "serve")):
        self._rng, self._journal = random.Random(seed), processes.folder / "journal"
        self._journal.touch()
        self.redises, self.sentinel = processes.sentinel()
        url = f"redis+sentinel://127.0.0.1:{self.sentinel.port}/main"
        flags = ("--listen", "127.0.0.1:0", "--http", "off", "--redis", url, "--wait-replicas", 1)
        self.servers = [processes.start(*server_command, *flags, kind=Server) for _ in range(2)]
        self.proxies = [Proxy(server.address) for server in self.servers]
        for proxy in self.proxies:
            processes.callback(proxy.close)
        client = askde.connect([server.address for server in self.servers], timeout=120)
        self.study = processes.enter_context(client).create_study(
            "faults", [(-5, 5)] * 3, budget=1000, algorithm="lmde", seed=seed, lease=2
        )
        addresses = [proxy.address for proxy in self.proxies]
        self.workers = [
            processes.start(
                *(sys.executable, "-m", "tests.faults.worker", ",".join(order), self._journal),
                cwd=ROOT,
                env={"XDG_STATE_HOME": str(processes.folder)},
            )
            for order in [addresses, addresses[::-1]] * 2
        ]

    def run(self, count):
        """Each kind of fault strikes once, and the rest are drawn. Returns the count of each."""
        drawn = self._rng.choices(
            list(FAULTS), list(FAULTS.values()), k=max(count - len(FAULTS), 0)
        )
        faults = [*FAULTS, *drawn][:count]
        self._rng.shuffle(faults)
        for number, fault in enumerate(faults, 1):
            print(number, fault, file=sys.stderr)
            self._await_progress()
            time.sleep(self._rng.uniform(0, 0.05))
            getattr(self, fault)()
        self._await_progress()
        return collections.Counter(faults)

    def verdict(self):
        """Lets the study finish. Returns the journal and the broken promises."""
        with contextlib.suppress(AssertionError):  # the checker reports a study that is stuck
            wait_until(lambda: all(worker.process.poll() is not None for worker in self.workers))
        journal = [json.loads(line) for line in self._journal.read_text().splitlines()]
        crashes = [f"crashed: {worker.stderr}" for worker in self.workers if worker.process.poll()]
        return journal, crashes + check(journal, list(self.study.trials()), self.study.status())

    def _await_progress(self):
        status = self.study.status()
        self.study.extend(max(status.budget, status.evaluations + 1000))

        def has_moved():
            for worker in self.workers:
                assert not worker.process.poll(), worker.stderr
                if worker.process.poll() == 0:  # the budget ran out during a long fault
                    worker.start()
            return self.study.status().evaluations > status.evaluations + 2

        try:
            wait_until(has_moved)
        except AssertionError as error:
            logs = [each.stderr[-1000:] for each in (*self.workers, *self.servers)]
            raise AssertionError(f"stuck at {self.study.status()}: {error}\n{logs}") from None

    def kill_worker(self):
        worker = self._rng.choice(self.workers)
        worker.kill()
        worker.start()

    def drop_replies(self):
        self._rng.choice(self.proxies).drop_replies(self._rng.uniform(0.05, 0.15))

    def kill_server(self):
        server = self._rng.choice(self.servers)
        server.kill()
        server.start()

    def drain_server(self):
        server = self._rng.choice(self.servers)
        server.stop()
        assert server.process.returncode == 0, server.stderr
        server.start()

    def kill_primary(self):
        self._restart(self._primary())

    def kill_replica(self):
        self._restart(self._replica())

    def fail_over(self):
        old = self._primary()
        old.kill()
        wait_until(lambda: self._primary() is not old, 120)
        self._restart(old)

    def fill_memory(self):
        primary = self._primary().client
        primary.config_set("maxmemory", primary.info("memory")["used_memory"] + 200_000)
        with contextlib.suppress(redis.ResponseError):
            for _ in range(10_000):
                primary.lpush("ballast", b"x" * 10_000)
        primary.config_set("maxmemory", primary.info("memory")["used_memory"] // 2)
        time.sleep(self._rng.uniform(0.1, 0.3))
        primary.config_set("maxmemory", 0)
        with contextlib.suppress(redis.ResponseError):
            primary.delete("ballast")

    def _primary(self):
        port = int(
            self.sentinel.client.execute_command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "main")[1]
        )
        return next(each for each in self.redises if each.port == port)

    def _replica(self):
        primary = self._primary()
        return next(each for each in self.redises if each is not primary)

    def _restart(self, victim):
        victim.kill()
        victim.start()
        wait_until(self._is_replicating, 120)

    def _is_replicating(self):
        """Sentinel would attach the replica too, but only after several seconds."""
        state = self.sentinel.client.sentinel_master("main")
        if state["flags"] != "master":
            return False
        primary, replica = self._primary(), self._replica()
        with contextlib.suppress(redis.ConnectionError, redis.ResponseError):
            if primary.client.info("replication")["role"] != "master":
                primary.client.replicaof("NO", "ONE")
            replica.client.replicaof("127.0.0.1", primary.port)
            link = replica.client.info("replication").get("master_link_status")
            rewriting = replica.client.info("persistence")["aof_rewrite_in_progress"]
            return link == "up" and not rewriting
