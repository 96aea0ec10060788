"""The columns of a table of trials, and text in cells that a spreadsheet will leave alone."""

import re
import unicodedata
from typing import Any

from askde_algorithms.search.definition import Definition

LEADING = ("id", "state", "kind")
TRAILING = ("feasible", "error", "worker", "start_time", "finish_time")
OUTPUT_PREFIX = "output."
WORDS = {"true": True, "false": False, "null": None}
# A formula to a spreadsheet, or text that would be read back as something else.
_MISREAD = re.compile(
    r"[=+\-@'\s\d.,\uff1d\uff0b\uff0d\uff20\u2212]|(nan|inf|infinity|true|false|null|.*\s|)$",
    re.IGNORECASE | re.DOTALL,
)


class Columns:
    """Parameters have their own names. Where another column would share one, it gets a prefix."""

    def __init__(self, definition: Definition) -> None:
        self._parameters = definition.space.columns
        self.about = {
            field: f"trial.{field}" if field in self._parameters else field
            for field in (*LEADING, *TRAILING)
        }

    def output(self, name: str) -> str:
        taken = name in self._parameters or name in self.about or name.startswith(OUTPUT_PREFIX)
        return OUTPUT_PREFIX + name if taken else name


def to_cell(value: Any) -> str:
    """Floats keep every digit. A leading apostrophe marks text, as it does in a spreadsheet."""
    if value is None or isinstance(value, bool):
        return next(word for word, meaning in WORDS.items() if meaning is value)
    if isinstance(value, str):
        return "'" + value if _MISREAD.match(value) else value
    return "'-inf" if value == float("-inf") else repr(value)


def simplified(name: str) -> str:
    """For matching a name that was typed by hand."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name)).casefold()
