"""python -m benchmarks.service [SECTION...]. Run it on an idle machine."""

import tempfile
from functools import partial
from pathlib import Path
from types import ModuleType

from benchmarks.charts import run_sections
from benchmarks.service import crowd, growth, speed
from tests.support.processes import Processes


def measure(module: ModuleType) -> str:
    with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
        return module.measure(processes)


modules = {"speed": speed, "growth": growth, "crowd": crowd}
run_sections(
    __doc__, "results/service.md", {name: partial(measure, m) for name, m in modules.items()}
)
