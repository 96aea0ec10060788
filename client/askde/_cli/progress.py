"""The progress bar of a study."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

from tqdm import tqdm

from askde import AskdeError, Status, Study, Trial
from askde._cli.output import cut_short, worth
from askde._cli.terminal import printable

_BAR = "{desc} {percentage:3.0f}%|{bar}| {n:,}/{total:,}{postfix}, {rate_fmt}, {remaining} left"
_LINE = "{desc} {percentage:.0f}% {n:,}/{total:,}{postfix}, {rate_fmt}, {remaining} left"
_LOG_SECONDS = 10.0

tqdm.set_lock(threading.RLock())  # its default lock is a semaphore, which a kill would leak


@contextlib.contextmanager
def showing_progress(study: Study) -> Iterator[None]:
    """A live bar on a terminal, and otherwise a line now and then."""
    done = threading.Event()
    progress = _Progress(study, *study._source.report())
    thread = threading.Thread(target=progress.follow, args=(done,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(3)


class _Progress:
    def __init__(self, study: Study, status: Status, best: Trial | None) -> None:
        self._study, self._status, self._best = study, status, best
        self._started, self._first = time.monotonic(), status.evaluations

    def follow(self, done: threading.Event) -> None:
        if not sys.stderr.isatty():
            finished = False
            while not finished:
                finished = done.wait(_LOG_SECONDS)
                self._read()
                print(self._meter(_LINE), file=sys.stderr, flush=True)
            return
        with tqdm(bar_format="{desc}", dynamic_ncols=True) as bar:
            finished = False
            while not finished:
                bar.set_description_str(self._meter(_BAR, bar.format_dict["ncols"] or 80))
                finished = done.wait(0.25)
                self._read()
            bar.set_description_str(self._meter(_BAR, bar.format_dict["ncols"] or 80))

    def _read(self) -> None:
        source = self._study._source
        with contextlib.suppress(AskdeError):  # the workers report trouble
            self._status, self._best = source.report(patience=0)

    def _meter(self, layout: str, columns: int | None = None) -> str:
        status, best = self._status, self._best
        notes = [f"best {worth(best, '.6g')}" if best and best.feasible else "no best yet"]
        notes += [f"{status.failed:,} failed"] if status.failed else []
        notes += cut_short(status)
        notes += ["paused"] if status.state == "paused" else []
        return tqdm.format_meter(
            status.evaluations,
            status.budget,
            time.monotonic() - self._started,
            ncols=columns,
            prefix=printable(self._study.name[:30]),
            ascii=not sys.stderr.encoding.lower().startswith("utf"),
            unit="eval",
            bar_format=layout,
            postfix=", ".join(notes),
            initial=self._first,
        )
