"""The command line of `askde serve`."""

import argparse
import os
from dataclasses import dataclass
from pathlib import Path

DEFAULT_LISTEN = "127.0.0.1:7433"
DEFAULT_FOLDER = "askde-data"


@dataclass(frozen=True)
class Settings:
    listen: str
    data: Path
    redis: str | None
    private: bool


def parse(argv: list[str]) -> Settings:
    parser = argparse.ArgumentParser(
        prog="askde serve", description="Run a server.", allow_abbrev=False
    )
    parser.add_argument(
        "--listen",
        default=DEFAULT_LISTEN,
        metavar="HOST:PORT",
        help="where to serve; port 0 takes any free one (default: %(default)s)",
    )
    storage = parser.add_mutually_exclusive_group()
    storage.add_argument(
        "--data",
        type=Path,
        metavar="DIR",
        help=f"keep studies in this folder, with an embedded Redis (default: {DEFAULT_FOLDER})",
    )
    storage.add_argument("--redis", metavar="URL", help="use this Redis instead (ASKDE_REDIS)")
    # For `askde.local`: stop when stdin closes, and log only trouble.
    parser.add_argument("--private", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args(argv)
    if given.data is None:
        given.data = Path(DEFAULT_FOLDER)
        given.redis = given.redis or os.environ.get("ASKDE_REDIS") or None
    return Settings(**vars(given))
