"""The calls about trials."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from askde_algorithms.arrays import Floats
from askde_algorithms.errors import InvalidArgumentError
from askde_algorithms.search.results import Results, shortened
from askde_algorithms.study.study import Order, Study
from askde_proto.v1 import askde_pb2 as pb
from askde_server.host import Host
from askde_server.hosts import Hosts
from askde_server.rpc import parsing, telling
from askde_server.rpc.status import Context, handler
from askde_server.views import STATES, Selection

_PAGE_BYTES = 3_000_000
_MAX_ADDED = 200_000
_MAX_CAUSE = 500


@dataclass(frozen=True)
class _Offer:
    reply: pb.AskResponse
    trials: Selection


class TrialCalls:
    def __init__(self, hosts: Hosts) -> None:
        self._hosts = hosts

    @handler
    async def Ask(self, request: pb.AskRequest, context: Context) -> pb.AskResponse:
        ask, wait = parsing.ask(request), parsing.wait(request, context.time_remaining())
        host = self._hosts.get(request.study)
        offer = await host.run(request.study_id, lambda s, now: _offer(s, ask, now), ask.count)
        return await self._complete(host, offer, ask, wait)

    @handler
    async def Tell(self, request: pb.TellRequest, context: Context) -> pb.TellResponse:
        if not request.study_id:
            raise InvalidArgumentError("study_id is missing: copy it from the reply to Ask")
        parsing.check_length("results", request.results)
        worker = parsing.label("worker", request.worker)
        ask = parsing.ask(request.next, worker) if request.HasField("next") else None
        wait = parsing.wait(request.next, context.time_remaining()) if ask else 0.0

        def tell(study: Study, now: float) -> tuple[list[pb.Receipt], _Offer | None]:
            receipts = telling.tell(study, request.results, worker, now)
            settled = all(receipt.outcome for receipt in receipts)
            return receipts, _offer(study, ask, now) if ask and settled else None

        host = self._hosts.get(request.study)
        weight = len(request.results) + (ask.count if ask else 0)
        receipts, offer = await host.run(request.study_id, tell, weight)
        if places := [place for place, receipt in enumerate(receipts) if not receipt.outcome]:
            messages = [request.results[place] for place in places]
            settled = await self._settle(host, request.study_id, messages)
            for place, receipt in zip(places, settled, strict=True):
                receipts[place] = receipt
        if ask and not offer:
            offer = await host.run(request.study_id, lambda s, now: _offer(s, ask, now), ask.count)
        reply = await self._complete(host, offer, ask, wait) if ask and offer else None
        return pb.TellResponse(receipts=receipts, next=reply)

    @handler
    async def Renew(self, request: pb.RenewRequest, context: Context) -> pb.RenewResponse:
        parsing.check_length("trial_ids", request.trial_ids)
        worker, lease = (
            parsing.label("worker", request.worker),
            parsing.lease(request.lease_seconds),
        )
        lost = await self._hosts.get(request.study).run(
            request.study_id, lambda study, now: study.renew(request.trial_ids, worker, lease, now)
        )
        return pb.RenewResponse(lost_trial_ids=lost)

    @handler
    async def Release(self, request: pb.ReleaseRequest, context: Context) -> pb.ReleaseResponse:
        parsing.check_length("trial_ids", request.trial_ids)
        if not request.trial_ids and not request.worker:
            raise InvalidArgumentError("trial_ids and worker are both empty")
        ids, cause = request.trial_ids, shortened(request.cause, _MAX_CAUSE)
        released = await self._hosts.get(request.study).run(
            request.study_id,
            lambda s, now: s.release(ids, request.worker, request.crashed, now, cause),
        )
        return pb.ReleaseResponse(released_trial_ids=released)

    @handler
    async def Refund(self, request: pb.RefundRequest, context: Context) -> pb.RefundResponse:
        parsing.check_length("trial_ids", request.trial_ids)
        refunded = await self._hosts.get(request.study).run(
            request.study_id, lambda study, now: study.refund(request.trial_ids)
        )
        return pb.RefundResponse(refunded_trial_ids=refunded)

    @handler
    async def AddTrials(
        self, request: pb.AddTrialsRequest, context: Context
    ) -> pb.AddTrialsResponse:
        parsing.check_length("trials", request.trials, _MAX_ADDED)
        added = await self._hosts.get(request.study).run(
            request.study_id, lambda s, now: _add(s, request.trials, now), len(request.trials)
        )
        return pb.AddTrialsResponse(added=added)

    @handler
    async def ListTrials(
        self, request: pb.ListTrialsRequest, context: Context
    ) -> pb.ListTrialsResponse:
        after = int(parsing.page_position("trials", request.page_token) or 0)

        def select(study: Study, now: float) -> tuple[Selection, int]:
            search = study.search
            ids = (
                search.standings.front() if request.pareto else range(1, search.ledger.last_id + 1)
            )
            ids = ids[bisect.bisect_right(ids, after) :]
            size = min(request.page_size or 1_000, search.largest_ask)
            return Selection.of(study, ids[:size]), len(ids)

        selection, remaining = await self._hosts.get(request.study).run(request.study_id, select)
        reply, size = pb.ListTrialsResponse(), 0
        for trial in await selection.fetch(self._hosts.store):
            reply.trials.append(trial)
            if (size := size + trial.ByteSize()) > _PAGE_BYTES:
                break
        if len(reply.trials) < remaining:
            reply.next_page_token = parsing.page_token("trials", reply.trials[-1].id)
        return reply

    async def _settle(
        self, host: Host, study_id: str, messages: list[pb.Result]
    ) -> list[pb.Receipt]:
        def select(study: Study, now: float) -> Selection:
            known = range(1, study.search.ledger.last_id + 1)
            return Selection.of(
                study, sorted({m.trial_id for m in messages if m.trial_id in known})
            )

        stored = await (await host.run(study_id, select)).fetch(self._hosts.store)
        return await host.run(
            study_id, lambda s, now: telling.settle(s, messages, stored, now), len(messages)
        )

    async def _complete(self, host: Host, first: _Offer, ask: Order, wait: float) -> pb.AskResponse:
        """Waits for trials if `first` has none."""
        offer, state = first, first.reply.state
        if wait > 0 and not first.trials.ids and state != pb.STUDY_STATE_FINISHED:

            def news(study: Study, now: float) -> _Offer | None:
                offer = _offer(study, ask, now)
                return offer if offer.trials.ids or offer.reply.state != state else None

            self._hosts.check_serving()
            study_id = first.reply.study_id
            offer = await host.wait(study_id, news, wait, lambda s, now: _offer(s, ask, now))
        offer.reply.trials.extend(await offer.trials.fetch(self._hosts.store))
        return offer.reply


def _offer(study: Study, ask: Order, now: float) -> _Offer:
    trials = Selection.of(study, study.ask(ask, now))
    state, reason = study.search.state(now)
    reply = pb.AskResponse(study_id=study.id, state=STATES[state], reason=reason)
    reply.paused_by_failures = study.search.paused_by_failures(state)
    return _Offer(reply, trials)


def _add(study: Study, trials: Sequence[pb.NewTrial], now: float) -> int:
    space, goal = study.search.definition.space, study.search.goal
    untried: list[Floats] = []
    known: list[Floats] = []
    results = []
    for place, trial in enumerate(trials):
        try:
            x = space.vector(list(trial.x))
            if trial.HasField("result"):
                results.append(parsing.result(goal, trial.result))
        except InvalidArgumentError as error:
            raise InvalidArgumentError(f"trials[{place}]: {error}") from None
        (known if trial.HasField("result") else untried).append(x)
    added = study.add(np.array(known), Results.gather(goal, enumerate(results)), now)
    return added + study.add(np.array(untried), None, now)
