import argparse
import collections
import sys
import tempfile
import time
from pathlib import Path

from tests.faults.cluster import Cluster
from tests.support.processes import Processes

parser = argparse.ArgumentParser(description="Strike a running service, then check its promises.")
parser.add_argument("faults", type=int)
parser.add_argument("--seed", type=int, default=1)
arguments = parser.parse_args()
with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
    started, cluster = time.monotonic(), Cluster(processes, arguments.seed)
    print("faults:", dict(cluster.run(arguments.faults).most_common()))
    journal, problems, allowed = cluster.verdict()
    print("replies dropped:", sum(proxy.dropped for proxy in cluster.proxies))
    print("workers' notes:", dict(collections.Counter(entry[0] for entry in journal)))
    print("lost as documented:", dict(allowed))
    print("kept under a new id:", sum(trial.kind == "added" for trial in cluster.study.trials()))
    print(cluster.study.status())
    print(
        f"{len(problems)} problems, in {time.monotonic() - started:.0f} s", *problems[:20], sep="\n"
    )
sys.exit(bool(problems))
