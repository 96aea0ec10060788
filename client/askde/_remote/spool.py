"""Results that met an outage, kept on disk in case their worker dies before it ends.

A file is the line `askde results 1` and then a `TellRequest`. It stands in
`$XDG_STATE_HOME/askde/untold/STUDY_ID/`.
"""

import contextlib
import logging
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from google.protobuf.message import DecodeError

from askde_proto.v1 import askde_pb2 as pb

_log = logging.getLogger("askde")
_HEADER = b"askde results 1\n"


def keep(request: pb.TellRequest) -> Path | None:
    results = pb.TellRequest()
    results.CopyFrom(request)
    results.ClearField("next")
    try:
        path = _folder(request.study_id) / secrets.token_hex(8)
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with path.open("wb") as file:
            file.write(_HEADER + results.SerializeToString())
            file.flush()
            os.fsync(file.fileno())
        return path.rename(path.with_suffix(".results"))
    except (OSError, RuntimeError) as error:
        _log.warning("cannot keep a result on disk during the outage: %s", error)
        return None


def kept(study_id: str) -> Iterator[tuple[Path, pb.TellRequest]]:
    with contextlib.suppress(OSError, RuntimeError):
        for path in sorted(_folder(study_id).glob("*.results")):
            with contextlib.suppress(OSError, DecodeError):
                if (data := path.read_bytes()).startswith(_HEADER):
                    yield path, pb.TellRequest.FromString(data.removeprefix(_HEADER))


def discard(path: Path | None) -> None:
    if path is not None:
        with contextlib.suppress(OSError):
            path.unlink()
            path.parent.rmdir()


def _folder(study_id: str) -> Path:
    home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(home, "askde", "untold", "".join(filter(str.isalnum, study_id)))
