"""A study of 1,000,000 trials beside one of 10,000, each with a server and a Redis of its own."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import psutil

import askde
from benchmarks.charts import table
from benchmarks.service.speed import BOUNDS, ask_and_tell
from tests.support.processes import Processes

SIZES = (10_000, 1_000_000)


class Service:
    def __init__(self, processes: Processes, size: int) -> None:
        self.redis = processes.redis()
        empty = self.redis.client.info("memory")["used_memory"]
        self.server = processes.server("--redis", self.redis.url)
        client = self.client = processes.enter_context(askde.connect(self.server.address))
        self.study = client.create_study("s", BOUNDS, budget=10**9, algorithm="lde", seed=1)
        for _ in range(size // 100):
            ask_and_tell(self.study, 100)
        self.bytes_per_trial = (self.redis.client.info("memory")["used_memory"] - empty) / size

    def latency(self) -> float:
        started = time.perf_counter()
        ask_and_tell(self.study, 1)
        return (time.perf_counter() - started) * 1e3

    def memory(self) -> float:
        return psutil.Process(self.server.pid).memory_info().rss / 1e6

    def recovery(self) -> float:
        for _ in range(37):  # so that the kill finds logs of several lengths
            self.latency()
        started = time.perf_counter()
        self.server.kill()
        self.server.start()
        self.latency()
        return time.perf_counter() - started

    def redis_restart(self) -> float:
        started = time.perf_counter()
        self.redis.kill()
        self.redis.start()
        return time.perf_counter() - started

    def overview(self) -> float:
        started = time.perf_counter()
        assert self.server.get("/api/study?name=s").status == 200
        return (time.perf_counter() - started) * 1e3


def revise(service: Service) -> list[float]:
    """The time, the most memory, and the slowest turn of another study meanwhile."""
    other = service.client.create_study("other", BOUNDS, budget=10**9, algorithm="lde")
    turns, memory = [], 0.0
    with ThreadPoolExecutor(1) as pool:
        started = time.perf_counter()
        revising = pool.submit(service.study.revise, [*BOUNDS, (0, 1)], assume={"x10": 0.5})
        while not revising.done():
            before = time.perf_counter()
            ask_and_tell(other, 1)
            turns.append(time.perf_counter() - before)
            memory = max(memory, service.memory())
            time.sleep(0.02)
        revising.result()
    return [time.perf_counter() - started, memory, 1e3 * max(turns)]


def measure(processes: Processes) -> str:
    services, rows = [Service(processes, size) for size in SIZES], []
    for name, method, repeats in (
        ("`ask` and `tell`, ms", Service.latency, 1500),
        ("Memory of the server, MB", Service.memory, 1),
        ("From `kill -9` of the server to the next result, s", Service.recovery, 7),
        ("The dashboard's data, ms", Service.overview, 7),
        ("Restart of Redis itself, s", Service.redis_restart, 1),
    ):
        samples = [[method(service) for service in services] for _ in range(repeats)]
        small, large = map(statistics.median, zip(*samples, strict=True))
        rows.append([name, f"{small:.3g}", f"{large:.3g}", f"{large / small:.2f}"])
    names = (
        "Adding a parameter, s",
        "Meanwhile, the most memory of the server, MB",
        "Meanwhile, the slowest `ask` and `tell` of another study, ms",
    )
    for name, small, large in zip(names, *map(revise, services), strict=True):
        rows.append([name, f"{small:.3g}", f"{large:.3g}", f"{large / small:.2f}"])
    rows.append(
        ["Bytes in Redis for each trial", *(f"{s.bytes_per_trial:.0f}" for s in services), ""]
    )
    return table(["After", *(f"{size:,} trials" for size in SIZES), "ratio"], rows)
