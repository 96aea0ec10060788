"""The real problems on which `auto` is measured, and their score."""

import math
from collections import Counter

import numpy as np
import pytest

from benchmarks.real.problems import HALVES, PROBLEMS, split
from benchmarks.real.records import records
from benchmarks.real.runs import peer_results
from benchmarks.real.score import CHECKPOINTS, best_within, mean_and_error, score, thinned
from benchmarks.real.situations import SITUATIONS


@pytest.mark.parametrize(
    ("value", "targets"),
    [(math.inf, 0), (103.1, 0), (103, 1), (3.99, 11), (3.011, 20), (3.009, 21), (2, 21)],
)
def test_a_score_is_the_share_of_targets_reached(value, targets):
    assert score(value, best=3, start=103) == pytest.approx(targets / 21)


def test_thinning_keeps_the_best_value_at_every_checkpoint():
    improvements = [(count, 5000.0 - count) for count in range(8, 2000, 4)]
    kept = thinned(improvements, dimension=2)
    assert len(kept) < len(CHECKPOINTS)
    assert best_within(kept, 20) == 4980
    for multiple in CHECKPOINTS:
        assert best_within(kept, 2 * multiple) == best_within(improvements, 2 * multiple)


def test_the_standard_error_is_over_seeds():
    assert mean_and_error(np.array([[0.0, 0.2], [0.8, 1.0]])) == pytest.approx((0.5, 0.1))


def test_a_problem_with_fewer_runs_weighs_the_same():
    mean, error = mean_and_error(np.array([[0.1, 0.3], [1, np.nan], [np.nan, np.nan]]))
    assert mean == pytest.approx(0.6)
    assert math.isnan(error)


def test_the_suite_spans_fields_and_sizes():
    sizes = [problem.dimension for problem in PROBLEMS.values()]
    assert len(sizes) >= 32
    assert len({problem.field for problem in PROBLEMS.values()}) >= 6
    assert sum(3 <= size <= 15 for size in sizes) > len(sizes) / 2
    assert sum(20 <= size <= 30 for size in sizes) >= 4
    assert sum(40 <= size <= 60 for size in sizes) >= 2


def test_the_halves_are_alike_and_share_nothing():
    assert sorted(HALVES["tuning"] + HALVES["reporting"]) == sorted(PROBLEMS)
    assert split(reversed(PROBLEMS.values())) == HALVES
    tuning, reporting = ([PROBLEMS[name] for name in half] for half in HALVES.values())
    for one, other in zip(tuning, reporting, strict=True):
        assert 2 / 3 <= one.dimension / other.dimension <= 3 / 2
    fields = [Counter(problem.field for problem in half) for half in (tuning, reporting)]
    assert fields[0].keys() == fields[1].keys()
    assert all(abs(fields[0][field] - fields[1][field]) <= 2 for field in fields[0])
    for situation in SITUATIONS.values():
        assert not set(situation.instances("tuning")) & set(situation.instances("reporting"))


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_recorded_point_gives_the_recorded_value(name):
    problem, record = PROBLEMS[name], records()[name]
    point = np.array(record["point"])
    assert 0.05 < np.abs(point - 0.5).max() <= 0.5
    assert problem(point) == pytest.approx(record["best"], rel=1e-8, abs=1e-12)
    assert record["best"] < record["start"]
    if problem.published is not None:
        assert record["best"] == pytest.approx(problem.published, rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("peer", SITUATIONS["scores"].peers)
def test_no_peer_has_beaten_a_record_by_a_target(peer):
    results = peer_results("scores", peer)
    assert results
    for run, result in results.items():
        best, start = (records()[run.instance][key] for key in ("best", "start"))
        assert result["improvements"][-1][1] >= best - 1e-4 * (start - best), run
