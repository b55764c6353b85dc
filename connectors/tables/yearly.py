"""A table of values on dates that repeat each year, such as a rule curve."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connectors.tables.headers import named_column
from connectors.tables.options import ReadOptions
from connectors.tables.reader import plain_columns, selected_table
from connectors.tables.wanted import Wanted
from connectors.tables.year_placing import MonthDay
from connectors.tables.year_rows import date_columns, is_dated, yearly_dates

_MOST_ROWS = 40_000


@dataclass(frozen=True)
class YearlyValues:
    """(month, day) dates from January to December, each once. 29 February stands for that month's last day."""

    dates: tuple[MonthDay, ...]
    values: tuple[float, ...]
    warnings: tuple[str, ...]


def read_yearly(path: Path, wanted: Wanted, options: ReadOptions) -> YearlyValues:
    """Read a column against the dates of one year, or against its months, weeks or other parts."""
    table = selected_table(path, options)
    if len(table.rows) > _MOST_ROWS:
        raise table.error(f"it has {len(table.rows):,} rows. Give the dates of one year.")
    columns = date_columns(table, named_column(table, options.date_column) if options.date_column else None)
    read = plain_columns(table, [wanted], beside=columns.all)
    for row in np.flatnonzero(~np.isin(table.lines, read.lines)).tolist():
        cell = table.rows[row][columns.main].strip()
        if is_dated(cell) or (table.lines[row] < read.lines[-1] and re.search(r"\d", cell)):
            raise table.error(f"the {wanted.name} is missing. Add it, or remove the row.", row)
    table, found = table.keeping(np.isin(table.lines, read.lines)), dict[MonthDay, float]()
    days = yearly_dates(table, columns, table.names[read.columns[wanted.name]], held=False)
    for row, (day, value) in enumerate(zip(days, read.values[wanted.name].tolist(), strict=True)):
        if found.setdefault(day, value) != value:
            raise table.error(f"{day[0]:02}-{day[1]:02} has a second, different {wanted.name}. Keep one of them.", row)
    dates = tuple(sorted(found))
    return YearlyValues(dates, tuple(found[day] for day in dates), tuple(table.warnings))
