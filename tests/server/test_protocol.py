"""The protocol, as a worker in another language sees it."""

import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from askde_proto.v1 import askde_pb2 as pb

Code = grpc.StatusCode


def create(stub, name, budget=20, **fields):
    spec = pb.StudySpec(
        parameters=[pb.Parameter(low=-1, high=1, size=2)],
        budget=budget,
        algorithm="de",
        options={"population": pb.Value(integer=4)},
        **fields,
    )
    return stub.CreateStudy(pb.CreateStudyRequest(study=name, spec=spec)).study.id


def tell(stub, name, study_id, values, **fields):
    results = [pb.Result(trial_id=trial, value=value) for trial, value in values]
    return stub.Tell(pb.TellRequest(study=name, study_id=study_id, results=results, **fields))


def outcomes(reply):
    return [pb.Outcome.Name(receipt.outcome).removeprefix("OUTCOME_") for receipt in reply.receipts]


def error_of(call, *arguments, **fields):
    with pytest.raises(grpc.RpcError) as caught:
        call(*arguments, **fields)
    return caught.value.code(), caught.value.details()


def status(stub, name):
    return stub.GetStudy(pb.GetStudyRequest(study=name)).study.status


def test_a_worker_needs_only_ask_and_tell(stub, name):
    create(stub, name)
    while (reply := stub.Ask(pb.AskRequest(study=name))).state != pb.STUDY_STATE_FINISHED:
        (worker,) = status(stub, name).workers
        assert worker.expire_time - worker.seen_time == pytest.approx(600, abs=5)
        tell(stub, name, reply.study_id, [(trial.id, sum(trial.x)) for trial in reply.trials])
    assert "budget" in reply.reason
    assert status(stub, name).evaluations == 20


def test_a_repeated_call_gets_the_same_answer_and_has_no_second_effect(stub, name):
    study_id = create(stub, name)
    request = pb.AskRequest(study=name, count=2, request_id="first")
    first = stub.Ask(request)
    assert stub.Ask(request) == first
    following = pb.AskRequest(request_id="second")
    replies = [tell(stub, name, study_id, [(1, value)], next=following) for value in (5.0, 1.0)]
    assert [outcomes(reply) for reply in replies] == [["RECORDED"], ["DUPLICATE"]]
    assert replies[0].next == replies[1].next
    assert [t.x for t in stub.Ask(request).trials] == [t.x for t in first.trials]
    now = status(stub, name)
    assert (now.evaluations, now.pending, now.best.value) == (1, 2, 5.0)


def test_each_result_has_its_own_outcome(stub, name):
    study_id = create(stub, name)
    stub.Ask(pb.AskRequest(study=name, count=3))
    reply = tell(stub, name, study_id, [(1, 0.0), (1, 2.0), (2, None), (77, 1.0), (0, 1.0)])
    assert outcomes(reply) == ["RECORDED", "DUPLICATE", "REFUSED", "REFUSED", "REFUSED"]
    assert "no output 'value'" in reply.receipts[2].message
    assert (status(stub, name).evaluations, status(stub, name).pending) == (1, 2)


def test_an_ask_tells_nothing_yet_from_paused_from_finished(stub, name):
    study_id = create(stub, name, budget=4)
    now = pb.AskRequest(study=name, count=4, wait_seconds=0)
    stub.Ask(now)
    assert (stub.Ask(now).state, list(stub.Ask(now).trials)) == (pb.STUDY_STATE_RUNNING, [])
    stub.UpdateStudy(pb.UpdateStudyRequest(study=name, paused=True))
    assert stub.Ask(now).state == pb.STUDY_STATE_PAUSED
    tell(stub, name, study_id, [(trial, 1.0) for trial in (1, 2, 3, 4)])
    assert stub.Ask(now).state == pb.STUDY_STATE_FINISHED


def test_waiting_asks_are_woken_by_the_result_that_ends_a_generation(stub, name):
    study_id = create(stub, name, budget=6)
    stub.Ask(pb.AskRequest(study=name, count=4))
    waiting = [stub.Ask.future(pb.AskRequest(study=name, wait_seconds=200)) for _ in range(3)]
    time.sleep(0.2)
    assert not any(call.done() for call in waiting)
    tell(stub, name, study_id, [(trial, 1.0) for trial in (1, 2, 3, 4)])
    assert outcomes(tell(stub, name, study_id, [(5, 1.0), (6, 1.0)])) == ["RECORDED"] * 2
    assert sorted(len(call.result().trials) for call in waiting) == [0, 1, 1]


def test_a_waiting_ask_gets_the_trial_of_an_expired_lease_and_the_slow_result_counts(stub, name):
    study_id = create(stub, name, budget=1)
    (slow,) = stub.Ask(pb.AskRequest(study=name, lease_seconds=0.3)).trials
    (again,) = stub.Ask(pb.AskRequest(study=name, wait_seconds=200)).trials
    assert (again.id, again.x) == (slow.id, slow.x)
    assert outcomes(tell(stub, name, study_id, [(1, 3.0)])) == ["RECORDED"]
    assert outcomes(tell(stub, name, study_id, [(1, 2.0)])) == ["DUPLICATE"]
    assert status(stub, name).best.value == 3.0


def test_a_wait_ends_before_the_deadline_and_a_cancelled_one_takes_nothing(stub, name):
    create(stub, name, budget=1)
    stub.Ask(pb.AskRequest(study=name))
    assert not stub.Ask(pb.AskRequest(study=name, wait_seconds=100), timeout=2).trials
    cancelled = stub.Ask.future(pb.AskRequest(study=name))
    time.sleep(0.2)
    cancelled.cancel()
    time.sleep(0.2)
    stub.Release(pb.ReleaseRequest(study=name, trial_ids=[1]))
    assert len(stub.Ask(pb.AskRequest(study=name, wait_seconds=0)).trials) == 1


def test_seeded_workers_that_ask_at_once_get_different_points(stub, name):
    create(stub, name, budget=100, seed=1, schedule="async")
    with ThreadPoolExecutor(16) as pool:
        replies = list(pool.map(stub.Ask, [pb.AskRequest(study=name)] * 32))
    assert len({tuple(reply.trials[0].x) for reply in replies}) == 32


def test_a_trial_of_a_deleted_study_cannot_land_in_a_new_one(stub, name):
    old_id = create(stub, name, budget=1)
    stub.Ask(pb.AskRequest(study=name))
    waiting = stub.Ask.future(pb.AskRequest(study=name, study_id=old_id, wait_seconds=200))
    stub.DeleteStudy(pb.DeleteStudyRequest(study=name))
    assert error_of(waiting.result)[0] == Code.NOT_FOUND
    create(stub, name)
    stub.Ask(pb.AskRequest(study=name))
    assert error_of(tell, stub, name, old_id, [(1, 1.0)])[0] == Code.NOT_FOUND
    assert error_of(tell, stub, name, "", [(1, 1.0)])[0] == Code.INVALID_ARGUMENT
    assert status(stub, name).evaluations == 0


def test_trials_come_in_pages(stub, name):
    study_id = create(stub, name, schedule="async")
    stub.Ask(pb.AskRequest(study=name, count=7))
    tell(stub, name, study_id, [(2, 1.0), (6, 1.0)])
    request, pages = pb.ListTrialsRequest(study=name, page_size=3), []
    while not pages or request.page_token:
        reply = stub.ListTrials(request)
        pages.append([(trial.id, trial.HasField("value")) for trial in reply.trials])
        request.page_token = reply.next_page_token
    assert [len(page) for page in pages] == [3, 3, 1]
    assert [row for page in pages for row in page] == [(i, i in (2, 6)) for i in range(1, 8)]


def test_studies_come_in_pages(stub, name):
    names = [name + suffix for suffix in ("", " {b}", "*", ":log", "é")]
    for each in names:
        create(stub, each)
    request, found = pb.ListStudiesRequest(page_size=2), []
    while not found or request.page_token:
        reply = stub.ListStudies(request)
        assert len(reply.studies) <= 2
        found += [study.name for study in reply.studies]
        request.page_token = reply.next_page_token
    assert [each for each in found if each.startswith(name)] == names


def test_large_replies_fit_a_default_client(stub, name):
    spec = pb.StudySpec(parameters=[pb.Parameter(high=1, size=2000)], budget=500, algorithm="lmde")
    stub.CreateStudy(pb.CreateStudyRequest(study=name, spec=spec))
    assert 0 < len(stub.Ask(pb.AskRequest(study=name, count=500)).trials) < 500
    stub.Ask(pb.AskRequest(study=name, count=500))
    assert stub.ListTrials(pb.ListTrialsRequest(study=name)).next_page_token


def test_a_watch_follows_a_study_to_its_end(stub, name):
    study_id = create(stub, name, budget=1)
    stream = stub.WatchStudy(pb.WatchStudyRequest(study=name, interval_seconds=0.02))
    assert next(stream).status.evaluations == 0
    stub.Ask(pb.AskRequest(study=name))
    tell(stub, name, study_id, [(1, 2.0)])
    assert list(stream)[-1].status.best.value == 2.0


@pytest.mark.parametrize(
    ("method", "fields", "code", "words"),
    [
        ("Ask", {"study": "nobody"}, Code.NOT_FOUND, "no study named 'nobody'"),
        ("Ask", {"study": ""}, Code.INVALID_ARGUMENT, "study must be"),
        (
            "Ask",
            {"count": 10**6},
            Code.INVALID_ARGUMENT,
            "count must be at most 10,000, not 1000000",
        ),
        ("Ask", {"lease_seconds": -1}, Code.INVALID_ARGUMENT, "lease_seconds"),
        ("Ask", {"wait_seconds": float("nan")}, Code.INVALID_ARGUMENT, "wait_seconds"),
        ("Ask", {"worker": "é" * 10**5}, Code.INVALID_ARGUMENT, "worker must be at most 200"),
        ("ListTrials", {"page_token": "?"}, Code.INVALID_ARGUMENT, "page_token"),
        ("UpdateStudy", {"budget": 3}, Code.INVALID_ARGUMENT, "at least the present 20, not 3"),
        ("CreateStudy", {}, Code.INVALID_ARGUMENT, "no parameters"),
        ("Release", {}, Code.INVALID_ARGUMENT, "both empty"),
    ],
)
def test_errors_have_canonical_codes_and_name_the_field(stub, name, method, fields, code, words):
    create(stub, name)
    request = getattr(pb, f"{method}Request")(**{"study": name} | fields)
    found, details = error_of(getattr(stub, method), request)
    assert (found, words in details) == (code, True), details


def test_health_and_reflection_are_on(server):
    with grpc.insecure_channel(server.address) as channel:
        health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        question = reflection_pb2.ServerReflectionRequest(
            file_containing_symbol="askde.v1.StudyService"
        )
        (answer,) = reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo(
            iter([question])
        )
    assert health.status == health_pb2.HealthCheckResponse.SERVING
    assert b"AskRequest" in answer.file_descriptor_response.file_descriptor_proto[0]
