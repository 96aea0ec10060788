"""A study on a server, as one named worker sees it."""

import contextlib
import itertools
import math
import secrets
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

from askde._errors import AccessDeniedError, AskdeError, InvalidArgumentError, UnavailableError
from askde._remote import identity, messages, spool
from askde._remote.connection import Connection
from askde._remote.holdings import Holdings
from askde._remote.renewal import Renewal
from askde._source import Offer, Source, Stop
from askde._trial import Status, Trial, as_trial
from askde_algorithms.arrays import Floats
from askde_algorithms.search.definition import Definition
from askde_algorithms.search.results import Result, Results
from askde_algorithms.search.search import MAX_BATCH
from askde_proto import MAX_MESSAGE_BYTES
from askde_proto.records import from_message
from askde_proto.v1 import askde_pb2 as pb

T = TypeVar("T")
_LONGEST_WAIT = 300.0
_PARTING_SECONDS = 2.0


class RemoteSource(Source):
    in_process = False

    def __init__(
        self,
        connection: Connection,
        name: str,
        id: str,
        definition: Definition,
        *,
        shares_interpreter: bool = True,
    ) -> None:
        self.connection, self.name, self.id, self.definition = connection, name, id, definition
        self.worker = identity.new_worker_name()
        self._study: dict[str, Any] = {"study": name, "study_id": id}
        self._renewal = Renewal(definition.lease, self._renew, self._beat)
        self._holdings, self._shares_interpreter = Holdings(), shares_interpreter
        self._reclaimed = False
        self._interrupted = False  # an ask was cut short, so we may hold trials unawares
        self._lent_for: float | None = None
        self._patience = math.inf
        self._nonce, self._asks = secrets.token_urlsafe(9), itertools.count()

    def lend(self, worker: str, lease: float) -> None:
        """From now on trials are for someone else: they are not renewed, nor handed back."""
        self.worker, self._lent_for, self._patience = worker, lease, self.connection.patience

    def exchange(
        self, results: Results | None, count: int, stop: Stop | None = None
    ) -> tuple[list[int], Offer | None]:
        if results is None:
            return [], self.wait(count, 0.0, stop) if count else None
        recorded, refusals = [], []
        parts = list(self._tell_parts(results))
        for part in parts:
            request = pb.TellRequest(results=part, worker=self.worker, **self._study)
            if count and part is parts[-1]:
                request.next.CopyFrom(self._ask_request(count, 0.0))
            reply = self._tell(request, self._patience, stop)
            told = [result.trial_id for result in part]
            self._renewal.drop(self._holdings.settle(told, results.points))
            for result, receipt in zip(part, reply.receipts, strict=True):
                if receipt.outcome in (pb.OUTCOME_RECORDED, pb.OUTCOME_ADDED):
                    recorded.append(result.trial_id)
                elif receipt.outcome == pb.OUTCOME_REFUSED:
                    refusals.append(receipt.message)
        offer = self._accept(reply.next) if count else None
        if refusals:
            raise InvalidArgumentError(refusals[0])
        return recorded, offer

    def wait(
        self, count: int, seconds: float, stop: Stop | None = None, patience: float = math.inf
    ) -> Offer:
        request = self._ask_request(count, seconds := min(seconds, _LONGEST_WAIT))
        patience = min(patience, self._patience)
        with self._asking():
            if not self._reclaimed:
                self.reclaim(self.read_status(patience, stop))
            reply = self.connection.call("Ask", request, patience=patience, wait=seconds, stop=stop)
            return self._accept(reply)

    def release(self, ids: Sequence[int], *, crash: str = "", stop: Stop | None = None) -> None:
        # Naming ourselves keeps a repeat of this call from taking a trial off its next holder.
        own = [trial for trial in ids if trial in self._renewal]
        others = [trial for trial in ids if trial not in self._renewal and not crash]
        self._renewal.drop(own)
        self._holdings.settle(ids, {})
        for worker, group in ((self.worker, own), ("", others)):
            for part in _parts(group):
                request = pb.ReleaseRequest(
                    trial_ids=part, worker=worker, crashed=bool(crash), cause=crash, **self._study
                )
                self.connection.call("Release", request, patience=self._patience, stop=stop)

    def refund(self, ids: Sequence[int]) -> None:
        for part in _parts(ids):
            self.connection.call("Refund", pb.RefundRequest(trial_ids=part, **self._study))

    def add(self, x: Floats, result: Result | None) -> bool:
        return self.add_all([(x, result)]) > 0

    def add_all(self, entries: Sequence[tuple[Floats, Result | None]]) -> int:
        """Adds all or none. Returns how many were new."""
        known = [(row, result) for row, (_, result) in enumerate(entries) if result is not None]
        results = messages.to_results(Results.gather(self.definition.goal, known))
        trials = [
            pb.NewTrial(x=x.tolist(), result=None if result is None else next(results))
            for x, result in entries
        ]
        request = pb.AddTrialsRequest(trials=trials, **self._study)
        if (size := request.ByteSize()) > MAX_MESSAGE_BYTES:
            raise InvalidArgumentError(
                f"these trials take {size:,} bytes, over the limit of {MAX_MESSAGE_BYTES:,}:"
                " add them in parts"
            )
        return int(self.connection.call("AddTrials", request).added)

    def update(self, *, paused: bool | None = None, budget: int | None = None) -> None:
        request = pb.UpdateStudyRequest(budget=budget, **self._study)
        if paused is not None:
            request.paused = paused
        self.connection.call("UpdateStudy", request)

    def read_status(
        self, patience: float | None = None, stop: Stop | None = None
    ) -> pb.StudyStatus:
        request = pb.GetStudyRequest(omit_spec=True, **self._study)
        reply: pb.GetStudyResponse = self.connection.call(
            "GetStudy", request, patience=patience, stop=stop
        )
        return reply.study.status

    def report(self) -> tuple[Status, Trial | None]:
        return self.as_report(self.read_status())

    def as_report(self, status: pb.StudyStatus) -> tuple[Status, Trial | None]:
        best = self._trial(status.best) if status.HasField("best") else None
        return messages.from_status(status), best

    def trials(self, *, pareto: bool = False) -> Iterator[Trial]:
        request = pb.ListTrialsRequest(pareto=pareto, **self._study)
        while True:
            reply = self.connection.call("ListTrials", request)
            yield from map(self._trial, reply.trials)
            if not reply.next_page_token:
                return
            request.page_token = reply.next_page_token

    def prepare_for_work(self) -> None:
        status = self.read_status()
        self.reclaim(status)
        if status.paused_by_failures:
            self.connection.call("Refund", pb.RefundRequest(**self._study))
            with contextlib.suppress(AccessDeniedError):  # then the first ask reports the pause
                self.update(paused=False)

    def deliver_kept(self) -> None:
        """Delivers the results that this machine's workers left on disk."""
        for path, results in spool.kept(self.id):
            self.connection.call("Tell", results)
            spool.discard(path)

    def reclaim(self, status: pb.StudyStatus) -> None:
        """Takes over from this machine's dead workers: their results, then their trials."""
        self.deliver_kept()
        self._reclaimed = True
        for worker in status.workers:
            if identity.is_dead(worker.name):
                request = pb.ReleaseRequest(worker=worker.name, crashed=True, **self._study)
                self.connection.call("Release", request)

    def tell_before_leaving(self, results: Results) -> None:
        for part in self._tell_parts(results):
            request = pb.TellRequest(results=part, worker=self.worker, **self._study)
            with contextlib.suppress(AskdeError):
                self._tell(request, _PARTING_SECONDS, None)

    def for_worker(self, *, shares_interpreter: bool) -> "RemoteSource":
        source = RemoteSource(
            self.connection,
            self.name,
            self.id,
            self.definition,
            shares_interpreter=shares_interpreter,
        )
        source._reclaimed = self._reclaimed
        return source

    def close(self) -> None:
        if self._renewal.close() or (self._interrupted and self._lent_for is None):
            request = pb.ReleaseRequest(worker=self.worker, **self._study)
            with contextlib.suppress(AskdeError):  # then the leases run out
                self.connection.call("Release", request, patience=_PARTING_SECONDS)

    def _tell_parts(self, results: Results) -> Iterator[list[pb.Result]]:
        results.points.update(self._holdings.points(set(results.ids) - results.points.keys()))
        return _fitting(messages.to_results(results))

    def _tell(self, request: pb.TellRequest, patience: float, stop: Stop | None) -> Any:
        copy = spool.Copy(request)
        try:
            with self._asking():
                reply = self.connection.call(
                    "Tell", request, patience=patience, stop=stop, on_outage=copy.write
                )
        except InvalidArgumentError:  # it would never be taken
            copy.discard()
            raise
        except BaseException as error:
            copy.write()
            if copy.path is not None and isinstance(error, AskdeError):
                error.args = (f"{error}. The result is kept in {copy.path}, for the next worker",)
            raise
        copy.discard()
        return reply

    @contextlib.contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._interrupted |= isinstance(error, UnavailableError) or not isinstance(
                error, AskdeError
            )
            raise

    def _ask_request(self, count: int, wait: float) -> pb.AskRequest:
        return pb.AskRequest(
            count=count,
            wait_seconds=wait,
            lease_seconds=self._lent_for or self.definition.lease,
            worker=self.worker,
            request_id=f"{self._nonce}{next(self._asks)}",
            **self._study,
        )

    def _accept(self, reply: pb.AskResponse) -> Offer:
        offer = messages.from_offer(reply)
        if self._lent_for is None:
            self._holdings.take(offer.points)
            self._renewal.hold(offer.ids)
        return offer

    def _renew(self, ids: list[int]) -> list[int]:
        # A server that is slow to answer must leave time to try the next.
        lease, lost = self.definition.lease, []
        for part in _parts(ids):
            reply = self.connection.call(
                "Renew", self._renew_request(part), patience=lease, hurry=min(lease / 6, 5.0)
            )
            lost += reply.lost_trial_ids
        return lost

    def _renew_request(self, ids: Sequence[int]) -> pb.RenewRequest:
        lease = self.definition.lease
        return pb.RenewRequest(
            trial_ids=ids, worker=self.worker, lease_seconds=lease, **self._study
        )

    def _beat(self, goes_on: bool) -> None:
        if not self._shares_interpreter:
            return
        understudy = self.connection.understudy
        if goes_on:
            request = self._renew_request([]).SerializeToString()
            understudy.expect(self.worker, self.definition.lease, request, self.connection.route())
        else:
            understudy.dismiss(self.worker)

    def _trial(self, message: pb.Trial) -> Trial:
        return as_trial(self.definition, self.id, from_message(self.definition.goal, message))


def _parts(items: Sequence[T]) -> list[Sequence[T]]:
    return [items[start : start + MAX_BATCH] for start in range(0, len(items), MAX_BATCH)]


def _fitting(results: Iterable[pb.Result]) -> Iterator[list[pb.Result]]:
    """Groups that each fit one request."""
    part: list[pb.Result] = []
    size = 0
    for result in results:
        if len(part) == MAX_BATCH or size > MAX_MESSAGE_BYTES // 2:
            yield part
            part, size = [], 0
        part.append(result)
        size += result.ByteSize()
    yield part
