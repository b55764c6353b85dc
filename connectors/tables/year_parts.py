"""The parts into which tables divide a year, such as weeks and dekads, and the days that each one covers."""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta

from connectors.tables.cells import MONTHS, words_of

Span = tuple[date, date]
"""A period's first and last day. Its year has no meaning."""

LEAP_YEAR, _COMMON_YEAR = 2004, 2001
_ORDINALS = {
    word: number
    for number, words in enumerate(("i first premiere", "ii second deuxieme", "iii third troisieme"), 1)
    for word in words.split()
} | {"iv": 4, "v": 5, "vi": 6}
_LABEL = re.compile(r"[wsdphqtm]|st|nd|rd|th|er|e|[ei]?re|eme|of|de|no?|half|period|periode")


@dataclass(frozen=True)
class YearPart:
    """A part has a length in `days`, or else `starts` on these days of each month, or of every few `months`."""

    name: str
    pattern: str
    days: int = 0
    starts: tuple[int, ...] = (1,)
    months: int = 1

    @property
    def count(self) -> int:
        """The number of whole parts in a year."""
        return 365 // self.days if self.days else 12 * len(self.starts) // self.months

    @property
    def most(self) -> int:
        """The highest number. The days after the last whole week may have one of their own, as may a leap day."""
        return self.count + bool(self.days and (365 % self.days or self.days == 1))

    def span(self, number: int, first_month: int, highest: int) -> Span:
        """The days of the part with this number, in a table whose numbers go up to `highest`."""
        if self.days:
            length = 366 if highest == 366 else 365
            new_year = date((LEAP_YEAR if length == 366 else _COMMON_YEAR) - (first_month > 2), first_month, 1)
            last = length if number >= max(self.count, highest) else number * self.days
            return new_year + timedelta((number - 1) * self.days), new_year + timedelta(last - 1)
        months, within = divmod(number - 1, len(self.starts))
        month = (first_month - 1 + months * self.months) % 12 + 1
        first = date(LEAP_YEAR, month, self.starts[within])
        if within + 1 < len(self.starts):
            return first, first.replace(day=self.starts[within + 1] - 1)
        years, last_month = divmod(month + self.months - 2, 12)
        return first, date(LEAP_YEAR + years, last_month + 1, monthrange(LEAP_YEAR + years, last_month + 1)[1])


DAYS = YearPart("day", r"days?|jours?|doy|dowy", days=1)
WHOLE_MONTHS = YearPart("month", r"months?|mois")
HALF_MONTHS = YearPart(
    "half-month",
    r"(half|semi|demi) ?(month(s|ly)?|mois)|half|quinzaines?|(15|fifteen|quinze) ?(days?|jours)",
    starts=(1, 16),
)
FORTNIGHTS = YearPart("fortnight", r"fortnights?|bi ?weeks?|(14|fourteen) ?(days?|jours)|(2|two) weeks?", days=14)
PENTADS = YearPart("pentad", r"pentade?s?|(5|five|cinq) ?(days?|daily|jours)", days=5)
BY_MONTH = {
    FORTNIGHTS: HALF_MONTHS,
    PENTADS: YearPart("pentad", PENTADS.pattern, starts=(1, 6, 11, 16, 21, 26)),
}
"""The other way in which these are counted: 24 fortnights and not 26, or 72 pentads and not 73."""
_PARTS = (  # "ten-day" and "half-month" must be tried before "day" and "month"
    YearPart("dekad", r"de[ck]ade?s?|dizaines?|(10|ten|dix) ?(days?|daily|jours)", starts=(1, 11, 21)),
    HALF_MONTHS,
    FORTNIGHTS,
    PENTADS,
    YearPart("week", r"weeks?|wk|semaines?|sem|(7|seven|sept) ?(days?|jours)", days=7),
    YearPart("quarter", r"quarters?(?! month)|trimestres?", months=3),
    DAYS,
    WHOLE_MONTHS,
)
ANY_PART = "|".join(part.pattern for part in _PARTS)


def part_named(text: str) -> YearPart | None:
    """The part that a heading such as `Week no.` names, or a cell such as `Week 12`."""
    words = " ".join(words_of(text))
    return next((part for part in _PARTS if re.search(rf"\b({part.pattern})(?![a-z])", words)), None)


def month_and_number(cell: str) -> tuple[int | None, int] | None:
    """Read "12", "W12" or "Week 12", which have no month, or "Jan II", "Jan-2" or "2e décade janvier"."""
    text = " ".join(words_of(re.sub(r"(?<=\d)[.,]0$", "", cell)))
    words = re.findall(r"\d+|[^\W\d]+", re.sub(rf"\b({ANY_PART})(?![a-z])", "", text))
    words = [word for word in words if not _LABEL.fullmatch(word)]
    months = [MONTHS[word] for word in words if word in MONTHS]
    numbers = [
        _ORDINALS.get(word) or int(word) for word in words if word in _ORDINALS or re.fullmatch(r"\d{1,3}", word)
    ]
    if cell.startswith("-") or len(numbers) != 1 or len(months) > 1 or len(months) + 1 < len(words):
        return None
    return (months[0] if months else None), numbers[0]
