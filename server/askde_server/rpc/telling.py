"""Finds the trial that each result of a Tell belongs to."""

from collections.abc import Sequence

import numpy as np

from askde_algorithms.errors import InvalidArgumentError
from askde_algorithms.search.results import Result, Results
from askde_algorithms.study.study import Study
from askde_proto.v1 import askde_pb2 as pb
from askde_server.rpc import parsing


def tell(study: Study, messages: Sequence[pb.Result], worker: str, now: float) -> list[pb.Receipt]:
    """A result whose `x` is not that of an open trial gets an empty receipt, for `settle`."""
    search = study.search
    ids = [message.trial_id for message in messages if search.ledger.accepts(message.trial_id)]
    points = dict(zip(ids, search.describe(ids)[0].tolist(), strict=True))
    results: dict[int, Result] = {}
    receipts = [pb.Receipt() for _ in messages]
    for message, receipt in zip(messages, receipts, strict=True):
        trial, x = message.trial_id, message.x[:]
        try:
            if not x and not 0 < trial <= search.ledger.last_id:
                raise InvalidArgumentError("there is no such trial")
            result = parsing.result(search.goal, message)
        except InvalidArgumentError as error:
            _refuse(receipt, trial, error)
            continue
        if not x or x == points.get(trial):
            is_first = trial in points and results.setdefault(trial, result) is result
            receipt.outcome = pb.OUTCOME_RECORDED if is_first else pb.OUTCOME_DUPLICATE
    study.tell(Results.gather(search.goal, results.items()), worker, now)
    return receipts


def settle(
    study: Study, messages: Sequence[pb.Result], stored: Sequence[pb.Trial], now: float
) -> list[pb.Receipt]:
    """Each result is a repeat, as the `stored` trial of its id shows, or else a known result."""
    space, goal = study.search.definition.space, study.search.goal
    points = {trial.id: trial.x for trial in stored}
    receipts = [pb.Receipt(outcome=pb.OUTCOME_DUPLICATE) for _ in messages]
    for message, receipt in zip(messages, receipts, strict=True):
        if message.x != points.get(message.trial_id):
            try:
                x = space.vector(list(message.x))
                results = Results.gather(goal, [(0, parsing.result(goal, message))])
            except InvalidArgumentError as error:
                _refuse(receipt, message.trial_id, error)
                continue
            if study.add(x[np.newaxis], results, now):
                receipt.outcome = pb.OUTCOME_ADDED
    return receipts


def _refuse(receipt: pb.Receipt, trial: int, error: Exception) -> None:
    receipt.outcome, receipt.message = pb.OUTCOME_REFUSED, f"trial {trial}: {error}"
