"""Which date of the year each row of a table stands for."""

import re
from dataclasses import dataclass, replace
from datetime import date

from connectors.tables.cells import MONTHS, fold, words_of
from connectors.tables.column_units import unit_in
from connectors.tables.errors import quoted
from connectors.tables.headers import names_a_measurement
from connectors.tables.table import TextTable
from connectors.tables.timeline import YEAR, carried_down
from connectors.tables.year_checks import (
    crowding_warnings,
    refuse_other_months,
    refuse_several_years,
    warn_of_second_round,
)
from connectors.tables.year_dates import (
    WrittenDate,
    may_be_months_of_a_year,
    written_date,
    written_dates,
    written_range,
)
from connectors.tables.year_numbers import numbered_spans, warn_if_cut_short
from connectors.tables.year_parts import (
    BY_MONTH,
    DAYS,
    LEAP_YEAR,
    WHOLE_MONTHS,
    Span,
    YearPart,
    month_and_number,
    part_named,
)
from connectors.tables.year_placing import MonthDay, placed, refuse_other_end, stated_placing
from headrace_messages import Message

_FROM = re.compile(r"^(start|starting|from|begin|beginning|debut|du)\b")
_UNTIL = re.compile(r"\b(until|till|through|end|ending|fin|jusqu)\b|^(date )?(to|au)( date)?$")
_YEAR_HEADING = re.compile(r"(water |hydrological )?year|wy|yr|annee( hydrologique)?|an")


@dataclass(frozen=True)
class DateColumns:
    """`main` holds dates, or numbers parts of the year. With a `month` beside it, it may number parts of that."""

    main: int
    month: int | None = None
    year: int | None = None

    @property
    def all(self) -> list[int]:
        return [at for at in (self.year, self.month, self.main) if at is not None]


def is_dated(cell: str) -> bool:
    return bool(written_date(cell, "mdy") or written_date(cell, "dmy") or written_range(cell) or month_and_number(cell))


def date_columns(table: TextTable, named: int | None = None) -> DateColumns:
    """The column that is `named`, or else the one of dates, or else that of the shortest part of the year."""
    names = {at: name for at, name in enumerate(table.names) if not (unit_in(name) or names_a_measurement(name))}
    year = next((at for at, name in names.items() if _YEAR_HEADING.fullmatch(" ".join(words_of(name)))), None)
    parts = {at: part for at, name in names.items() if (part := part_named(name))}
    parts = {at: part for at, part in parts.items() if not _holds_lengths(table, at, parts)}
    month = next((at for at, part in parts.items() if part is WHOLE_MONTHS), None)
    dates = [at for at, name in enumerate(table.names) if {"date", "dates"} & set(words_of(name)) and not unit_in(name)]
    dates = [at for at in dates if not parts or any(table.sample(at))]  # an empty one is for remarks
    main = next(
        iter([*dates, *sorted(parts, key=lambda at: -parts[at].count)]), int(year == 0 and len(table.names) > 2)
    )
    if named is not None and named != main:
        main, month = named, None
    return DateColumns(main, None if month == main else month, None if year == main else year)


def _holds_lengths(table: TextTable, column: int, parts: dict[int, YearPart]) -> bool:
    """Whether a column such as `Days` gives the length of each row's month or dekad."""
    others = set(parts.values()) - {DAYS}
    if not (others and parts[column] is DAYS and {"days", "jours"} & set(words_of(table.names[column]))):
        return False
    least = 28 if others == {WHOLE_MONTHS} else 1
    return all(cell.isdecimal() and least <= float(cell) <= 31 for cell in table.sample(column))


def yearly_dates(table: TextTable, columns: DateColumns, heading: str, held: bool) -> list[MonthDay]:
    """The date of each row's value. `heading` is that of the values, and `held` says that they are not interpolated."""
    for outer in columns.all[:-1]:
        table = carried_down(table, outer)
    headings, years = [table.names[columns.main], heading], _years(table, columns.year)
    spans = _periods(table, columns)
    if spans is None:
        written = _dates(table, columns.main)
        spans = _spans_of(table, written, headings, held)
        years = [each.year or year for each, year in zip(written, years, strict=True)]
    refuse_several_years(table, years, [(first.month, first.day) for first, _ in spans])
    dates = placed(table, spans, headings, held)
    warn_of_second_round(table, dates)
    for warning in crowding_warnings(dates, held):
        table.warn(warning)
    return dates


def _years(table: TextTable, column: int | None) -> list[int | None]:
    cells = [""] * len(table.rows) if column is None else table.cells(column)
    return [int(found[1]) if (found := YEAR.fullmatch(cell)) else None for cell in cells]


def _periods(table: TextTable, columns: DateColumns) -> list[Span] | None:
    """The days of each row, if the rows are ranges of days or numbered parts. None if they are dates."""
    cells = table.cells(columns.main)
    beside = [""] * len(cells) if columns.month is None else table.cells(columns.month)
    pairs = zip(cells, beside, strict=True)
    ranges = list(filter(None, (written_range(cell) or written_range(f"{cell} {month}") for cell, month in pairs)))
    if len(ranges) == len(cells) and len({last.day for _, last in ranges}) > 1:  # or else Jan 15-24 has a year
        return ranges
    numbered = list(filter(None, map(month_and_number, cells)))
    if len(numbered) < len(cells):
        return None
    part = part_named(cells[0]) or part_named(table.names[columns.main])
    months, numbers = [month for month, _ in numbered if month], [number for _, number in numbered]
    if months:
        in_month = BY_MONTH.get(part, part) if part else DAYS
        fits = len(months) == len(cells) and len(in_month.starts) >= max(*numbers, 2)
        return _parts_of_months(table, in_month, months, numbers) if fits else None
    if columns.month is None:
        return numbered_spans(table, columns.main, part, numbers)
    months = _months(table, columns.month)
    if max(numbers) <= _most_in_month(part or DAYS):
        return _parts_of_months(table, part or DAYS, months, numbers)
    spans = numbered_spans(table, columns.main, part, numbers)
    refuse_other_months(table, spans, months)
    return spans


def _most_in_month(part: YearPart) -> int:
    part = BY_MONTH.get(part, part)
    return -(-31 // part.days) if part.days else len(part.starts) if len(part.starts) > 1 else 0


def _months(table: TextTable, column: int) -> list[int]:
    spans = _periods(replace(table, warnings=[]), DateColumns(column))  # beside days, a few months are no fault
    return [first.month for first, _ in spans] if spans else [each.month for each in _dates(table, column)]


def _parts_of_months(table: TextTable, part: YearPart, months: list[int], numbers: list[int]) -> list[Span]:
    if part is DAYS:
        cells = [f"{month:02}-{day:02}" for month, day in zip(months, numbers, strict=True)]
        return [_span(each) for each in written_dates(table, cells, "mdy")]
    part = BY_MONTH.get(part, part)
    if part.days:
        raise table.error(f"a month's {part.name}s have no fixed dates. Number them through the year, or write dates.")
    if 0 in numbers:
        raise table.error(f"0 is not a {part.name} of the month. Count from 1.", numbers.index(0))
    in_year = [(month - 1) * len(part.starts) + number for month, number in zip(months, numbers, strict=True)]
    warn_if_cut_short(table, part, in_year)
    return [part.span(number, 1, part.count) for number in in_year]


def _dates(table: TextTable, column: int) -> list[WrittenDate]:
    cells, order = table.cells(column), table.options.date_order
    if not order and may_be_months_of_a_year(cells):
        words = set(words_of(table.names[column]))
        if part_named(table.names[column]) is WHOLE_MONTHS and not words & {"date", "dd"}:
            raise table.error(
                f"{quoted(cells[0])} may be a month and a year, or a month and a day. "
                "Write the month alone, or head the column date."
            )
        if fold(cells[0])[:-3].rstrip(".") in MONTHS and cells[0][-2:] not in ("01", "15"):
            table.warn(Message("tables.day_or_year", cell=quoted(cells[0])))
    return written_dates(table, cells, order)


def _spans_of(table: TextTable, written: list[WrittenDate], headings: list[str], held: bool) -> list[Span]:
    """A spreadsheet keeps a month as its first day, so a level "at end of month" beside that is for the last."""
    heading = " ".join(words_of(headings[0]))
    if held and _UNTIL.search(heading) and not _FROM.search(heading) and any(each.day for each in written):
        raise table.error(
            f"{quoted(headings[0])} gives the day on which each value ends. Give the day from which it holds, "
            "and head the column date."
        )
    if not held and all(each.day == 1 for each in written):
        said = stated_placing(table, headings)
        if said and any(part_named(heading) is WHOLE_MONTHS for heading in [*headings, *table.titles]):
            written = [each._replace(day=None) for each in written]
        elif part_named(headings[0]) is WHOLE_MONTHS and written[0].year:
            table.warn(Message("tables.first_of_month"))
    if not held and any(each.day for each in written):
        refuse_other_end(table, *headings)
    if not any(each.day for each in written):
        warn_if_cut_short(table, WHOLE_MONTHS, [each.month for each in written])
    return [_span(each) for each in written]


def _span(written: WrittenDate) -> Span:
    if written.day is None:
        return WHOLE_MONTHS.span(written.month, 1, 12)
    day = date(LEAP_YEAR, written.month, written.day)
    return day, day
