"""Finds the header and the rows of a CSV file, however a spreadsheet saved it."""

import csv
import io
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from askde._errors import InvalidArgumentError

_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 50
Row = tuple[int, list[str]]  # the line that it starts on, and its cells


@dataclass(frozen=True)
class Sheet:
    delimiter: str
    header_line: int
    header: list[str]
    rows: list[Row]


def read_sheet(text: str, is_known: Callable[[str], bool]) -> Sheet:
    """The header is the row near the top, under any delimiter, that has the most known names."""
    best, header_line, delimiter, header = (-1, 0, 0), 1, ",", [""]
    for candidate in _DELIMITERS:
        top = itertools.islice(_rows(text, candidate, strict=False), _LINES_ABOVE_HEADER)
        for line, cells in top:
            merit = (sum(map(is_known, cells)), -line, len(cells))
            if merit > best:
                best, header_line, delimiter, header = merit, line, candidate, cells
    if best[0] < 0:
        raise InvalidArgumentError("line 1: the file is empty")

    rows = []
    for line, cells in _rows(text, delimiter, strict=True, after=header_line):
        if cells == header:  # two files were joined
            continue
        named = header + [""] * len(cells)
        stray = [
            cell
            for name, cell in zip(named, cells, strict=False)
            if cell.strip() and not name.strip()
        ]
        # A first column with no name is a row number, as pandas and R write it.
        if stray[bool(not header[0].strip() and cells[0].strip()) :]:
            raise InvalidArgumentError(
                f"line {line}: {stray[-1][:40]!r} stands in a column that has no name."
                f" Is a {delimiter!r} in a cell not quoted?"
            )
        rows.append((line, (cells + [""] * len(header))[: len(header)]))
    return Sheet(delimiter, header_line, header, rows)


def _rows(text: str, delimiter: str, *, strict: bool, after: int = 0) -> Iterator[Row]:
    lines = itertools.islice(io.StringIO(text, newline=""), after, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = after + 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield line, cells
            line = after + reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InvalidArgumentError(f"line {line}: {error}. Is a quote not closed?") from None
