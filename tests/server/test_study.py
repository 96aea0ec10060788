"""Leases and retries, with time as an argument."""

import pytest

from askde_algorithms.search.definition import Definition
from askde_algorithms.search.results import Result, Results
from askde_algorithms.study.requests import REMEMBERED_TRIALS
from askde_algorithms.study.study import Order, Study
from askde_server.store import codec
from tests.support.problems import BOX


@pytest.fixture
def study():
    definition = Definition.parse(BOX, budget=100_000, algorithm="de", schedule="async", seed=1)
    return Study("s", "id", 0.0, definition)


def ask(study, now, worker="w", count=1, request="", serving_since=0.0):
    study.expire(now, serving_since)
    return study.ask(Order(count, worker, 10.0, request), now)


def tell(study, ids, value):
    return study.tell(Results.gather(study.search.goal, [(i, Result([value])) for i in ids]), "", 0)


def test_an_expired_lease_is_reissued_as_the_same_point_and_id(study):
    assert ask(study, 0) == [1]
    x = study.search.describe([1])[0].tolist()
    assert ask(study, 9.9) == [2]
    assert ask(study, 10) == [1]
    assert study.search.describe([1])[0].tolist() == x


def test_a_renewed_lease_holds(study):
    ask(study, 0)
    assert study.renew([1], "w", 10, 8) == []
    assert ask(study, 17) == [2]
    assert ask(study, 18, "other") == [1]
    assert study.renew([1, 2, 99], "w", 10, 19) == [1, 99]


def test_downtime_does_not_count_against_a_lease(study):
    ask(study, 0)
    assert ask(study, 1005, serving_since=1000) == [2]
    assert ask(study, 1010, serving_since=1000) == [1]


def test_a_trial_fails_after_three_attempts_and_a_late_result_still_wins(study):
    assert [ask(study, now) for now in (0, 10, 20, 30)] == [[1], [1], [1], [2]]
    assert (study.search.evaluations, study.search.failed) == (1, 1)
    tell(study, [2], 5.0)
    assert tell(study, [1], 1.0) == [1]
    assert tell(study, [1], 0.0) == []
    assert (study.search.evaluations, study.search.failed) == (2, 0)
    assert study.search.standings.best == [0.0, 1.0, 1]


def test_handing_back_costs_no_attempt(study):
    for _ in range(10):
        assert ask(study, 0) == [1]
        assert study.release([], "other", False, 0) == []
        assert study.release([], "w", False, 0) == [1]
    assert study.search.failed == 0


def test_an_answer_is_remembered_while_its_trial_is_open(study):
    slow, done = ask(study, 0, request="slow"), ask(study, 0, request="done")
    tell(study, done, 1.0)
    assert ask(study, 0, request="done") == done
    for number in range(REMEMBERED_TRIALS // 20):
        tell(study, ask(study, 0, count=40, request=str(number)), 1.0)
    assert ask(study, 0, request="slow") == slow
    assert "done" not in study.requests.answers


def test_the_state_stops_growing(study):
    sizes = []
    while ids := ask(study, 0, count=500, request=f"{len(sizes):09}"):
        tell(study, ids, 1.0)
        study.take_changes()
        sizes.append(len(codec.encode(study.snapshot())))
    assert study.search.evaluations == 100_000
    assert max(sizes[100:]) < 1.1 * max(sizes[:100])  # the chronicle fills, and is thinned
