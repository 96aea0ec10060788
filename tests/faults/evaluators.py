"""For `askde work`: a function that has a child, and a program that exits with 0 on SIGTERM."""

import functools
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

from tests.faults.notes import compute

PROGRAM = """
trap 'exit 0' TERM
echo "value = 999"
sleep 0.15 >&- & wait $! || exit 0
value=$(echo "$@" | awk -v seed=$$ '{ srand(seed); printf "%.17g", $1^2 + $2^2 + $3^2 + rand() }')
[ -n "$value" ] || exit 0
echo "[\\"computed\\", $value, [$1, $2, $3], 0, 0]" >> "$JOURNAL"
echo "value = $value"
"""


@functools.cache
def _pool():
    return ProcessPoolExecutor(1, multiprocessing.get_context("fork"))


def with_a_child(x):
    time.sleep(0.15)
    return _pool().submit(compute, x).result()
