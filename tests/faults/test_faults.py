import dataclasses
import sys

import pytest

import askde
from tests.faults import planted_bug
from tests.faults.checker import check
from tests.faults.cluster import FAULTS, Cluster
from tests.support.problems import BOX, drive


def test_no_fault_breaks_a_promise(processes):
    cluster = Cluster(processes, seed=1)
    assert cluster.run(14).keys() == FAULTS.keys()
    journal, problems = cluster.verdict()
    assert problems == [] and len(journal) > 2000


def test_the_checker_catches_a_planted_bug(processes):
    _, problems = Cluster(processes, 1, (sys.executable, planted_bug.__file__)).verdict()
    assert any(problem.startswith("lost") for problem in problems)


@pytest.mark.parametrize("breach", [None, "twice", "stranded", "invented", "changed"])
def test_the_checker_catches_each_other_breach(breach):
    study = drive(askde.Optimizer(BOX, budget=3))
    trials, status = list(study.trials()), study.status()
    journal = [
        (event, t.id, t.value, t.x.tolist()) for t in trials for event in ("sent", "recorded")
    ]
    if breach == "twice":
        status = dataclasses.replace(status, evaluations=4)
    elif breach == "stranded":
        trials[2], journal = dataclasses.replace(trials[2], state="running"), journal[:-1]
    elif breach == "invented":
        journal = journal[:-2]
    elif breach == "changed":
        trials[0].x[0] += 1
    assert {problem.partition(":")[0] for problem in check(journal, trials, status)} == {breach} - {
        None
    }
