"""Compares what workers saw with what is stored."""

import collections


def check(journal, trials, status, risks=()):
    """Every breach of a promise as text, and how many results were lost as the manual allows.

    `risks` are the spans of time whose writes the set-up is documented to lose, each with a name.
    """
    computed = collections.defaultdict(list)
    for event, value, x, *_ in journal:
        if event == "computed":
            computed[value].append(x)
    completed = [trial for trial in trials if trial.state == "completed"]
    problems, allowed = _misplaced(completed, computed), collections.Counter()
    values, points = {t.value for t in completed}, {tuple(t.x.tolist()) for t in completed}
    for event, value, x, began, ended in journal:
        kept = {"recorded": value in values, "duplicate": tuple(x) in points}.get(event, True)
        if kept:
            continue
        if risk := next((name for name, a, b in risks if began <= b and a <= ended), None):
            allowed[risk] += 1
        else:
            problems.append(f"lost: {value} at {x} was acknowledged as {event} at {ended}")
    problems += _miscounted(trials, status)
    return (problems if completed else [*problems, "lost: there is no result at all"]), allowed


def _misplaced(completed, computed):
    problems, seen = [], collections.Counter()
    for trial in completed:
        seen[trial.value] += 1
        if trial.value not in computed:
            problems.append(f"invented: nobody computed the value of trial {trial.id}")
        elif trial.x.tolist() not in computed[trial.value]:
            problems.append(f"misplaced: trial {trial.id} has the value of another point")
        elif seen[trial.value] > len(computed[trial.value]):
            problems.append(f"twice: trial {trial.id} has a result that another has too")
    return problems


def _miscounted(trials, status):
    problems = [
        f"stranded: trial {trial.id} is {trial.state}"
        for trial in trials
        if trial.state in ("running", "waiting")
    ]
    if status.state != "finished" or status.pending:
        problems.append(f"stranded: the study is {status.state}, with {status.pending} pending")
    # A result whose trial Redis had lost comes back as an added one, and costs no budget.
    charged = [trial for trial in trials if trial.kind != "added"]
    failed = sum(trial.state == "failed" for trial in charged)
    counts = (len(charged), status.evaluations, status.failed)
    ids = [trial.id for trial in trials]
    if counts != (status.budget, status.budget, failed) or ids != list(range(1, len(ids) + 1)):
        problems.append(f"twice: trials, evaluations and failures {counts} do not fit the budget")
    return problems
