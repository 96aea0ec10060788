"""Converts between the protocol's messages and the client's values."""

from collections.abc import Iterator

import numpy as np

from askde._source import Offer
from askde._trial import KINDS, Status, StudyState, Trial, TrialState
from askde_algorithms.search.definition import Definition
from askde_algorithms.search.results import Outputs, Results
from askde_proto.outputs import put_extras
from askde_proto.v1 import askde_pb2 as pb

_STUDY_STATES: dict[int, StudyState] = {
    pb.STUDY_STATE_RUNNING: "running",
    pb.STUDY_STATE_PAUSED: "paused",
    pb.STUDY_STATE_FINISHED: "finished",
}
_TRIAL_STATES: dict[int, TrialState] = {
    pb.TRIAL_STATE_RUNNING: "running",
    pb.TRIAL_STATE_WAITING: "waiting",
    pb.TRIAL_STATE_COMPLETED: "completed",
    pb.TRIAL_STATE_FAILED: "failed",
}


def to_results(definition: Definition, results: Results) -> Iterator[pb.Result]:
    others = definition.goal.names[1:]
    for trial, measures in zip(results.ids, results.measures.tolist(), strict=True):
        x = results.points.get(trial)
        if trial in results.errors:
            message = pb.Result(trial_id=trial, x=x, error=results.errors[trial])
        else:
            message = pb.Result(trial_id=trial, x=x, value=measures[0])
            if others:
                message.outputs.update(zip(others, measures[1:], strict=True))
        put_extras(message, results.extras.get(trial, {}))
        yield message


def from_offer(reply: pb.AskResponse) -> Offer:
    trials = list(reply.trials)
    points = {trial.id: trial.x[:] for trial in trials}
    return Offer(
        ids=list(points),
        xs=np.array(list(points.values()), dtype=float),
        kinds=[trial.kind for trial in trials],
        state=_STUDY_STATES[reply.state],
        reason=reply.reason,
        paused_by_failures=reply.paused_by_failures,
        points=points,
    )


def from_trial(definition: Definition, study_id: str, message: pb.Trial) -> Trial:
    value = message.value if message.HasField("value") else None
    found: Outputs = {**message.outputs, **message.texts}
    if value is not None:
        found[definition.goal.names[0]] = value
    names = [name for name in definition.goal.names if name in found]
    return Trial(
        id=message.id,
        x=np.array(message.x[:], dtype=float),
        kind=KINDS[message.kind],
        state=_TRIAL_STATES[message.state],
        value=value,
        outputs={name: found[name] for name in (*names, *sorted(found))},
        feasible=message.feasible,
        error=message.error,
        worker=message.worker,
        start_time=message.start_time or None,
        finish_time=message.finish_time or None,
        _space=definition.space,
        _study_id=study_id,
        _point=message.x[:],
    )


def from_status(message: pb.StudyStatus) -> Status:
    return Status(
        state=_STUDY_STATES[message.state],
        reason=message.reason,
        evaluations=message.evaluations,
        failed=message.failed,
        pending=message.pending,
        budget=message.budget,
        generation=message.generation,
        population=message.population,
        adaptation=dict(sorted(message.adaptation.items())),
    )
