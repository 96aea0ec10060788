"""The commands that move a whole study as one file."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from askde import InvalidArgumentError
from askde._cli import output
from askde._cli.parser import Arguments, Commands, add_command, add_study_command, open_client
from askde._cli.writing import writing
from askde_algorithms import checks
from askde_proto.v1 import askde_pb2 as pb

_CHUNK = 2**20


def register(commands: Commands) -> None:
    parser = add_study_command(commands, "backup", "save a whole study, running or not", backup)
    parser.add_argument("file", type=Path, metavar="FILE")
    parser = add_command(commands, "restore", "create a study from a backup", restore)
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--name", help="default: the name that it had")


def backup(arguments: Arguments) -> None:
    request = pb.BackupStudyRequest(study=checks.name("a study's name", arguments.name))

    def download(stub: Any, metadata: Any) -> int:
        with writing(arguments.file, binary=True) as file:
            return sum(
                file.write(part.data) for part in stub.BackupStudy(request, metadata=metadata)
            )

    with open_client(arguments) as client:
        size = client._connection.retrying(download)
    text = f"Saved {arguments.name} to {output.printable(arguments.file)} ({size:,} bytes)."
    output.show(arguments, {"name": arguments.name, "bytes": size}, text)


def restore(arguments: Arguments) -> None:
    name = "" if arguments.name is None else checks.name("--name", arguments.name)
    try:
        arguments.file.open("rb").close()
    except OSError as error:
        raise InvalidArgumentError(f"cannot read {arguments.file}: {error.strerror}") from None

    def parts(file: IO[bytes]) -> Iterator[pb.RestoreStudyRequest]:
        with file:
            while data := file.read(_CHUNK):
                yield pb.RestoreStudyRequest(study=name, data=data)

    with open_client(arguments, creates=True) as client:
        study = client._connection.retrying(
            lambda stub, metadata: stub.RestoreStudy(
                parts(arguments.file.open("rb")), metadata=metadata
            )
        ).study
    document = {"name": study.name, "evaluations": study.status.evaluations}
    output.show(
        arguments, document, "Restored {name}, with {evaluations:,} evaluations.".format(**document)
    )
