"""Our generator under the real frameworks, each in its own process: Xopt loads PyTorch."""

import copy
import importlib.util
import math
import pickle
import sys
from pathlib import Path

import pytest
from gest_api.vocs import VOCS

import askde
from askde.gest import Generator
from askde_algorithms.variants import ALGORITHMS
from tests.support.problems import BOX, drive, history, sphere

PROBLEM = VOCS(variables={"x": [0, 1]}, objectives={"f": "MINIMIZE"})


@pytest.mark.slow
@pytest.mark.parametrize("framework", ["xopt", "libensemble"])
def test_the_generator_runs_under(processes, server, framework):
    if importlib.util.find_spec(framework) is None:
        pytest.skip(f"{framework} is not installed; make test-all installs it")
    script = Path(__file__).with_name(f"under_{framework}.py")
    run = processes.start(sys.executable, script, server.address)
    assert run.wait() == 0, run.stderr


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_copy_of_an_optimizer_goes_on_alone_as_the_original_would(duplicate, algorithm):
    study = askde.Optimizer(BOX, budget=160, seed=1, algorithm=algorithm)
    for _ in range(110):
        (trial,) = study.ask()
        study.tell(trial, sphere(trial.x))
    (pending,) = study.ask()
    twin = duplicate(study)
    twin.tell(pending, 5)
    drive(twin)
    assert study.status().evaluations == 110
    study.tell(pending, 5)
    assert history(drive(study)) == history(twin)


def test_a_copy_of_a_generator_shares_only_a_stored_study(client, name):
    for settings, seen in (({}, 0), ({"client": client, "name": name}, 1)):
        generator = Generator(PROBLEM, **settings)
        twin = copy.deepcopy(generator)
        twin.ingest([twin.suggest(1)[0] | {"f": 1}])
        assert generator.study.status().evaluations == seen
    with pytest.raises(askde.InvalidArgumentError, match="gen_on_manager"):
        pickle.dumps(generator)


def test_the_empty_cells_of_a_table_of_results():
    generator = Generator(PROBLEM)
    (point,) = generator.suggest(1)
    blank = {"xopt_error": math.nan, "xopt_error_str": math.nan}
    generator.ingest([point | {"_id": 1.0, "f": None}, {"x": 0, "f": 2, "_id": math.nan} | blank])
    assert [(t.state, t.value) for t in generator.study.trials()] == [
        ("failed", None),
        ("completed", 2),
    ]
