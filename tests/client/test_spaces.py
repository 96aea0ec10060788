"""Steps, conditions, rules, rejecting and pruning, as a user meets them."""

import asyncio
import csv
import json
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import askde
from askde import Choice, Float, Int
from askde_proto.v1 import askde_pb2 as pb
from tests.support.processes import is_alive, wait_until

SVM = {
    "degree": Int(2, 5, when={"kernel": "poly"}),
    "kernel": Choice(["linear", "rbf", "poly"]),
    "c": Float(0, 2, step=0.1),
}


@pytest.mark.parametrize(
    ("space", "cause"),
    [
        ({"a": Float(0, 1, step=0)}, "step must be positive"),
        ({"a": Float(0, 1, step=2)}, "at most the range"),
        ({"a": Int(0, 9, step=1.5)}, "step must be a whole number"),
        ({"a": Float(0, 1, step=1e-30)}, "large enough"),
        ({"a": {"low": 0, "high": 1, "ordered": True}}, "unknown key 'ordered'"),
        (SVM | {"a": Int(0, 1, when={"kernal": ["rbf"]})}, "did you mean 'kernel'"),
        (SVM | {"a": Int(0, 1, when={"kernel": ["RBF"]})}, "must be one of"),
        (SVM | {"a": Int(0, 1, when={"kernel": []})}, "a list of 1 to"),
        ({"a": (0, 1), "b": Int(0, 1, when={"a": [0]})}, "a float with no step"),
        ({"a": Int(0, 1, when={"b": 0}), "b": Int(0, 1, when={"a": 0})}, "in a circle"),
    ],
)
def test_a_bad_space_names_its_cause(space, cause):
    with pytest.raises(askde.InvalidArgumentError, match=cause):
        askde.Optimizer(space, budget=1)


def test_an_ordered_choice_takes_one_dimension_and_a_long_list_gets_a_hint(create, caplog):
    values = [1.2**power for power in range(300)]
    study = create({"r": Choice(values, ordered=True)}, budget=25, seed=1)
    assert study.optimize(lambda p: abs(p["r"] / values[77] - 1) ** 0.5).params["r"] == values[77]
    create({"r": Choice(values, ordered=False), "few": Choice([1, 2, 3])}, budget=1)
    assert not caplog.text
    create({"r": Choice(values)}, budget=1)
    assert "'r' are numbers" in caplog.text and "ordered" in caplog.text


def test_added_points_are_held_to_the_space(create):
    study = create(SVM, budget=9, rules=["c * degree <= 4"])
    assert study.add({"kernel": "rbf", "c": 0.1 + 0.2}, 1.0)
    assert not study.add({"kernel": "rbf", "c": 0.3, "degree": 5}, 1.0)
    assert study.best().params == {"kernel": "rbf", "c": 0.3}
    for point, cause in [
        ({"kernel": "rbf", "c": 0.33}, "in steps of 0.1"),
        ({"kernel": "poly", "c": 1}, "'degree' is missing"),
        ({"kernel": "poly", "c": 1, "degree": 5}, "breaks the rule"),
    ]:
        with pytest.raises(askde.InvalidArgumentError, match=cause):
            study.add(point)


def test_conditions_and_rules_can_be_revised(create):
    study = create({"kernel": Choice(["linear", "rbf"]), "c": (0, 2), "g": (0, 1)}, budget=9)
    study.add({"kernel": "linear", "c": 0.5, "g": 0.25}, 1.0)
    study.add({"kernel": "rbf", "c": 1.5, "g": 0.75}, 2.0)
    (running,) = study.ask()
    study.revise(SVM | {"g": Float(0, 1, when={"kernel": ["rbf"]})})  # no trial had a degree
    assert study.tell(running, 9.0)
    best = study.best()
    assert (best.params, best.outputs["g"]) == ({"kernel": "linear", "c": 0.5}, 0.25)
    study.revise(rules=["c >= 1"])
    assert study.best().id == 2
    with pytest.raises(askde.InvalidArgumentError, match="cannot be met"):
        study.revise(rules=["c > 2"])
    study.optimize(lambda p: 3 + p["c"])
    study.revise(SVM | {"g": (0, 1)}, rules=[], assume={"g": 0.5})
    assert study.best().params == {"kernel": "linear", "c": 0.5, "g": 0.25}
    assert all(
        t.params["g"] == 0.5 for t in list(study.trials())[3:] if t.params["kernel"] != "rbf"
    )


def test_endless_rejection_pauses_and_says_why(create):
    def f(x):
        raise askde.Reject("no mesh")

    study = create([(0, 1)], budget=3, max_failures=2)
    with pytest.raises(askde.StudyPausedError, match=r"40 trials were rejected in a row.*no mesh"):
        study.optimize(f)
    study.optimize(lambda x: x[0])
    status = study.status()
    assert (status.evaluations, status.failed, status.rejected) == (3, 0, 40)


def test_a_vectorized_function_rejects_only_the_points_to_blame():
    def f(xs):
        if (xs > 0.8).any():
            raise askde.Reject
        return xs[:, 0]

    study = askde.Optimizer([(0, 1)], budget=30, algorithm="de", seed=1)
    study.optimize(f, vectorized=True)
    assert {(t.state, t.x[0] > 0.8) for t in study.trials()} == {("rejected", 1), ("completed", 0)}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_trial_that_is_worse_than_the_median_is_told_to_stop(create, sign):
    objectives = {"v": "minimize" if sign == 1 else "maximize"}
    study = create([(0, 1)], budget=20, pruning="median", objectives=objectives)
    for level in range(1, 6):
        (trial,) = study.ask()
        assert not any(study.report(trial, step, sign * (level + 10 - step)) for step in (0, 10))
        study.tell(trial, sign * level)
    good, poor, diverged = (study.ask()[0] for _ in range(3))
    assert not study.report(good, 5, sign * 8) and not study.report(good, 99, sign * 99)
    assert study.report(poor, 5, sign * 8.1) and study.report(poor, 6, 0)
    assert study.report(diverged.id, 0, {"v": float("nan")})
    assert not study.tell(poor, sign * -9) and study.best().id == 1
    found = list(study.trials())[poor.id - 1]
    assert (found.state, found.value, found.error) == ("pruned", None, "")
    assert found.outputs == {"last_step": 5, "last_value": sign * 8.1}
    study.retract(5)
    assert not study.report(good, 6, sign * 99)  # too few are left for a median
    assert (study.status().pruned, study.status().failed, study.status().evaluations) == (2, 0, 7)


def test_pruning_is_off_unless_asked_for_and_a_generator_may_return_its_result(create):
    def f(x):
        yield from (x[0] + 3, "no value")
        return {"value": x[0], "size": 2}

    study = create([(0, 1)], budget=12)
    assert study.optimize(f).outputs["size"] == 2
    assert {trial.state for trial in study.trials()} == {"completed"}
    assert not study.report(1, 1, 99)


def climb(x):
    if x[0] > 0.9:
        raise askde.Reject
    yield from (x[0] + 1, x[0])


async def climb_slowly(x):
    for value in climb(x):
        await asyncio.sleep(0)
        yield value


@pytest.mark.parametrize("way", ["processes", "threads", "asyncio"])
def test_workers_of_each_kind_prune_and_reject(server, client, name, way):
    study = client.create_study(name, [(0, 1)], budget=40, seed=1, algorithm="de", pruning="median")

    async def on_the_loop():
        async with askde.aio.connect(server.address) as other:
            await (await other.get_study(name)).optimize(climb_slowly, workers=2)

    if way == "asyncio":
        asyncio.run(on_the_loop())
    else:
        study.optimize(
            climb, workers=2, executor=ThreadPoolExecutor(2) if way == "threads" else None
        )
    assert {trial.state for trial in study.trials()} == {"completed", "pruned", "rejected"}
    assert study.best().value == min(trial.x[0] for trial in study.trials())


PROGRAM = """
echo "$@" >> "$LOG"
case $1 in 0.[89]) echo "too large" >&2; exit 77;; esac
echo "iteration 1: residual $1" >&2
case $ASKDE_TRIAL in 7) sleep 30 & echo $! > "$LOG.child"
  echo "iteration 2: residual 9" >&2; wait;; esac
echo "iteration 9: residual 0" >&2; echo "value = $1"
"""
STUDY = """
budget = 8
seed = 1
pruning = "median"
rules = ["a * n != 0.6"]

[parameters]
a = { low = 0, high = 0.9, step = 0.1 }
kind = { choices = ["x", "y"], ordered = true }
n = { low = 2, high = 6, type = "int", step = 2, when = { kind = ["y"] } }

[evaluator]
command = ["sh", "sim.sh", "{{a}}", "--n={{n}}", "{{kind}}"]
reject_code = 77
progress = 'iteration (\\d+): residual (\\S+)'
"""
POINTS = "a,kind,n\n0.7,x,\n0.6,x,\n0.5,y,4\n0.4,x,\n0.3,x,\n0.9,x,\n0.1,x,\n"


def test_a_program_is_pruned_and_rejected_and_its_export_comes_back(
    processes, server, client, name
):
    folder, where = processes.folder, ("--server", server.address)
    for file, text in {"sim.sh": PROGRAM, f"{name}.toml": STUDY, "points.csv": POINTS}.items():
        (folder / file).write_text(text)
    processes.run("create", f"{name}.toml", *where)
    processes.run("import", name, "points.csv", *where)
    result = processes.run(
        "run", f"{name}.toml", "--json", *where, env={"LOG": f"{folder}/log"}
    ).json
    assert (result["evaluations"], result["failed"], result["rejected"] > 0) == (8, 0, True)
    assert (folder / "log").read_text().splitlines()[1:3] == ["0.6 x", "0.5 --n=4 y"]
    child = int((folder / "log.child").read_text())
    wait_until(lambda: not psutil.pid_exists(child) or not is_alive(psutil.Process(child)))

    processes.run("export", name, "-o", "out.csv", *where)
    rows = list(csv.DictReader((folder / "out.csv").read_text().splitlines()))
    assert [(row["state"], row["n"]) for row in rows[5:7]] == [("rejected", ""), ("pruned", "")]
    assert (rows[5]["reason"], rows[6]["last_value"], rows[2]["n"]) == ("too large", "9.0", "4")
    space = client.get_study(name)._source.definition.space.as_tables()
    copy = client.create_study(f"{name}-copy", space, budget=1)
    processes.run("import", copy.name, "out.csv", *where)
    assert [(t.state, t.params) for t in copy.trials()] == [
        (t.state, t.params) for t in client.get_study(name).trials()
    ]


def test_pruning_and_rejecting_by_hand(processes, server, client, name):
    study = client.create_study(name, [(0, 1)], budget=9, pruning="median")
    for _ in range(5):
        study.report(trial := study.ask()[0], 1, 0.5), study.tell(trial, 0.5)
    first, second = (study.ask()[0].id for _ in range(2))
    processes.run("tell", name, first, "--step", 1, 0.6, "--server", server.address, code=3)
    processes.run("tell", name, second, "--reject", "--server", server.address)
    assert [trial.state for trial in study.trials()][5:] == ["pruned", "rejected"]


RELEASED = """
import json, sys, askde
study = askde.connect(sys.argv[1]).get_study(sys.argv[2])
study.optimize(lambda p: p["c"])
print(json.dumps([[t.state, t.error, t.params["degree"]] for t in study.trials()]))
"""


def test_the_protocol_marks_what_is_inactive_and_the_first_release_can_work(
    processes, server, client, stub, name, released
):
    study = client.create_study(name, SVM, budget=12)
    study.add({"kernel": "rbf", "c": 1})
    reply = stub.Ask(pb.AskRequest(study=name))
    (trial,) = reply.trials
    assert (trial.inactive, trial.x) == (["degree"], [2, 1, 1])
    result = pb.Result(trial_id=trial.id, x=trial.x, rejected=True, error="why")
    stub.Tell(pb.TellRequest(study=name, study_id=reply.study_id, results=[result]))
    assert next(study.trials()).outputs == {"reason": "why"}
    old = processes.start(sys.executable, "-c", RELEASED, server.address, name, env=released)
    assert old.wait() == 0, old.stderr
    assert json.loads(old.stdout)[0] == ["failed", "rejected", 2] and len(old.json) == 13
    assert all(("degree" in t.params) == (t.params["kernel"] == "poly") for t in study.trials())


def test_a_backup_with_all_of_it_goes_on(processes, server, client, name):
    backup = Path(__file__).parents[1] / "fixtures/format-2/spaces.backup"
    processes.run("restore", backup, "--name", name, "--server", server.address)
    study = client.get_study(name)
    assert [trial.state for trial in study.trials()][5:7] == ["pruned", "rejected"]
    (trial,) = study.ask()
    assert trial.params["c"] >= 0.5 and study.report(trial, 1, 99)
