"""A study's trials as the rows of a table."""

import itertools
from collections.abc import Callable, Iterable, Iterator

from askde_algorithms.batch import Kind
from askde_algorithms.problem.columns import LEADING, TRAILING, Columns, to_cell
from askde_algorithms.problem.goal import Goal
from askde_algorithms.problem.space import Space
from askde_algorithms.study.records import Record


def table_rows(
    space: Space, goal: Goal, records: Callable[[], Iterable[Record]]
) -> Iterator[list[str]]:
    """The header, then the trials. It reads them twice, as the header needs every output's name."""
    columns, extras, count = Columns(space), set[str](), 0
    for record in records():
        extras.update(record.outputs)
        count += 1
    outputs = [*goal.names, *sorted(extras.difference(goal.names))]
    first, last = ([columns.about[field] for field in fields] for fields in (LEADING, TRAILING))
    yield list(map(to_cell, [*first, *space.columns, *map(columns.output, outputs), *last]))
    for record in itertools.islice(records(), count):
        values = space.values(record.x, record.former)
        row = list(map(to_cell, (record.id, record.state, Kind(record.kind).name.lower())))
        row += [to_cell(values[name]) if name in values else "" for name in space.columns]
        row += [to_cell(record.outputs[name]) if name in record.outputs else "" for name in outputs]
        rest = (record.error, record.worker, record.start_time, record.finish_time)
        yield [*row, to_cell(record.feasible), *(to_cell(each) if each else "" for each in rest)]
