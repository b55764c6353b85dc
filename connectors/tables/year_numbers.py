"""A column that numbers the days, weeks, months or other parts of a year."""

import re

from connectors.tables.cells import MONTHS, words_of
from connectors.tables.table import TextTable
from connectors.tables.year_parts import BY_MONTH, DAYS, PENTADS, WHOLE_MONTHS, Span, YearPart
from headrace_messages import Message

_WATER_YEAR = re.compile(
    r"\b(water (year|day|week|month)|wy\d*|dowy|hydrologi\w+|hydro? (year|day|week|month)|annee hydro)\b"
)
_RUN = 4
"""So many parts in a row are a table that was meant to be whole, and not a few dates on which a value changes."""


def numbered_spans(table: TextTable, column: int, part: YearPart | None, numbers: list[int]) -> list[Span]:
    """Number 1 begins on 1 January, or on the first day of the water year."""
    highest = max(numbers)
    part = _counted(table, column, part, highest)
    for row, number in enumerate(numbers):
        if not 1 <= number <= part.most:
            raise table.error(f"{number} is not a {part.name} of the year. Count from 1 to {part.count}.", row)
    first_month = _first_month(table, column, part, numbers)
    warn_if_cut_short(table, part, numbers)
    return [part.span(number, first_month, highest) for number in numbers]


def warn_if_cut_short(table: TextTable, part: YearPart, numbers: list[int]) -> None:
    given = set(numbers)
    runs = sum(number % part.count + 1 not in given for number in given)
    if part is not DAYS and runs == 1 and _RUN <= len(given) < part.count:
        table.warn(Message("tables.part_of_year", count=len(given), whole=part.count))


def _counted(table: TextTable, column: int, part: YearPart | None, highest: int) -> YearPart:
    """What the numbers count. Without a heading to say so, they are days only if nothing else counts so high."""
    if part is None and highest <= PENTADS.count:
        raise table.error(
            f"{table.label(column)} may count months or days, or other parts of the year. "
            "Head it month, half-month, dekad, week, pentad or day."
        )
    if part not in BY_MONTH or highest >= part.count:
        return part or DAYS
    if highest != BY_MONTH[part].count:
        raise table.error(
            f"a year may have {BY_MONTH[part].count} or {part.count} {part.name}s, and these stop at {highest}. "
            "Give the last of the year too, or write dates."
        )
    return BY_MONTH[part]


def _first_month(table: TextTable, column: int, part: YearPart, numbers: list[int]) -> int:
    """The month in which number 1 is. Rows that run 10, 11, 12, 1 have the calendar's numbers in a water year."""
    month, label = table.options.water_year_start, table.label(column)
    headed, titled = (_says_water_year(text) for text in (table.names[column], " ".join(table.titles)))
    headed |= next((MONTHS[word] for word in words_of(table.names[column]) if word in MONTHS), 1) > 1  # Oct = 1
    turned = numbers[0] > min(numbers)
    if not month and (headed or (titled and not turned)):
        cure = table.options.spell("water_year_start", 10)
        raise table.error(
            f"the {part.name}s {'are' if headed else 'may be'} those of a water year. "
            f"Give the month of number 1, as with {cure}, or write dates."
        )
    if not month or month == 1:
        return 1
    by_calendar = turned and any(day.month == month for day in part.span(numbers[0], 1, max(numbers)))
    if part is WHOLE_MONTHS and not headed and by_calendar:
        return 1
    if by_calendar or (part is WHOLE_MONTHS and not headed and not titled):
        raise table.error(
            f"{label} may count from January or from the start of the water year. If from January, head it "
            f"{part.name} and remove water_year_start. If not, head it water year {part.name} and put number 1 first."
        )
    return month


def _says_water_year(text: str) -> bool:
    return bool(_WATER_YEAR.search(" ".join(words_of(text))))
