"""Compares what workers saw with what is stored."""

import collections


def check(journal, trials, status):
    """Every breach of a promise, as text. `journal` has the workers' notes."""
    stored = {trial.id: trial for trial in trials}
    sent, recorded, problems = collections.defaultdict(set), collections.defaultdict(set), []
    for event, trial_id, value, x in journal:
        trial = stored.get(trial_id)
        if event == "sent":
            sent[trial_id].add(value)
            if trial is None or trial.x.tolist() != x:
                problems.append(f"changed: trial {trial_id} went out as another point")
        elif trial is None or trial.state != "completed":
            problems.append(f"lost: trial {trial_id} was acknowledged and has no result")
        elif event == "recorded":
            recorded[trial_id].add(value)
            if trial.value != value:
                problems.append(f"lost: trial {trial_id} does not have its acknowledged value")
    problems += [
        f"twice: trial {i} took several results" for i, v in recorded.items() if len(v) > 1
    ]
    for trial in trials:
        if trial.state in ("running", "waiting"):
            problems.append(f"stranded: trial {trial.id} is {trial.state}")
        elif trial.state == "completed" and trial.value not in sent[trial.id]:
            problems.append(f"invented: nobody sent the value of trial {trial.id}")
    if status.state != "finished" or status.pending:
        problems.append(f"stranded: the study is {status.state}, with {status.pending} pending")
    failed = sum(trial.state == "failed" for trial in trials)
    counts = (len(trials), status.evaluations, status.failed)
    if counts != (status.budget, status.budget, failed) or max(stored, default=0) != len(trials):
        problems.append(f"twice: trials, evaluations and failures {counts} do not fit the budget")
    values = [trial.value for trial in trials if trial.value is not None]
    return problems if values else [*problems, "lost: there is no result at all"]
