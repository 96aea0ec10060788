"""Reads points and results from CSV or JSON Lines. One bad row refuses the whole file."""

import contextlib
import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from askde._errors import InvalidArgumentError
from askde._files import text
from askde._files.decimals import find_mark, parse_number
from askde._files.sheets import Sheet, read_sheet
from askde._values import to_output
from askde_algorithms import checks
from askde_algorithms.arrays import Floats
from askde_algorithms.problem.columns import OUTPUT_PREFIX, WORDS, Columns, simplified
from askde_algorithms.problem.parameters import Choice, Parameter, to_number
from askde_algorithms.search.definition import Definition
from askde_algorithms.search.results import Result

Entry = tuple[Floats, Result | None]
Role = tuple[str, str]  # "parameter", "output" or "about", and a name
_LIMIT = 256 * 2**20


def read_trials(
    path: Path, definition: Definition, encoding: str | None = None, decimal: str | None = None
) -> list[Entry]:
    data = text.read_bytes(path, _LIMIT)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InvalidArgumentError(f"{path} is a workbook or an archive: save it as CSV")
    content = text.decode(data, path, encoding, ", or pass --encoding, such as --encoding cp1252")
    reader = _Reader(definition)
    try:
        if re.match(r"\s*(\{|\[\s*[{\]])", content):
            return list(reader.from_json(content))
        return list(reader.from_sheet(read_sheet(content, reader.knows), decimal))
    except InvalidArgumentError as error:
        raise InvalidArgumentError(f"{path}, {error}") from None


@contextlib.contextmanager
def _at(line: int) -> Iterator[None]:
    try:
        yield
    except InvalidArgumentError as error:
        raise InvalidArgumentError(f"line {line}: {error}") from None


class _Reader:
    def __init__(self, definition: Definition) -> None:
        self._space, self._goal, columns = (
            definition.space,
            definition.goal,
            Columns(definition.space),
        )
        self._exact: dict[str, Role] = {name: ("about", f) for f, name in columns.about.items()}
        self._exact |= {name: ("output", name) for name in self._goal.names}
        self._exact |= {columns.output(name): ("output", name) for name in self._goal.names}
        self._exact |= {name: ("parameter", name) for name in self._space.columns}
        self._loose: dict[str, list[Role]] = {}
        for name, role in self._exact.items():
            self._loose.setdefault(simplified(name), []).append(role)

    def knows(self, header: str) -> bool:
        return simplified(header.removeprefix("'")) in self._loose

    def from_sheet(self, sheet: Sheet, decimal: str | None) -> Iterator[Entry]:
        with _at(sheet.header_line):
            places = [place for place, name in enumerate(sheet.header) if name.strip()]
            roles = dict(zip(places, self._roles([sheet.header[p] for p in places]), strict=True))
        numeric = [place for place, role in roles.items() if self._is_numeric(role)]
        cells = ((line, row[place]) for line, row in sheet.rows for place in numeric)
        mark = decimal or find_mark(cells, sheet.delimiter)
        for line, row in sheet.rows:
            filled = [(role, row[place]) for place, role in roles.items() if row[place].strip()]
            with _at(line):
                yield self._entry({role: self._cell(role, cell, mark) for role, cell in filled})

    def from_json(self, content: str) -> Iterator[Entry]:
        is_list = content.lstrip().startswith("[")
        lines = (
            [content] if is_list else content.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        )
        for line, source in enumerate(lines, 1):
            with _at(line):
                try:
                    parsed = json.loads(source) if source.strip() else []
                except (ValueError, RecursionError) as error:
                    raise InvalidArgumentError(
                        f"not JSON: {getattr(error, 'msg', error)}"
                    ) from None
                for record in parsed if isinstance(parsed, list) else [parsed]:
                    yield self._entry(self._from_record(checks.table("each record", record)))

    def _from_record(self, record: Mapping[str, Any]) -> dict[Role, Any]:
        """As `askde export` writes one, or flat, as a row of a table."""
        if isinstance(record.get("params"), dict):
            flat = self._flat(record["params"])
            found = dict(zip(self._roles(list(flat)), flat.values(), strict=True))
            if record.get("value") is not None:
                found["output", self._goal.names[0]] = record["value"]
            for name, value in checks.table("outputs", record.get("outputs", {})).items():
                found["output", name] = math.nan if value is None else value
            return found | {("about", field): record.get(field) for field in ("state", "error")}
        flat = self._flat(record)
        pairs = zip(self._roles(list(flat)), flat.values(), strict=True)
        return {role: value for role, value in pairs if value is not None or role[0] == "parameter"}

    def _flat(self, record: Mapping[str, Any]) -> dict[str, Any]:
        flat: dict[str, Any] = {}
        for name, value in record.items():
            if isinstance(value, list) and self.knows(f"{name}[0]"):
                flat |= {f"{name}[{index}]": item for index, item in enumerate(value)}
            else:
                flat[name] = value
        return flat

    def _roles(self, headers: list[str]) -> list[Role]:
        roles: dict[Role, str] = {}
        for given in headers:
            header = given.strip().removeprefix("'")
            extra = ("output", header.removeprefix(OUTPUT_PREFIX))
            matches = self._loose.get(simplified(header), [extra])
            role = self._exact.get(header) or matches[0]
            if header not in self._exact and len(set(matches)) > 1:
                raise InvalidArgumentError(
                    f"column {header!r} matches several names: spell it exactly"
                )
            if role in roles:
                raise InvalidArgumentError(f"columns {roles[role]!r} and {header!r} are the same")
            roles[role] = header
        others = [header for header in roles.values() if not self.knows(header)]
        needed = [("parameter", name) for name in self._space.columns]
        # A table of parameters alone holds points to try. Any other must have results.
        if any(kind == "output" for kind, _ in roles):
            needed += [("output", name) for name in self._goal.names]
        for kind, name in needed:
            if (kind, name) not in roles:
                close = checks.nearest(name, others)
                hint = f": is it {close!r}?" if close else f" among {checks.shown(headers)}"
                raise InvalidArgumentError(f"no column for the {kind} {name!r}{hint}")
        return list(roles)

    def _is_numeric(self, role: Role) -> bool:
        kind, name = role
        if kind == "parameter" and isinstance(parameter := self._space.columns[name], Choice):
            return not any(isinstance(choice, str) for choice in parameter.choices)
        return kind == "parameter" or (kind == "output" and name in self._goal.names)

    def _cell(self, role: Role, cell: str, mark: str) -> Any:
        number = None if role[0] == "about" else parse_number(cell, mark)
        if number is None and cell.startswith("'"):
            return cell[1:]
        cell = cell.strip()
        if role[0] == "parameter":
            return _parameter_value(self._space.columns[role[1]], cell, number)
        return cell if number is None else number

    def _entry(self, values: dict[Role, Any]) -> Entry:
        x = []
        for name, parameter in self._space.columns.items():
            if ("parameter", name) not in values:
                raise InvalidArgumentError(f"parameter {name!r} is empty")
            value = _as_listed(parameter, values["parameter", name])
            x.append(to_number(f"parameter {name!r}", parameter, value))
        outputs = {name: to_output(v) for (kind, name), v in values.items() if kind == "output"}
        failed = str(values.get(("about", "state"))).lower() == "failed"
        error = str(values.get(("about", "error")) or "") if failed else None
        if error is None and not outputs.keys() & set(self._goal.names):
            return self._space.vector(x), None
        return self._space.vector(x), Result.parse(self._goal, outputs, error)


def _parameter_value(parameter: Parameter, cell: str, number: float | None) -> Any:
    if not isinstance(parameter, Choice):
        return cell if number is None else number
    readings: list[Any] = [] if number is None else [number]
    readings += [WORDS[cell.lower()]] if cell.lower() in WORDS else []
    for reading in readings:
        with contextlib.suppress(InvalidArgumentError):
            return parameter.choices[int(to_number("", parameter, reading))]
    return cell


def _as_listed(parameter: Parameter, value: Any) -> Any:
    """The choice that text means, if it is spelled a little differently."""
    if isinstance(parameter, Choice) and isinstance(value, str) and value not in parameter.choices:
        texts = [choice for choice in parameter.choices if isinstance(choice, str)]
        alike = [choice for choice in texts if simplified(choice) == simplified(value)]
        return alike[0] if len(alike) == 1 else value
    return value
