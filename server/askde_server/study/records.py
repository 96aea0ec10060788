"""Trials as `Trial` messages, the form in which they are both sent and stored."""

from collections.abc import Iterator, Sequence

from askde_algorithms.problem.goal import Goal
from askde_proto.outputs import put_extras
from askde_proto.v1 import askde_pb2 as pb
from askde_server.study.study import Finished, Study


def finished_trials(goal: Goal, finished: Finished) -> Iterator[pb.Trial]:
    results = finished.results
    scores = goal.score(results.measures)
    columns = (finished.xs, finished.kinds.astype(int), results.measures, scores.table[:, 0])
    rows = zip(results.ids, finished.leases, *(column.tolist() for column in columns), strict=True)
    for row, (trial_id, lease, x, kind, measures, violation) in enumerate(rows):
        trial = pb.Trial(
            id=trial_id,
            x=x,
            kind=kind,
            worker=finished.worker or (lease.worker if lease else ""),
            start_time=lease.started if lease else 0.0,
            finish_time=finished.time,
        )
        outputs = zip(goal.names, measures, strict=True)
        if trial_id in results.errors:
            trial.state, trial.error = pb.TRIAL_STATE_FAILED, results.errors[trial_id]
        elif violation == float("inf"):
            trial.state = pb.TRIAL_STATE_FAILED
            trial.error = goal.why_failed(results.measures[row])
            trial.outputs.update(outputs)
        else:
            trial.state, trial.feasible = pb.TRIAL_STATE_COMPLETED, violation == 0
            trial.value = next(outputs)[1]
            if len(measures) > 1:
                trial.outputs.update(outputs)
        put_extras(trial, results.extras.get(trial_id, {}))
        yield trial


def open_trials(study: Study, ids: Sequence[int]) -> dict[int, pb.Trial]:
    """Those of `ids` that have no result yet. The others are in the history."""
    ids = [trial for trial in ids if trial in study.search.ledger.open]
    xs, kinds = study.search.describe(ids)
    trials = {}
    for trial_id, x, kind in zip(ids, xs.tolist(), kinds.astype(int).tolist(), strict=True):
        lease = study.leases.held.get(trial_id)
        state = pb.TRIAL_STATE_RUNNING if lease else pb.TRIAL_STATE_WAITING
        trial = trials[trial_id] = pb.Trial(id=trial_id, x=x, kind=kind, state=state)
        if lease:
            trial.worker, trial.start_time = lease.worker, lease.started
    return trials
