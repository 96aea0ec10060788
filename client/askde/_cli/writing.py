"""Writing a file whole or not at all."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from askde import InvalidArgumentError


@contextlib.contextmanager
def writing(path: Path | None, *, binary: bool = False) -> Iterator[IO[Any]]:
    """A file that replaces `path` only once it is whole. With no path, stdout."""
    settings: dict[str, Any] = (
        {"mode": "wb"} if binary else {"mode": "w", "encoding": "utf-8", "newline": ""}
    )
    if path is None:
        with open(sys.stdout.fileno(), closefd=False, **settings) as file:
            yield file
        return
    in_place = path.exists() and not path.is_file()  # a pipe or a device
    partial = path if in_place else path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        file = partial.open(**settings)
    except OSError as error:
        raise InvalidArgumentError(f"cannot write {path}: {error.strerror}") from None
    try:
        with file:
            yield file
            if not in_place:
                file.flush()
                os.fsync(file.fileno())
        if not in_place:
            partial.replace(path)
    finally:
        if not in_place:
            partial.unlink(missing_ok=True)
