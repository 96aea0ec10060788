"""A worker that writes down what it was given, what it sent and what was acknowledged."""

import json
import os
import random
import sys
import time

import askde


def main(addresses, journal):
    descriptor = os.open(journal, os.O_WRONLY | os.O_APPEND | os.O_CREAT)

    def note(*entry):
        os.write(descriptor, (json.dumps(entry) + "\n").encode())

    with askde.connect(addresses, timeout=120) as client:
        study = client.get_study("faults")
        while trials := study.ask(random.randint(1, 3)):
            time.sleep(random.uniform(0.02, 0.06))
            # No two evaluations agree, so a stored value shows whose it is.
            values = [float(trial.x @ trial.x) + random.random() for trial in trials]
            for trial, value in zip(trials, values, strict=True):
                note("sent", trial.id, value, trial.x.tolist())
            for trial, value, first in zip(trials, values, study.tell(trials, values), strict=True):
                note("recorded" if first else "duplicate", trial.id, value, None)


if __name__ == "__main__":
    main(*sys.argv[1:])
