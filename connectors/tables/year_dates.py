"""A column of written dates that stand for every year."""

import re
from calendar import monthrange
from collections import Counter
from datetime import date
from typing import NamedTuple

from connectors.tables.cells import MONTHS, fold
from connectors.tables.errors import quoted
from connectors.tables.table import TextTable
from connectors.tables.year_parts import LEAP_YEAR, Span

_DAYS = r"(\d\d?) ?(?:[-\u2013]|to|au?) ?(\d\d?)"
_RANGE = re.compile(rf"(?:du )?{_DAYS} ([a-z]+)\.?|([a-z]+)\.? {_DAYS}")


class WrittenDate(NamedTuple):
    """A month alone has no `day`."""

    year: int | None
    month: int
    day: int | None


def written_dates(table: TextTable, cells: list[str], order: str | None) -> list[WrittenDate]:
    readings = [[written_date(cell, each) for cell in cells] for each in ([order] if order else ["mdy", "dmy"])]
    whole = {tuple(filter(None, days)) for days in readings if None not in days}
    if len(whole) > 1:
        cure = table.options.spell("date_order", "dmy", "mdy")
        raise table.error(f"the dates do not show whether the day or the month comes first. Say which, with {cure}.")
    if not whole:
        row = min(readings, key=lambda days: days.count(None)).index(None)
        raise table.error(f'{quoted(cells[row])} is not a date in the year. Write the month and day, as "03-15".', row)
    dates = list(whole.pop())
    _refuse_numbered_parts(table, dates)
    return dates


def written_date(cell: str, order: str) -> WrittenDate | None:
    """Read "03-15", "15/03/2001", "2001-03-15", "15 Mar" or "March"."""
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"[ t]\d\d?:\d\d.*|(?<=\d)(st|nd|rd|th|er|\.0)\b", "", fold(cell)))
    named = [MONTHS[part] for part in parts if part in MONTHS]
    numbers = [int(part) for part in parts if part.isdigit() and len(part) <= 2]
    years = [part for part in parts if part.isdigit() and len(part) == 4]
    if len(named) + len(numbers) + len(years) < len(parts) or len(named) > 1 or len(years) > 1:
        return None
    year = int(years[0]) if years else None
    if len(named) + len(numbers) == 3 and not years:  # a year in two digits
        year = 1950 + (numbers.pop(0 if order == "ymd" else -1) - 50) % 100
    if named:
        numbers = named + numbers
    elif order == "dmy" and parts[:1] != years:
        numbers.reverse()
    if len(numbers) not in (1, 2) or not 1 <= numbers[0] <= 12:
        return None
    if len(numbers) == 1:
        return WrittenDate(year, numbers[0], None)
    return WrittenDate(year, *numbers) if 1 <= numbers[1] <= monthrange(LEAP_YEAR, numbers[0])[1] else None


def written_range(cell: str) -> Span | None:
    """Read "1-10 Jan" or "Jan 11-20". One that ends on 28 February is to that month's end."""
    found = _RANGE.fullmatch(fold(cell))
    if not found or not (month := MONTHS.get(found[3] or found[4])):
        return None
    first, last, days = int(found[1] or found[5]), int(found[2] or found[6]), monthrange(LEAP_YEAR, month)[1]
    if not 1 <= first < last <= days:
        return None
    return date(LEAP_YEAR, month, first), date(LEAP_YEAR, month, 29 if (month, last) == (2, 28) else last)


def may_be_months_of_a_year(cells: list[str]) -> bool:
    """Whether these may be months of one year, or of two in a row, as a spreadsheet shows them: Jan-24, Feb-24."""
    found = [each for cell in cells if (each := re.fullmatch(r"([a-z]+|0?\d|1[0-2])\.?[-/ '](\d\d)", fold(cell)))]
    if len(found) < max(len(cells), 2) or len({each[1] for each in found}) < min(len(cells), 12):
        return False
    years = [int(each[2]) for each in found]
    return years == sorted(years) and years[-1] - years[0] <= 1


def _refuse_numbered_parts(table: TextTable, dates: list[WrittenDate]) -> None:
    """Jan 1, Jan 2, Jan 3, Feb 1 are each month's dekads, and not its first three days."""
    months_with = Counter(day for _, day in {(each.month, each.day or 0) for each in dates})
    if 2 <= (count := len(months_with)) <= 6 and all(months_with[day] >= 3 for day in range(1, count + 1)):
        raise table.error(
            f"each month has only the days 1 to {count}, which may number its parts. Write their dates, or give a "
            "month column beside one that is headed half-month, dekad or pentad."
        )
