"""Checks that a list of dates is one year's curve, and was read as it was meant."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import pairwise

from connectors.tables.table import TextTable
from connectors.tables.year_parts import LEAP_YEAR, Span
from connectors.tables.year_placing import MonthDay
from headrace_messages import Message

_SEASON_DAYS = 92


def crowding_warnings(dates: Sequence[MonthDay], held: bool) -> Iterator[Message]:
    """Many dates in a small part of the year. Held values need more, since a pulse of flow has several steps."""
    days = sorted({date(LEAP_YEAR, *each) for each in dates})
    if len(days) < 2:
        return
    last, first = max(pairwise([*days, days[0]]), key=lambda pair: (pair[1] - pair[0]).days % 366)
    swappable = first.month == last.month and last.day <= 12
    if swappable and (first.month == 1 or len(days) >= 4 or not held):
        yield Message("tables.day_first", count=len(days), first=first.day, last=last.day, month=first.month)
    elif (last - first).days % 366 < _SEASON_DAYS and len(days) >= (12 if held else 6):
        yield Message(
            "tables.crowded_dates", count=len(days), first=first, first_day=first.day, last=last, last_day=last.day
        )


def refuse_several_years(table: TextTable, years: Sequence[int | None], dates: Sequence[MonthDay]) -> None:
    """Later years may repeat the first one's dates. Other dates would fall between them, and make a zigzag."""
    rows = sorted((year, day, row) for row, (year, day) in enumerate(zip(years, dates, strict=True)) if year)
    if not rows:
        return
    year_later = rows[0][0] + 1, rows[0][1]
    known = {day for year, day, _ in rows if (year, day) < year_later} | {(2, 28), (2, 29)}
    for _, day, row in rows:
        if day not in known:
            raise table.error(
                "this date is over a year after the first, so the table holds more than one year's values. "
                "Keep the rows of one year, or remove the years.",
                row,
            )


def refuse_other_months(table: TextTable, spans: Sequence[Span], months: Sequence[int]) -> None:
    """A numbered part must be in the month beside it. ISO weeks are up to three days from those of the calendar."""
    for row, ((first, last), month) in enumerate(zip(spans, months, strict=True)):
        if month not in {(first - timedelta(3)).month, first.month, (last + timedelta(3)).month}:
            raise table.error(
                "counted through the year, this row's number is not in its month. Correct the numbers, or give the "
                f"month of number 1, as with {table.options.spell('water_year_start', 10)}.",
                row,
            )


def warn_of_second_round(table: TextTable, dates: Sequence[MonthDay]) -> None:
    """One curve's rows go once round the year, forwards or backwards."""
    days = list(dict.fromkeys(dates))
    back = sum(after < before for before, after in pairwise([*days, days[0]]))
    if min(back, len(days) - back) > 1:
        table.warn(Message("tables.second_round"))
