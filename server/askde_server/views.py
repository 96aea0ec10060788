"""Reading a study: its status and its trials, as messages."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from google.protobuf.message import DecodeError

from askde_algorithms.study.study import Study
from askde_proto.records import to_message
from askde_proto.specs import to_spec
from askde_proto.v1 import askde_pb2 as pb
from askde_server.errors import DamagedError, NewerFormatError, NotFoundError
from askde_server.host import Operation
from askde_server.hosts import Hosts
from askde_server.store.journal import blaming
from askde_server.store.store import Store

T = TypeVar("T")
STATES = {
    "running": pb.STUDY_STATE_RUNNING,
    "paused": pb.STUDY_STATE_PAUSED,
    "finished": pb.STUDY_STATE_FINISHED,
}
_MAX_WORKERS = 2_000


@dataclass(frozen=True)
class Selection:
    """Trials picked at one moment. The open ones come from memory, the others from Redis."""

    name: str
    study_id: str
    ids: Sequence[int]
    open: dict[int, pb.Trial]

    @classmethod
    def of(cls, study: Study, ids: Sequence[int]) -> "Selection":
        goal, records = study.search.goal, study.open_records(ids)
        return cls(study.name, study.id, ids, {i: to_message(goal, r) for i, r in records.items()})

    async def fetch(self, store: Store) -> list[pb.Trial]:
        if len(self.open) == len(self.ids):
            return list(self.open.values())
        stored = [trial for trial in self.ids if trial not in self.open]
        with blaming(self.name):
            found = iter(await store.trials(self.name, self.study_id, stored))
            return [self.open.get(i) or _parsed(i, next(found)) for i in self.ids]


async def read_study(hosts: Hosts, name: str, study_id: str, *, with_spec: bool) -> pb.Study:
    def read(study: Study, now: float) -> tuple[pb.Study, Selection, int | None]:
        message = summary(study, now)
        message.status.workers.extend(_workers(study, hosts.serving_since(name)))
        if with_spec:
            message.spec.CopyFrom(to_spec(study.search.definition.as_arguments()))
        ids = filter(None, [study.search.standings.best_id, *study.chronicle.failures[-1:]])
        return message, Selection.of(study, list(ids)), study.search.standings.best_id

    message, selection, best = await hosts.get(name).run(study_id, read)
    for trial in await selection.fetch(hosts.store):
        if trial.id == best:
            message.status.best.CopyFrom(trial)
        else:
            message.status.last_error = trial.error
    return message


async def read_page(
    hosts: Hosts, after: str, size: int, read: Operation[T], unreadable: Callable[[str, str], T]
) -> tuple[list[T], str | None]:
    """A row for each of the next studies by name, and the `after` of the next page, if any.

    `unreadable` makes the row of a study that is damaged, newer or on a shard that is away, from
    its name and the error.
    """
    names, rows = await hosts.store.names(after, size + 1), []
    for name in dict.fromkeys(names[:size]):
        if outage := hosts.shard_outage(name):
            rows.append(unreadable(name, str(outage)))
            continue
        try:
            rows.append(await hosts.get(name).run("", read))
        except (DamagedError, NewerFormatError) as error:
            rows.append(unreadable(name, str(error)))
        except NotFoundError:
            continue
    return rows, names[size - 1] if len(names) > size else None


def summary(study: Study, now: float) -> pb.Study:
    """Only what memory holds, without the spec and the workers."""
    fields = study.search.status(now)
    failing = study.search.paused_by_failures(fields["state"])
    fields |= {"state": STATES[fields["state"]], "paused_by_failures": failing}
    status = pb.StudyStatus(**fields)
    return pb.Study(name=study.name, id=study.id, create_time=study.created, status=status)


def _workers(study: Study, serving_since: float) -> list[pb.Worker]:
    return [
        pb.Worker(
            name=name,
            trials=len(leases),
            start_time=min(lease.started for lease in leases),
            seen_time=max(lease.renewed for lease in leases),
            expire_time=min(lease.deadline(serving_since) for lease in leases),
        )
        for name, leases in itertools.islice(study.leases.by_worker().items(), _MAX_WORKERS)
    ]


def _parsed(trial_id: int, record: bytes) -> pb.Trial:
    try:
        trial = pb.Trial.FromString(record)
    except DecodeError:
        trial = pb.Trial()
    if trial.id != trial_id:
        raise DamagedError(f"trial {trial_id} cannot be decoded")
    return trial
