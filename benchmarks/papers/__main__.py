"""python -m benchmarks.papers [PAPER...]: prints each table with the published figures in brackets.

Finished runs are cached, so it resumes after an interruption.
"""

import argparse
import os

from benchmarks.charts import DOCS
from benchmarks.papers import plots
from benchmarks.papers.papers import PAPERS
from benchmarks.papers.rerun import Rerun

INTRODUCTION = """# Reproduction tables

`python -m benchmarks.papers --write` writes this page. Each cell has our figure, then the published
one in brackets. [Reproduction](papers.md) gives the method and explains the bold cells."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=", ".join(PAPERS))
    parser.add_argument("--paper-runs", action="store_true", help="as many runs as each paper made")
    parser.add_argument("--in-flight", type=int, default=25, help="LMDE's trials; its paper has 1")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--write", action="store_true", help="run all, and update the docs")
    arguments = parser.parse_args()
    if unknown := set(arguments.papers) - PAPERS.keys():
        parser.error(f"unknown paper {unknown.pop()!r}")
    rerun, page = Rerun(arguments.processes, arguments.in_flight), [INTRODUCTION]
    for name in PAPERS if arguments.write else arguments.papers or PAPERS:
        title, tables = PAPERS[name]
        page.append(f"## {title}")
        print(page[-1], end="\n\n")
        for table in tables():
            runs = table.paper_runs if arguments.paper_runs else table.default_runs
            samples = rerun.samples([(cell.setup, cell.budget) for cell in table.cells], runs)
            page.append(table.markdown(samples))
            print(page[-1], end="\n\n", flush=True)
    if arguments.write:
        (DOCS / "results/papers-tables.md").write_text("\n\n".join(page) + "\n")
        plots.convergence(rerun)
        plots.adaptation(rerun)


if __name__ == "__main__":
    main()
