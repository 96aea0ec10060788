"""Finds the trial that each result of a Tell belongs to."""

import contextlib
from collections.abc import Sequence

import numpy as np

from askde_algorithms.errors import InvalidArgumentError
from askde_algorithms.search.results import Result, Results
from askde_algorithms.study.records import Record
from askde_algorithms.study.study import Study
from askde_proto.v1 import askde_pb2 as pb
from askde_server.rpc import parsing

Point = list[float]


def tell(study: Study, request: pb.TellRequest, worker: str, now: float) -> list[pb.Receipt]:
    """A result whose `x` is not that of an open trial gets an empty receipt, for `settle`."""
    search, messages = study.search, list(request.results)
    ids = [message.trial_id for message in messages if search.ledger.accepts(message.trial_id)]
    points = dict(zip(ids, search.describe(ids)[0].tolist(), strict=True))
    results: dict[int, Result] = {}
    receipts = [pb.Receipt() for _ in messages]
    for message, receipt in zip(messages, receipts, strict=True):
        trial = message.trial_id
        try:
            x = _point(study, request.study_id, message)
            if not x and not 0 < trial <= search.ledger.last_id:
                raise InvalidArgumentError("there is no such trial")
            result = parsing.result(study, message, trial)
        except InvalidArgumentError as error:
            _refuse(receipt, trial, error)
            continue
        if not x or _same(x, points.get(trial)):
            is_first = trial in points and results.setdefault(trial, result) is result
            receipt.outcome = pb.OUTCOME_RECORDED if is_first else pb.OUTCOME_DUPLICATE
    study.tell(Results.gather(search.goal, results.items()), worker, now)
    return receipts


def settle(
    study: Study, study_id: str, messages: Sequence[pb.Result], stored: Sequence[Record], now: float
) -> list[pb.Receipt]:
    """Each result is a repeat, as the `stored` trial of its id shows, or else a known result."""
    space, goal = study.search.definition.space, study.search.goal
    points = {record.id: record.x for record in stored}
    receipts = [pb.Receipt(outcome=pb.OUTCOME_DUPLICATE) for _ in messages]
    for message, receipt in zip(messages, receipts, strict=True):
        try:
            if not _same(x := _point(study, study_id, message), points.get(message.trial_id)):
                results = Results.gather(goal, [(0, parsing.result(study, message))])
                if study.add(space.vector(x)[np.newaxis], results, now):
                    receipt.outcome = pb.OUTCOME_ADDED
        except InvalidArgumentError as error:
            _refuse(receipt, message.trial_id, error)
    return receipts


def _point(study: Study, study_id: str, message: pb.Result) -> Point:
    """The result's `x` in today's layout."""
    if not (x := message.x[:]) or study_id == study.public_id:
        return x
    lineage = study.lineage
    with contextlib.suppress(ValueError, IndexError, OverflowError):
        layout = lineage.tags.index(study_id.removeprefix(study.id))
        if len(x) == len(lineage.layouts[layout].space):
            return list(lineage.translate(layout, np.array([x]))[0].tolist())
    raise InvalidArgumentError("its x belongs to no space that this study has had")


def _same(x: Point, other: Point | None) -> bool:
    return x == other or (other is not None and np.array_equal(x, other, equal_nan=True))


def _refuse(receipt: pb.Receipt, trial: int, error: Exception) -> None:
    receipt.outcome, receipt.message = pb.OUTCOME_REFUSED, f"trial {trial}: {error}"
