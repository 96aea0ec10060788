"""The files in deploy/, checked with offline tools."""

import shutil
import subprocess

import pytest
import yaml

from askde._cli.main import _parse
from askde_server import settings
from tests.support.processes import ROOT


@pytest.mark.parametrize(
    "command",
    [
        "hadolint deploy/Dockerfile",
        "check-jsonschema --builtin-schema vendor.compose-spec deploy/compose.yaml",
        "kubernetes-validate --strict deploy/kubernetes/*.yaml",
        "shellcheck deploy/workers.sbatch examples/shell/worker.sh .ci/run",
    ],
)
def test_a_validator_accepts(command):
    done = subprocess.run(command, shell=True, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.needs("systemd-analyze")
def test_systemd_accepts_the_unit(tmp_path):
    unit = (
        (ROOT / "deploy/askde.service")
        .read_text()
        .replace("/opt/askde/bin/askde", shutil.which("askde"))
    )
    (tmp_path / "askde.service").write_text(unit)
    done = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / "askde.service"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "askde.service" not in done.stderr, done.stderr


def test_the_containers_arguments_are_ones_that_askde_takes(monkeypatch):
    monkeypatch.setenv("ASKDE_TOKEN", "token")
    services = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
    commands = [services[name]["command"] for name in ("study", "worker")]
    for name in ("server", "workers"):
        for document in yaml.safe_load_all((ROOT / f"deploy/kubernetes/{name}.yaml").read_text()):
            if "template" in document["spec"]:
                commands.append(document["spec"]["template"]["spec"]["containers"][0]["args"])
    assert [words[0] for words in commands] == ["create", "work", "serve", "work"]
    for words in commands:
        assert settings.parse(words[1:]).listen if words[0] == "serve" else _parse(words).run


def test_the_slurm_script_runs_a_worker(processes, server, client, name):
    study = client.create_study(name, [(0, 1)], budget=4)
    (processes.folder / ".askde-worker-token").write_text("unused")
    script = ("bash", ROOT / "deploy/workers.sbatch", server.address, name, "echo", "{{x0}}")
    assert processes.start(*script, env={"HOME": str(processes.folder)}).wait() == 0
    assert [trial.value for trial in study.trials()] == [trial.x[0] for trial in study.trials()]
