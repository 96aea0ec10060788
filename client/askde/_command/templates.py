"""`{{name}}` in a command's arguments and input files."""

import json
import re
import shutil
from pathlib import Path
from typing import Any

from askde._errors import InvalidArgumentError
from askde._files import text
from askde_algorithms import checks
from askde_algorithms.problem.space import Space

_PLACEHOLDER = re.compile(r"\{\{\s*([^{}\r\n]{1,220}?)\s*\}\}")
_MEANT_AS_NAME = re.compile(r"[^\W\d]\w*(\[\d+\])?")  # and not, say, the C initializer {{1, 2}}
_LIMIT = 256 * 2**20

Words = dict[str, list[str]]


def as_words(params: dict[str, Any]) -> Words:
    """What each placeholder stands for. A float has all its digits."""
    words = {}
    for name, value in params.items():
        items = value if isinstance(value, list) else [value]
        words[name] = [item if isinstance(item, str) else json.dumps(item) for item in items]
        if isinstance(value, list):
            words |= {f"{name}[{index}]": [word] for index, word in enumerate(words[name])}
    return words


def fill(source: str, words: Words) -> str:
    return _PLACEHOLDER.sub(lambda found: " ".join(words.get(found[1], [found[0]])), source)


def fill_command(command: list[str], words: Words) -> list[str]:
    """A list that is a whole argument becomes one argument for each entry."""
    filled = []
    for word in command:
        whole = _PLACEHOLDER.fullmatch(word)
        filled += words[whole[1]] if whole and whole[1] in words else [fill(word, words)]
    return filled


def check_placeholders(where: str, source: str, space: Space) -> None:
    known = space.parameters | space.columns
    for found in _PLACEHOLDER.finditer(source):
        if found[1] not in known and _MEANT_AS_NAME.fullmatch(found[1]):
            line = f", line {source.count(chr(10), 0, found.start()) + 1}" if "\n" in source else ""
            hint = checks.suggestion(found[1], known)
            raise InvalidArgumentError(f"{where}{line}: {found[0]} is not a parameter: {hint}")


class Template:
    """Every byte outside the placeholders stays as it is, in any encoding."""

    def __init__(self, path: Path, space: Space) -> None:
        self._path, data = path, text.read_bytes(path, _LIMIT)
        self._encoding = text.guess_encoding(data)
        try:
            self._source = data.decode(self._encoding, "surrogateescape")
        except UnicodeError:
            raise InvalidArgumentError(f"{path} is not valid {self._encoding.upper()}") from None
        check_placeholders(str(path), self._source, space)

    def write(self, target: Path, words: Words) -> None:
        target.unlink(missing_ok=True)
        target.write_bytes(fill(self._source, words).encode(self._encoding, "surrogateescape"))
        shutil.copymode(self._path, target)
