"""What the commands' parsers share."""

import argparse
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

import askde
from askde_algorithms import checks

DEFAULT_FOLDER = "askde-data"
Commands: TypeAlias = "argparse._SubParsersAction[Parser]"
Arguments = argparse.Namespace


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today could become ambiguous in a later release.
        super().__init__(allow_abbrev=False, **settings)
        # argparse takes -1e-5 for a flag.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        if found := re.search(r"COMMAND: invalid choice: '(.*)' \(choose from (.*)\)", message):
            known = [word.strip("' ") for word in found[2].split(",")]
            message = f"unknown command {found[1]!r}: {checks.suggestion(found[1], known)}"
        self.exit(2, f"{self.prog}: {message} (see `{self.prog} --help`)\n")


def add_command(
    commands: Commands, name: str, about: str, run: Callable[[Arguments], int | None]
) -> Parser:
    """A command that talks to a server."""
    parser = commands.add_parser(name, help=about, description=about[0].upper() + about[1:] + ".")
    parser.set_defaults(run=run)
    group = parser.add_argument_group("where the studies are").add_mutually_exclusive_group()
    group.add_argument(
        "--server",
        metavar="ADDR",
        help="a server's HOST:PORT, or several with commas (ASKDE_SERVER)",
    )
    group.add_argument(
        "--data",
        type=Path,
        metavar="DIR",
        help=f"a data folder, in use or not (default: ./{DEFAULT_FOLDER})",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    return parser


def add_study_command(
    commands: Commands, name: str, about: str, run: Callable[[Arguments], int | None]
) -> Parser:
    parser = add_command(commands, name, about, run)
    parser.add_argument("name", metavar="NAME", help="the study")
    return parser


def open_client(
    arguments: Arguments, *, creates: bool = False, private: bool = False
) -> askde.Client:
    """With neither flag nor ASKDE_SERVER, this is the default folder if it exists or the command is
    `private`, and otherwise the default address. Only a command that `creates` makes a folder.
    """
    folder = arguments.data
    if folder is None and arguments.server is None and not os.environ.get("ASKDE_SERVER"):
        if not private and not Path(DEFAULT_FOLDER).is_dir():
            try:
                return askde.connect(timeout=3)
            except askde.UnavailableError as error:
                raise askde.UnavailableError(
                    f"{error}. Start one with `askde serve`, or pass --server or --data"
                ) from None
        folder = Path(DEFAULT_FOLDER)
    if folder is None:
        return askde.connect(arguments.server)
    if not creates and not (folder / "askde.json").exists():
        raise askde.InvalidArgumentError(f"{folder} is not an askde data folder")
    return askde.local(folder)


def whole_number(text: str) -> int:
    """Takes 1e6 and 1_000_000 too."""
    try:
        return checks.whole("it", float(text), -1)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None
