"""1,000 connected workers, most of them waiting, while 1,000 other studies are served."""

import asyncio
import random
import resource
import time

import grpc
import numpy as np
import psutil

import askde
from askde_proto.v1 import askde_pb2 as pb
from askde_proto.v1.askde_pb2_grpc import StudyServiceStub
from benchmarks.charts import table
from benchmarks.service.speed import BOUNDS
from tests.support.processes import Processes

WORKERS = STUDIES = 1_000
GENERATIONS = 12


class Crowd:
    def __init__(self, address: str) -> None:
        self._address = address
        self.milliseconds: dict[str, list[float]] = {"Ask": [], "Tell": []}
        self.errors = 0

    def connect(self) -> grpc.aio.Channel:
        return grpc.aio.insecure_channel(self._address, [("grpc.use_local_subchannel_pool", 1)])

    async def evaluate(self, stub: StudyServiceStub, study: str, seconds: float) -> bool:
        """Returns whether the study goes on. An Ask is timed only where it need not wait."""
        try:
            started = time.perf_counter()
            reply = await stub.Ask(pb.AskRequest(study=study, wait_seconds=300))
            if not seconds:
                self.milliseconds["Ask"].append((time.perf_counter() - started) * 1e3)
            for trial in reply.trials:
                await asyncio.sleep(seconds * random.uniform(0.5, 1.5))
                result = pb.Result(trial_id=trial.id, value=sum(x * x for x in trial.x))
                started = time.perf_counter()
                await stub.Tell(
                    pb.TellRequest(study=study, study_id=reply.study_id, results=[result])
                )
                self.milliseconds["Tell"].append((time.perf_counter() - started) * 1e3)
        except grpc.RpcError:
            self.errors += 1
            return False
        return reply.state != pb.STUDY_STATE_FINISHED

    async def work(self) -> None:
        async with self.connect() as channel:
            stub = StudyServiceStub(channel)
            while await self.evaluate(stub, "shared", 1.0):
                pass

    async def visit_studies(self) -> None:
        async with self.connect() as channel:
            for number in range(3 * STUDIES):
                await self.evaluate(StudyServiceStub(channel), f"study {number % STUDIES}", 0.0)


def measure(processes: Processes) -> str:
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 8192), hard))
    server = processes.server()
    client = processes.enter_context(askde.connect(server.address))
    for number in range(STUDIES):
        client.create_study(f"study {number}", BOUNDS, budget=100, algorithm="lde")
    shared = client.create_study("shared", BOUNDS, budget=100 * GENERATIONS, algorithm="lde")
    crowd, process, samples = Crowd(server.address), psutil.Process(server.pid), []

    def sample() -> tuple[float, ...]:
        metrics = server.get("/metrics").text
        waiting = float(metrics.partition("\naskde_asks_waiting ")[2].split()[0])
        return waiting, process.memory_info().rss / 1e6, process.num_threads()

    async def run() -> None:
        workers = asyncio.gather(*(crowd.work() for _ in range(WORKERS)))
        await asyncio.sleep(3)  # until all have connected
        everything = asyncio.gather(workers, crowd.visit_studies())
        while not everything.done():
            samples.append(await asyncio.to_thread(sample))
            await asyncio.sleep(0.5)

    asyncio.run(run())
    assert shared.status().evaluations == 100 * GENERATIONS
    waiting, memory, threads = np.max(samples, axis=0)
    rows = [
        [
            f"{call}, median and p99 of {len(times):,}",
            "{:.1f} ms, {:.1f} ms".format(*np.percentile(times, [50, 99])),
        ]
        for call, times in crowd.milliseconds.items()
    ]
    rows += [["Errors", crowd.errors], ["Most asks waiting at once", f"{waiting:.0f}"]]
    return table(
        ["", "measured"], [*rows, ["The server at most", f"{memory:.0f} MB, {threads:.0f} threads"]]
    )
