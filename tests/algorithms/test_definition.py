import math

import pytest

import askde
from tests.support.problems import BOX


@pytest.mark.parametrize(
    ("parameter", "cause"),
    [
        ((0, math.inf), "high must be a finite number, not inf"),
        ((math.nan, 1), "low must be a finite number, not nan"),
        ((2, 1), r"low \(2.0\) exceeds high \(1.0\)"),
        (("0", 1), "low must be a finite number, not '0'"),
        ((0, 10**400), "high must be a finite number"),
        ((1, 2, 3), "must be a .low, high. pair"),
        (askde.Float(0, 1, log=True), "positive on a log scale"),
        (askde.Float(0, 1, size=0), "size must be at least 1"),
        (askde.Int(0.5, 2), "low must be a whole number"),
        (askde.Choice([]), "choices must be a list"),
        (askde.Choice("abc"), "choices must be a list"),
        (askde.Choice([1, 1.0]), "twice"),
        (askde.Choice([[1]]), "each choice must be"),
        ({"low": 0, "hihg": 1}, "did you mean 'high'"),
    ],
)
def test_a_bad_parameter_is_named(parameter, cause):
    with pytest.raises(askde.InvalidArgumentError, match=cause) as caught:
        askde.Optimizer({"fine": (0, 1), "gain": parameter}, budget=10)
    assert "'gain'" in str(caught.value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": 0}, "budget must be at least 1, not 0"),
        ({"budget": 1.5}, "budget must be a whole number"),
        ({"budget": True}, "budget must be a whole number"),
        ({"algorithm": "lmdee"}, "did you mean 'lmde'"),
        ({"schedule": "sync"}, "did you mean 'async'"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"lease": "soon"}, "lease must be a positive duration"),
        ({"lease": 0}, "lease must be a positive duration"),
        ({"target": math.nan}, "target must be a finite number"),
        ({"options": {"populaton": 9}}, "did you mean 'population'"),
        ({"algorithm": "de", "options": {"CR": 1.5}}, "option 'CR' must be from 0 to 1, not 1.5"),
        ({"algorithm": "de", "options": {"strategy": "rand/2", "population": 5}}, "at least 6"),
        ({"options": {"initial_range": [6, 7]}}, "'initial_range' .* must overlap"),
        ({"objectives": {"a": "min"}}, "direction 'min' of objective 'a'"),
        ({"constraints": {"g": {}}}, "constraint 'g' needs min, max"),
        ({"constraints": {"g": {"min": 2, "max": 1}}}, "exceeds max"),
        ({"space": []}, "no parameters"),
        ({"space": {"w": askde.Float(0, 1, size=2), "w[1]": (0, 1)}}, r"named 'w\[1\]'"),
        ({"space": [(0, 1)] * 10_001}, "more than 10,000 dimensions"),
        ({"space": [(0, 1)] * 1000, "options": {"population": 5000}}, "times the dimension"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(askde.AskdeError, match=message) as caught:
        askde.Optimizer(**{"space": BOX, "budget": 10} | arguments)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    ("given", "seconds"), [(2, 2), ("90", 90), ("10m", 600), ("1h 30m", 5400), ("250ms", 0.25)]
)
def test_durations(given, seconds):
    assert askde.Optimizer(BOX, budget=1, lease=given)._source.definition.lease == seconds
