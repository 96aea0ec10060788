"""Convergence and adaptation curves."""

import numpy as np

from benchmarks import charts
from benchmarks.papers.papers import setup
from benchmarks.papers.rerun import Rerun
from benchmarks.papers.runs import STRIDE

BUDGET = 150_000
STEPS = np.arange(STRIDE, BUDGET + 1, STRIDE)


def convergence(rerun: Rerun) -> None:
    functions = ("sphere", "schwefel-1.2", "rosenbrock", "schwefel-2.26", "rastrigin", "griewank")
    columns = ("LDE", "LMDE", "JADE", "jDE", "SaNSDE", "DE")
    figure, panels = charts.grid(2, 3, "evaluations", "median error")
    for panel, function in zip(panels, functions, strict=True):
        samples = rerun.samples([(setup(column, function), BUDGET) for column in columns], 10)
        for column, sample in zip(columns, samples, strict=True):
            medians = [max(np.median(sample.errors(step)), 1e-16) for step in STEPS]
            panel.semilogy(STEPS, medians, label=column)
        panel.set_title(function)
    charts.save(figure, "convergence")


def adaptation(rerun: Rerun) -> None:
    figure, panels = charts.grid(3, 3, "evaluations", "mean of 3 runs")
    cases = [
        (c, f) for c in ("LDE", "SaNSDE", "LMDE") for f in ("sphere", "rosenbrock", "rastrigin")
    ]
    for panel, (column, function) in zip(panels, cases, strict=True):
        (sample,) = rerun.samples([(setup(column, function), BUDGET)], 3)
        traces = [run["adaptation"] for run in sample.runs]
        length = min(len(STEPS), *map(len, traces))
        for name in [name for name in traces[0][0] if name != "valleys"]:
            curve = np.mean([[step[name] for step in trace[:length]] for trace in traces], axis=0)
            panel.plot(STEPS[:length], curve, label=name.replace("psi_", "ψ, α="))
        panel.set(title=f"{column} on {function}", ylim=(-0.03, 1.03), xlim=(0, BUDGET))
        if function == "rastrigin":
            panel.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    charts.save(figure, "adaptation", legend=False)
