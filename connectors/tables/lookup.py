"""Tables that are looked up and not dated, such as ratings and rules: a key in the first column, and its values."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from connectors.tables.cells import is_missing
from connectors.tables.column_units import as_measure_of, find_unit_of, unit_in
from connectors.tables.errors import listed, quoted
from connectors.tables.formats import read_table
from connectors.tables.headers import named_column
from connectors.tables.numbers import read_numbers
from connectors.tables.options import ReadOptions
from connectors.tables.sheets import is_value
from connectors.tables.table import TextTable
from connectors.tables.wanted import Wanted
from connectors.tables.year_parts import DAYS, part_named
from connectors.tables.year_rows import DateColumns, date_columns, yearly_dates
from connectors.units import Quantity

Floats = NDArray[np.float64]

MAX_CELLS = 100_000
DAY = Wanted("date", Quantity.NUMBER)
"""A day of the year, read as 100 x month + day."""
_PERIOD = re.compile(r"(?:[\s_]+(?:per|par)[\s_]+|\s*/\s*)(h|hr|hour|heure|d|day|j|jour)\b", re.IGNORECASE)
_NO_KEY = re.compile(r"(-\d.*)?")
_NUMBER = re.compile(r"(?<![\w.,])-?\d+(?:[.,]\d+)*")


@dataclass(frozen=True)
class LookupTable:
    """`values` has a row for each of `keys`, which rise. It has a column for each of `across`, or else one."""

    keys: Floats
    across: Floats
    values: Floats
    warnings: tuple[str, ...]
    period: str | None = None
    """"hour" or "day", where the heading of a rate of change names one."""


def read_lookup(
    path: Path, key: Wanted, value: Wanted, options: ReadOptions, across: Wanted | None = None, held: bool = False
) -> LookupTable:
    """Read `value` against `key`, or against `key` and `across`.

    A two-way table has a column for each value of `across`, or else three columns and a row for each pair. `held` says
    that a value by date holds until the next, so that a month's or a week's value starts on its first day.
    """
    table, period = read_table(path, options), None
    wanted = [each for each in (key, across, value) if each]
    for name in {*options.columns, *options.units} - {each.name for each in wanted}:
        raise table.error(
            f"{quoted(name)} is not read from this table. What is read is {listed([w.name for w in wanted])}."
        )
    if len(table.rows) * len(table.names) > MAX_CELLS:
        raise table.error(f"a rating or a rule's table can have {MAX_CELLS:,} cells at most.")
    table = table.keeping(np.array([not all(is_missing(cell.strip()) for cell in row) for row in table.rows]))
    filled = [at for at in range(len(table.names)) if _holds_values(table, at, key)]
    if key is DAY:
        table, filled = _with_days(table, filled, options.columns.get(value.name), held)
    if len(filled) < len(wanted) - bool(across):
        raise table.error(f"the table needs a column for each of {listed([each.name for each in wanted])}.")
    if across and not _is_long(table, filled, across):
        return _wide(table, filled, key, across, value)
    columns = _columns(table, filled, wanted)
    if value.name == "change" and (found := _PERIOD.search(table.names[columns[-1]])):
        period = "hour" if found[1].lower().startswith("h") else "day"
        table.names[columns[-1]] = _PERIOD.sub("", table.names[columns[-1]])
    read = [_column(table, column, each, columns) for column, each in zip(columns, wanted, strict=True)]
    if across:
        return _from_pairs(table, *read)
    return replace(_in_order(table, read[0], np.zeros(0), read[1][:, None]), period=period)


def _holds_values(table: TextTable, column: int, key: Wanted) -> bool:
    """Tell a column of the table from one of notes, or an empty one."""
    name, cells = table.names[column], table.cells(column)
    if key is DAY and column == 0:
        return True
    return bool(unit_in(name) or is_value(name) or 2 * sum(map(is_value, cells)) >= max(len(cells), 1))


def _columns(table: TextTable, filled: list[int], wanted: list[Wanted]) -> list[int]:
    """The columns that the options name, else the others in the table's order, unless their units show another."""
    named = {name: named_column(table, heading) for name, heading in table.options.columns.items()}
    free = [column for column in filled if column not in named.values()]
    missing = [each for each in wanted if each.name not in named]
    if missing and len(free) != len(missing):
        cure = table.options.spell("column", table.names[filled[-1]], name=missing[-1].name)
        raise table.error(
            f"it is not clear which columns hold {listed([w.name for w in missing])}. Name each, as with {cure}."
        )

    def fits(column: int, each: Wanted) -> bool:
        unit = unit_in(table.names[column])
        if unit and each.quantity is Quantity.NUMBER:
            return unit[1].quantity is Quantity.PERCENT
        return not unit or bool(as_measure_of(unit[1], each.quantity))

    for each in missing:
        named[each.name] = next((column for column in free if fits(column, each)), free[0])
        free.remove(named[each.name])
    return [named[each.name] for each in wanted]


def _is_long(table: TextTable, filled: list[int], across: Wanted) -> bool:
    keys = table.cells(filled[0])
    worded = len(filled) == 3 and _headings(table, filled[1:]) is None and len(set(keys)) < len(keys)
    return worded or across.name in table.options.columns


def _headings(table: TextTable, columns: list[int]) -> list[str] | None:
    """The number in each heading, if each has one of its own."""
    found = [_NUMBER.findall(table.names[column]) for column in columns]
    numbers = [each[0] for each in found if len(each) == 1]
    return numbers if len(set(numbers)) == len(columns) else None


def _scaled(table: TextTable, column: int, wanted: Wanted, numbers: Floats) -> Floats:
    written, unit = find_unit_of(table, column, wanted, False)
    if unit.quantity is not wanted.quantity:
        raise table.error(f"{written} cannot be converted here. Use a unit such as {wanted.quantity.examples}.")
    return numbers * unit.scale + unit.offset


def _column(table: TextTable, column: int, wanted: Wanted, beside: list[int]) -> Floats:
    if wanted is DAY:
        return _days(table, column)
    return _scaled(table, column, wanted, read_numbers(table, column, beside))


def _with_days(table: TextTable, filled: list[int], value: str | None, held: bool) -> tuple[TextTable, list[int]]:
    """The table with its dates as `DAY` has them, and the columns that are left to read, with the dates first."""
    named = table.options.columns.get(DAY.name)
    columns = date_columns(table, named_column(table, named) if named else None)
    if not named and 0 not in columns.all:
        columns = DateColumns(0)
    others = [at for at in filled if at not in columns.all]
    if not others:
        return table, [columns.main]
    # A two-way table's first row may hold its second key.
    first = int(len(others) > 1 and len(table.rows) > 1 and bool(_NO_KEY.fullmatch(table.cells(columns.main)[0])))
    body = _whole_days(table.keeping(np.arange(len(table.rows)) >= first), columns.main)
    dates = yearly_dates(body, columns, table.names[named_column(table, value) if value else others[-1]], held)
    keys = [*table.cells(columns.main)[:first], *(str(100 * month + day) for month, day in dates)]
    return _with_cells(table, columns.main, keys), [columns.main, *others]


def _days(table: TextTable, column: int) -> Floats:
    for row, cell in enumerate(table.cells(column)):
        if not cell.isdigit():
            raise table.error(f'{quoted(cell)} is not a date in the year. Write the month and day, as "03-15".', row)
    return np.array(table.cells(column), np.float64)


def _whole_days(table: TextTable, column: int) -> TextTable:
    """A day's fraction, which some tables use to make a step, is dropped. Day 0 is taken for the first."""
    cells = table.cells(column)
    if part_named(table.names[column]) in (DAYS, None) and all(re.fullmatch(r"\d{1,3}([.,]\d)?", it) for it in cells):
        return _with_cells(table, column, [str(max(int(re.split("[.,]", cell)[0]), 1)) for cell in cells])
    return table


def _with_cells(table: TextTable, column: int, cells: list[str]) -> TextTable:
    rows = [(*row[:column], cell, *row[column + 1 :]) for row, cell in zip(table.rows, cells, strict=True)]
    return replace(table, rows=rows)


def _wide(table: TextTable, filled: list[int], key: Wanted, across: Wanted, value: Wanted) -> LookupTable:
    """The values of `across` are in the headings, or in a first row whose own key is empty or negative."""
    first, *columns = filled
    cells, body = _headings(table, columns), table
    if cells is None:
        if not _NO_KEY.fullmatch(table.cells(first)[0]) or len(table.rows) < 2:
            raise table.error(f"write the {across.name} of each column in its heading, as a number.")
        cells, body = [table.cells(column)[0] for column in columns], table.keeping(np.arange(len(table.rows)) > 0)
    heading = replace(table, names=[_NUMBER.sub("", table.names[columns[0]])], rows=[(cell,) for cell in cells])
    heading = replace(heading, lines=np.full(len(cells), body.lines[0] - 1))
    stated = unit_in(heading.names[0])
    if stated and not as_measure_of(stated[1], across.quantity) and across.name in table.options.units:
        heading.names[0] = ""  # the heading's unit is that of the values
    points = _scaled(heading, 0, across, read_numbers(heading, 0))
    if np.isnan(points).any() or (np.diff(points) <= 0).any():
        raise table.error(f"the {across.name} must rise from each column to the next.")
    # A unit in a heading that is taken for that of `across` says nothing of the values.
    plain = (
        replace(body, names=[""] * len(body.names)) if stated and as_measure_of(stated[1], across.quantity) else body
    )
    values = [_scaled(plain, column, value, read_numbers(body, column, columns)) for column in columns]
    return _in_order(body, _column(body, first, key, filled), points, np.column_stack(values))


def _from_pairs(table: TextTable, keys: Floats, across: Floats, values: Floats) -> LookupTable:
    _refuse_gaps(table, np.column_stack([keys, across, values]))
    (rows, row), (columns, column) = (np.unique(each, return_inverse=True) for each in (keys, across))
    if rows.size * columns.size != keys.size or np.unique(row * columns.size + column).size != keys.size:
        raise table.error("a table of pairs needs each pair of its first two columns' values, once.")
    grid = np.empty((rows.size, columns.size))
    grid[row, column] = values
    return LookupTable(rows, columns, grid, tuple(table.warnings))


def _refuse_gaps(table: TextTable, rows: Floats) -> None:
    for row in np.flatnonzero(~np.isfinite(rows).all(axis=1))[:1]:
        raise table.error("a value is missing. Add it, or remove the row.", row)


def _in_order(table: TextTable, keys: Floats, across: Floats, values: Floats) -> LookupTable:
    _refuse_gaps(table, np.column_stack([keys, values]))
    order = np.argsort(keys, kind="stable")
    repeated = np.append(False, np.diff(keys[order]) == 0)
    for place in np.flatnonzero(repeated & np.append(False, np.diff(values[order], axis=0).any(axis=1)))[:1]:
        line = table.lines[order[place - 1]]
        raise table.error(f"line {line} has the same key and another value. Keep one of them.", order[place])
    return LookupTable(keys[order][~repeated], across, values[order][~repeated], tuple(table.warnings))
