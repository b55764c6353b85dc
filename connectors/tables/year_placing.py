"""The day that a value stands for, when its row is a month or another period."""

import re
from datetime import timedelta
from typing import Literal

from connectors.tables.cells import words_of
from connectors.tables.errors import quoted
from connectors.tables.table import TextTable
from connectors.tables.year_parts import ANY_PART, LEAP_YEAR, Span

MonthDay = tuple[int, int]
Placing = Literal["start", "middle", "end"]

_PERIOD = rf"(?:{ANY_PART}|period|periode)"
_OF_PERIOD = rf"(?: (?:of|the|each|every|de|du|la|chaque|day|jour))* ?{_PERIOD}"
_START = r"start(?:ing)?|begin(?:ning)?|commencing|debut|1st|1er"
_PLACINGS: dict[Placing, str] = {
    "start": rf"(?:{_START}|first|premier){_OF_PERIOD}|(?:on|at|au) (?:day|jour) 1|{_PERIOD} (?:{_START})|bom",
    "middle": rf"(?:mid|middle|milieu|mi|15th|le 15|au 15){_OF_PERIOD}|{_PERIOD} (?:mid|middle)",
    "end": rf"(?:end|fin|last|dernier){_OF_PERIOD}|{_PERIOD} end(?:ing)?|eom",
}
_KIND_OF_YEAR = r" (?:\w+ )?(?:years?|inflows?|hydrology|conditions)"
_MEAN = rf"(?:mean|average|avg)(?! sea|{_KIND_OF_YEAR})|(?<!annee )(?<!hydraulicite )moyen(?:ne)?s?"
_UNCLEAR = rf"(?<!to )(?:{_START})|initiale?|opening|mid(?! level)|15th"


def stated_placing(table: TextTable, headings: list[str]) -> Placing | None:
    """What the headings say, or else the titles. A period's mean is nearest to the value at its middle."""
    for texts in (headings, table.titles):
        found = [placing for placing, pattern in _PLACINGS.items() if _having(pattern, texts)]
        if len(found) > 1:
            raise table.error(
                f"the values are said to be for both the {found[0]} and the {found[1]} of each period. "
                'Say which in their heading, as in "at start of month", or write dates.'
            )
        if found:
            return found[0]
    return None


def refuse_other_end(table: TextTable, dates: str, values: str) -> None:
    """Dates that start their periods cannot place values that are for the ends, nor the reverse."""
    for of_dates, of_values in ((_START, _PLACINGS["end"]), (r"end|ending|fin", _PLACINGS["start"])):
        if _having(of_dates, [dates]) and _having(of_values, [values]):
            raise table.error(
                f"{quoted(dates)} and {quoted(values)} are for opposite ends of each period. "
                "Give the date of each value, and head the column date."
            )


def placed(table: TextTable, spans: list[Span], headings: list[str], held: bool) -> list[MonthDay]:
    """A value that is held starts with its period. Any other is for the period's end, unless the table says not."""
    if held or all(first == last for first, last in spans):
        return [(first.month, first.day) for first, _ in spans]
    placing = stated_placing(table, headings) or _implied_placing(table, headings)
    return [_day_of(span, placing) for span in spans]


def _implied_placing(table: TextTable, headings: list[str]) -> Placing:
    if unclear := _having(_UNCLEAR, headings):
        raise table.error(
            f"{quoted(unclear)} does not show which day of each period a value is for. "
            'Add "at start of period", "at middle of period" or "at end of period" to it, or write dates.'
        )
    return "middle" if _having(_MEAN, headings) else "end"


def _day_of(span: Span, placing: Placing) -> MonthDay:
    """A date's value is that at its end, so a period starts with the value of the day before it."""
    first, last = span
    if placing == "start":
        day = first.replace(year=LEAP_YEAR) - timedelta(1)
    else:
        day = last if placing == "end" else first + timedelta(max((last - first).days - 1, 0) // 2)
    return day.month, day.day


def _having(pattern: str, texts: list[str]) -> str | None:
    return next((text for text in texts if re.search(rf"\b(?:{pattern})\b", " ".join(words_of(text)))), None)
