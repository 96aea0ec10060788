"""python -m benchmarks.bbob [SECTION...]: `auto` beside its peers.

Peers' runs are cached, and ours are too until the algorithms change.
"""

import argparse
import os

from benchmarks.bbob.report import Report
from benchmarks.charts import parse_sections, publish

SECTIONS = ("scores", "groups", "workers", "parts", "cost")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--instances",
        type=int,
        nargs="+",
        default=[11, 12, 13, 14, 15],
        help="to tune, use 1 to 5, and leave the default for reporting",
    )
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    arguments = parse_sections(parser, "results/search.md", SECTIONS)
    report = Report(arguments.instances, arguments.processes)
    for section in arguments.sections:
        publish("results/search.md", section, getattr(report, section)(), write=arguments.write)


if __name__ == "__main__":
    main()
