"""A worker that asks and tells, and writes down each acknowledgement."""

import random
import sys
import time

import askde
from tests.faults.notes import compute, note


def main(addresses):
    with askde.connect(addresses, timeout=120) as client:
        study = client.get_study("faults")
        while trials := study.ask(random.randint(1, 3)):
            time.sleep(random.uniform(0.04, 0.12))
            values, began = [compute(trial.x) for trial in trials], time.time()
            for trial, value, first in zip(trials, values, study.tell(trials, values), strict=True):
                note("recorded" if first else "duplicate", value, trial.x, began)


if __name__ == "__main__":
    main(*sys.argv[1:])
