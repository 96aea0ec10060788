"""The methods that `Optimizer` and `Study` share."""

import math
import threading
from fractions import Fraction

import numpy as np
import pytest

import askde
from tests.support.problems import BOX, drive, history, sphere

TINY = {"algorithm": "de", "options": {"population": 4}}


def test_the_loop(create):
    study = create(BOX, budget=50, seed=1)
    assert study.best() is None
    for trial in study:
        assert (trial.state, trial.value, trial.x.dtype) == ("running", None, np.float64)
        study.tell(trial, sphere(trial.x))
    best, status = study.best(), study.status()
    assert best.value == sphere(best.x) == min(trial.value for trial in study.trials())
    assert (best.outputs, best.feasible) == ({"value": best.value}, True)
    assert best.params == {"x0": best.x[0], "x1": best.x[1], "x2": best.x[2]}
    assert (status.state, status.evaluations, status.budget) == ("finished", 50, 50)
    assert study.ask() == []


def test_the_first_result_stands(create):
    study = create(BOX, budget=9)
    first, second = study.ask(2)
    assert study.tell(first.id, 3.0) is True
    assert study.tell([first, second, second], np.array([1.0, 4.0, 2.0])) == [False, True, False]
    assert [trial.value for trial in study.trials()] == [3.0, 4.0]


@pytest.mark.parametrize(
    "value", [2, np.float32(2), np.array(2.0), np.array([2]), Fraction(2), [2]]
)
def test_a_number_in_any_form(create, value):
    study = create(BOX, budget=1)
    study.tell(study.ask()[0], value)
    assert study.best().value == 2.0


@pytest.mark.parametrize("value", [None, "1.5", True, 1j, [1, 2], {"loss": 1}, {"value": "x"}])
def test_a_bad_result_is_refused_and_the_trial_stays_open(create, value):
    study = create(BOX, budget=1)
    (trial,) = study.ask()
    with pytest.raises(askde.InvalidArgumentError):
        study.tell(trial, value)
    assert study.tell(trial, 1.0)


def test_unknown_and_foreign_trials_are_refused(create):
    study, other = create(BOX, budget=9), create(BOX, budget=9)
    study.ask()
    with pytest.raises(ValueError, match="trial 5: there is no such trial"):
        study.tell(5, 1.0)
    with pytest.raises(ValueError, match="another"):
        study.tell(other.ask()[0], 1.0)
    with pytest.raises(ValueError, match="2 results"):
        study.tell([1, 2], [1.0])


def test_failures_are_kept_with_their_reasons(create):
    study = create(BOX, budget=4)
    trials = [study.ask()[0] for _ in range(4)]
    study.tell(trials[:3], [math.nan, -math.inf, 7.0])
    study.fail(trials[3], "no licence \udc80")
    assert [(trial.state, trial.error) for trial in study.trials()] == [
        ("failed", "output 'value' is nan"),
        ("failed", "output 'value' is -inf"),
        ("completed", ""),
        ("failed", "no licence ?"),
    ]
    assert (study.best().value, study.status().failed) == (7.0, 3)


def test_fifty_failures_in_a_row_pause_the_study(create):
    study = create(BOX, budget=200)
    with pytest.raises(askde.StudyPausedError, match=r"50 trials failed in a row.*mesh"):
        for trial in study:
            study.fail(trial, "mesh")
    assert (study.status().state, study.ask(wait=0)) == ("paused", [])
    study.resume()
    assert drive(study).status().failed == 50


def test_a_released_trial_goes_out_again(create):
    study = create(BOX, budget=9)
    (trial,) = study.ask()
    study.release(trial)
    assert [trial.state for trial in study.trials()] == ["waiting"]
    (again,) = study.ask()
    assert (again.id, again.x.tolist()) == (trial.id, trial.x.tolist())


def test_changing_a_trials_x_changes_nothing_else(create):
    def careless(x):
        value = sphere(x)
        x[:] = 0
        return value

    first, second = (create(BOX, budget=30, seed=1, **TINY) for _ in range(2))
    assert history(drive(first, careless)) == history(drive(second))


def test_a_loop_that_raised_can_be_run_again(create):
    study = create(BOX, budget=12, **TINY)
    with pytest.raises(ZeroDivisionError):
        for trial in study:
            study.tell(trial, 1 / (trial.id - 2))
    for trial in study:
        study.tell(trial, 1.0)
    assert study.status().evaluations == 12


def test_pause_resume_and_extend(create):
    study = create(BOX, budget=2)
    (trial,) = study.ask()
    study.pause()
    assert study.ask(wait="50ms") == []
    assert study.tell(trial, 1.0)
    study.resume()
    drive(study).extend(5)
    assert drive(study).status().evaluations == 5
    with pytest.raises(ValueError, match="budget must be at least the present 5"):
        study.extend(4)


def test_threads_can_share_a_study(create):
    study = create(BOX, budget=200, seed=1, **TINY)
    threads = [threading.Thread(target=drive, args=(study,)) for _ in range(6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert history(study) == history(drive(create(BOX, budget=200, seed=1, **TINY)))


def test_an_optimizer_does_not_wait_for_its_own_thread():
    study = askde.Optimizer(BOX, budget=9, **TINY)
    assert len(study.ask(9)) == 4
    assert study.ask() == []
    with pytest.raises(askde.AskdeError, match="4 pending trials"):
        next(iter(study))


def test_named_outputs_and_an_infeasible_best(create):
    study = create(BOX, budget=9, objectives={"gain": "maximize"}, constraints={"heat": {"max": 1}})
    trials = study.ask(4)
    study.tell(
        trials[:2], [{"gain": 9, "heat": 3}, {"gain": 1, "heat": 2, "log": "ok", "v": [1, 2]}]
    )
    assert (study.best().id, study.best().feasible) == (2, False)
    assert study.best().outputs == {"gain": 1, "heat": 2, "log": "ok", "v": "[1, 2]"}
    with pytest.raises(ValueError, match="no output 'heat'"):
        study.tell(trials[2], 5.0)
    study.tell(trials[2:], [{"gain": -1, "heat": 1}, {"gain": -2, "heat": 0}])
    assert (study.best().value, study.best().feasible) == (-1, True)
    assert [trial.id for trial in study.pareto()] == [3]


def test_a_pareto_front(create):
    study = create(BOX, budget=9, objectives={"cost": "minimize", "life": "maximize"})
    study.tell(study.ask(4), [(1, 1), (2, 3), (3, 2), (1, 0)])
    assert [trial.outputs for trial in study.pareto()] == [
        {"cost": 1, "life": 1},
        {"cost": 2, "life": 3},
    ]


@pytest.mark.parametrize(
    ("rule", "evaluations", "reason"),
    [
        ({}, 30, "budget"),
        ({"target": 5}, 6, "target"),
        ({"target": 10, "objectives": {"value": "maximize"}}, 1, "target"),
        ({"patience": 4}, 15, "no improvement in 4"),
    ],
)
def test_stop_rules(create, rule, evaluations, reason):
    study = create(BOX, budget=30, **rule)
    for trial in study:
        study.tell(trial, max(11 - trial.id, 0))
    assert study.status().evaluations == evaluations and reason in study.status().reason


def test_a_time_limit_ends_a_waiting_ask_and_a_late_result_is_kept(create):
    study = create(BOX, budget=1, time_limit=0.3)
    (trial,) = study.ask()
    assert study.ask(wait=200) == []
    assert "time limit" in study.status().reason
    assert study.tell(trial, 1.0)


def test_warm_starts(create):
    study = create({"a": (0, 1), "c": askde.Choice(["x", "y", "z"])}, budget=2)
    for new in (True, False):
        assert study.add({"a": 0.1, "c": "z"}) == study.add({"a": 1, "c": "x"}, -3.0) == new
    with pytest.raises(ValueError, match="parameter 'a' must be from 0 to 1, not 2"):
        study.add({"a": 2, "c": "x"})
    found = [(t.kind, t.params) for t in drive(study).trials()]
    assert found[:2] == [("added", {"a": 1, "c": "x"}), ("added", {"a": 0.1, "c": "z"})]
    assert (len(found), study.best().value, study.status().evaluations) == (3, -3, 2)
