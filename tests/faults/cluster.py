"""Three scripts and two jobs of `askde work`, two servers behind proxies, and a Redis primary and
replica under Sentinel.
"""

import collections
import contextlib
import functools
import json
import random
import signal
import sys
import time

import psutil
import redis

import askde
from tests.faults.checker import check
from tests.faults.evaluators import PROGRAM
from tests.faults.proxy import Proxy
from tests.support.processes import ASKDE, ROOT, Server, descendants, is_alive, wait_until

# How often each fault strikes.
FAULTS = {
    "kill_worker": 16,
    "preempt_children_first": 8,
    "preempt_parent_first": 8,
    "kill_evaluator": 8,
    "drop_replies": 18,
    "kill_server": 9,
    "drain_server": 3,
    "freeze_server": 5,
    "kill_primary": 4,
    "kill_replica": 2,
    "fail_over": 3,
    "plan_failover": 3,
    "plan_failover_without_waiting": 3,
    "lose_tail": 4,
    "fill_memory": 6,
}
_WAITING = ["--wait-replicas", "1"]
_BUDGET_AHEAD = 400


class Cluster:
    def __init__(self, processes, seed, server_command=(*ASKDE, "serve")):
        self._rng, self._journal = random.Random(seed), processes.folder / "journal"
        self._journal.touch()
        self.redises, self.sentinel = processes.sentinel()
        url = f"redis+sentinel://127.0.0.1:{self.sentinel.port}/main"
        flags = ("--listen", "127.0.0.1:0", "--http", "off", "--redis", url, *_WAITING)
        self.servers = [processes.start(*server_command, *flags, kind=Server) for _ in range(2)]
        self.proxies = [Proxy(server.address) for server in self.servers]
        for proxy in self.proxies:
            processes.callback(proxy.close)
        client = askde.connect([server.address for server in self.servers], timeout=120)
        self.study = processes.enter_context(client).create_study(
            "faults", [(-5, 5)] * 3, budget=_BUDGET_AHEAD, algorithm="lmde", seed=seed, lease=2
        )
        self._risks = []
        forward, backward = (",".join(p.address for p in self.proxies[::step]) for step in (1, -1))
        places = {"XDG_STATE_HOME": processes.folder, "JOURNAL": self._journal}
        places["ASKDE_TRIALS"] = processes.folder / "trials"
        start = functools.partial(
            processes.start, cwd=ROOT, env={k: str(v) for k, v in places.items()}
        )
        work = (*ASKDE, "work", "faults", "--server")
        self.function_job = start(
            *work, forward, "--function", "tests.faults.evaluators:with_a_child"
        )
        self.program_job = start(
            *work, backward, "--", "sh", "-c", PROGRAM, "sim", "{{x0}}", "{{x1}}", "{{x2}}"
        )
        self.workers = [self.function_job, self.program_job] + [
            start(sys.executable, "-m", "tests.faults.worker", order)
            for order in (forward, backward, forward)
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
        """Lets the study finish. Returns the journal, the breaches and the allowed losses."""
        with contextlib.suppress(AssertionError):  # the checker reports a study that is stuck
            wait_until(lambda: all(worker.process.poll() is not None for worker in self.workers))
        journal = [json.loads(line) for line in self._journal.read_text().splitlines()]
        crashes = [f"crashed: {worker.stderr}" for worker in self.workers if worker.process.poll()]
        problems, allowed = check(
            journal, list(self.study.trials()), self.study.status(), self._risks
        )
        return journal, crashes + problems, allowed

    def _await_progress(self):
        status = self.study.status()
        self.study.extend(max(status.budget, status.evaluations + _BUDGET_AHEAD))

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

    def preempt_children_first(self):
        self._preempt(lambda processes: processes[::-1])

    def preempt_parent_first(self):
        self._preempt(lambda processes: processes)

    def _preempt(self, in_order):
        job, word = self._rng.choice(
            [(self.program_job, "sleep 0.15")] * 2 + [(self.function_job, "child")]
        )
        self._await(job, lambda: len(descendants(job.pid, word)) > 1)
        with contextlib.suppress(psutil.NoSuchProcess):
            for group in in_order([[psutil.Process(job.pid)], descendants(job.pid)]):
                for process in group:
                    with contextlib.suppress(psutil.NoSuchProcess):
                        process.terminate()
                time.sleep(self._rng.uniform(0, 0.02))
        assert job.wait(60) in (0, 143, -signal.SIGTERM), job.stderr
        job.start()

    def kill_evaluator(self):
        job = self.function_job
        evaluator, child = self._await(
            job, lambda: (f := descendants(job.pid, "child"))[1:] and f[:2]
        )
        with contextlib.suppress(psutil.NoSuchProcess):
            evaluator.kill()
        wait_until(lambda: not is_alive(child))

    def _await(self, job, condition):
        def holds():
            if job.process.poll() == 0:
                self._await_progress()
            with contextlib.suppress(psutil.NoSuchProcess):
                return condition()

        return wait_until(holds)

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

    def freeze_server(self):
        server = self._rng.choice(self.servers).process
        server.send_signal(signal.SIGSTOP)
        try:
            time.sleep(self._rng.uniform(0.5, 3))
        finally:
            server.send_signal(signal.SIGCONT)

    def kill_primary(self):
        self._restart(self._primary())

    def kill_replica(self):
        self._restart(self._replica())

    def fail_over(self):
        old = self._primary()
        old.kill()
        wait_until(lambda: self._primary() is not old, 120)
        self._restart(old)

    def plan_failover(self):
        """Returns when Sentinel named the new primary."""
        old = self._primary()

        def has_switched():
            if self._primary() is not old:
                return time.time()
            with contextlib.suppress(redis.ResponseError):  # in progress, or no replica is fit yet
                self.sentinel.client.execute_command("SENTINEL", "FAILOVER", "main")

        switched = wait_until(has_switched, 120)
        time.sleep(1.5)  # in which the old primary still takes writes
        wait_until(self._is_replicating, 120)
        return switched

    def plan_failover_without_waiting(self):
        self._restart_servers(lambda command: command[: -len(_WAITING)])
        self._await_progress()
        began = time.time()
        self._risks.append(
            ("a failover without --wait-replicas", began, self.plan_failover() + 0.5)
        )
        self._restart_servers(lambda command: command + _WAITING)

    def lose_tail(self):
        """As a power cut does to a Redis that does not sync each write."""
        primary, replica = self._primary(), self._replica()
        began, logs = time.time(), primary.folder.glob("appendonlydir/*.incr.aof")
        sizes = {log: log.stat().st_size for log in logs}
        time.sleep(self._rng.uniform(0.1, 0.5))
        replica.kill(), primary.kill()
        self._risks.append(("a lost tail", began, time.time()))
        for log, size in sizes.items():
            with contextlib.suppress(FileNotFoundError), log.open("r+b") as file:
                file.truncate(size)
        primary.start()
        replica.command += ["--replicaof", "127.0.0.1", str(primary.port)]
        replica.start()
        del replica.command[-3:]
        wait_until(self._is_replicating, 120)

    def _restart_servers(self, change):
        for server in self.servers:
            server.stop()
            server.command = change(server.command)
            server.start()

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
