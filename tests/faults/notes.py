"""The journal in which evaluators and workers write down what they did, one JSON list a line.

A note is an event, a value, its point, and when the event began and ended. The events are
"computed", and for an acknowledged result, "recorded" or "duplicate".
"""

import json
import os
import random
import time


def note(event, value, x, began=0.0):
    line = json.dumps([event, value, list(x), began, time.time()]) + "\n"
    descriptor = os.open(os.environ["JOURNAL"], os.O_WRONLY | os.O_APPEND)
    os.write(descriptor, line.encode())
    os.close(descriptor)


def compute(x):
    """No two evaluations agree, so a stored value shows whose it is."""
    value = float(sum(each * each for each in x)) + random.random()
    note("computed", value, x)
    return value
