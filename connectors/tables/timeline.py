"""Find a table's columns of dates and times, and its rows of data."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from connectors.tables.cells import fold, group_by_shape, month_named, words_of
from connectors.tables.column_units import unit_in
from connectors.tables.dates import HOUR_RANGE
from connectors.tables.errors import listed
from connectors.tables.headers import named_column
from connectors.tables.numbers import is_number
from connectors.tables.sheets import is_value
from connectors.tables.spellings import ZONES_H, has_day, is_clock, is_date
from connectors.tables.table import TextTable
from headrace_messages import Message

_ROLES = {
    "date": r"(.* )?(date|dates|datetime|timestamp|datum|fecha|horodatage)( .*)?"
    r"|(time|temps)( utc| gmt| local)?|t stamp|time stamp|epoch|unix time|period|periode|yyyymm(dd)?|data",
    "year": r"(calendar )?(year|years|yr|yyyy|yy|annee|annees|an|ano|anno|agno|jahr)( (month|mois|nu))?",
    "water_year": r"(water|hydro|hydrologic|hydrological) ?(year|yr)|wy|annee hydro(logique)?",
    "month": r"month( nu)?|months|mon|mo|mnth|mth|mois|mes|mese|monat",
    "day": r"day( nu)?|days|dd|da|dy|jour|jours|jj|dia|giorno|tag|day of month",
    "day_of_year": r"doy|day of year|julian day",
    "hour": r"hour|hours|hr|hh|heure|hora|ora|stunde|(hour|hr) ?(end(ing)?|beginning|starting)|he"
    r"|(delivery|opr|trading) (hour|hr)",
    "minute": r"minute",
    "period": r"(settlement|trading|delivery) ?period",
    "zone": r"tz cd|tz|time ?zone",
    "stamps": r"stamped at",
    "lead": r"lead( ?time)?( (d|days?|h|hr|hours?))?",
}
_SUMMARY = re.compile(
    r"(sub|sous)?tota(l|ls|ux|le)|sum|somme|cumul|means?|average|avg|ave|moy(enne)?s?|module|max(imum|i|ima)?"
    r"|min(imum|i|ima)?|median|mediane|std|stdev|sd|deviation|ecart|cv|annual|annuel(le)?|yearly|count|media|promedio"
)
_INITIALS = {"y": "year", "m": "month", "d": "day"}
_BESIDE_DATE = ("date", "clock", "hour", "minute", "period", "zone", "stamps")
_ISSUED = re.compile(r"issue|init|reference|emis")
START = re.compile(r"start|begin|\b(from|von|debut|desde|inicio)\b")
_BOOKKEEPING = re.compile(r"modifi|updated|created|\bprod\b|export|instal")
_HOURS = re.compile(rf"(?=[01]?\d(\D|[0-5][05]\D)|2[0-3](\D|00\D)){HOUR_RANGE.pattern}")
_LONG_CLOCK = re.compile(r"([01]\d|2[0-4])([0-5]\d[0-5]\d|\.[0-5][05])")
_COUNT = re.compile(r"(HE ?)?\d{1,4}([.,]0+)?")
YEAR = re.compile(r"(?:wy ?)?(\d{4})(?:[.,]0+|\s*[-/\u2013]\s*(\d{2}|\d{4}))?\**", re.IGNORECASE)


@dataclass(frozen=True)
class Timeline:
    """`roles` gives the column for each part of the time that is read. `columns` are all those that are about time."""

    roles: dict[str, int]
    columns: list[int]
    blocks: dict[int, dict[str, int]] = field(default_factory=dict)
    """Where series stand side by side, each with its own times: the roles, by the column at which each begins."""

    def of(self, column: int) -> "Timeline":
        """The timeline of one column of values."""
        start = max((at for at in self.blocks if at < column), default=None)
        return self if start is None else Timeline(self.blocks[start], self.columns)


def is_summary(text: str) -> bool:
    return any(_SUMMARY.fullmatch(word) for word in words_of(text))


def is_year(text: str) -> bool:
    found = YEAR.fullmatch(text)
    return bool(
        found and 1700 <= int(found[1]) <= 2300 and (not found[2] or int(found[2]) % 100 == (int(found[1]) + 1) % 100)
    )


def role_of(name: str) -> str | None:
    heading = " ".join(words_of(re.sub(r"(?<=.)[(\[].*", "", name)))
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, heading)), None)


def mostly(cells: list[str], test: Callable[[str], object]) -> bool:
    """Whether most cells pass, not counting totals and footnotes."""
    passed = [bool(test(cell)) for cell in cells]
    failed = [cell for cell, good in zip(cells, passed, strict=True) if not good]
    return sum(passed) > sum(not is_summary(cell) and (is_value(cell) or " " not in cell) for cell in failed)


def find_timeline(table: TextTable) -> Timeline:
    found: dict[str, list[int]] = {}
    for column in range(len(table.names)):
        if role := _role(table, column):
            found.setdefault(role, []).append(column)
    if table.options.date_column:
        chosen = named_column(table, table.options.date_column)
        if chosen not in found.get("year", []) + found.get("water_year", []):
            found["date"] = [chosen, *found.get("date", [])]
    elif blocks := _blocks(table, found):
        return Timeline(blocks[min(blocks)], sorted({at for columns in found.values() for at in columns}), blocks)
    elif len(dates := found.get("date", [])) > 1:
        plain = _likeliest(table, dates)
        if len(plain) != 1 and any(table.sample(at) != table.sample(dates[0]) for at in dates):
            names = [table.names[at] or str(at + 1) for at in dates]
            cure = table.options.spell("date_column", names[0] if names.count(names[0]) == 1 else str(dates[0] + 1))
            raise table.error(f"the columns {listed(names)} all hold dates. Choose one, as with {cure}.")
        found["date"] = plain + dates
    elif not found.keys() & {"date", "year", "water_year"}:  # so that the error is about the cell that is no date
        found["date"] = [at for at, name in enumerate(table.names) if fold(name) == "date"]
    roles = {role: columns[0] for role, columns in found.items() if columns}
    for role in ("clock", "hour"):
        if len(found.get(role, ())) > 1:
            roles[role] = (_likeliest(table, found[role]) or found[role])[0]
    if "date" in roles:
        lead = roles.get("lead") if _ISSUED.search(fold(table.names[roles["date"]])) else None
        roles = {role: at for role, at in roles.items() if role in _BESIDE_DATE}
        roles |= {} if lead is None else {"lead": lead}
    elif "year" in roles:
        roles.pop("water_year", None)
    return Timeline(roles, sorted({at for columns in found.values() for at in columns}))


def _blocks(table: TextTable, found: dict[str, list[int]]) -> dict[int, dict[str, int]]:
    """Series side by side, as in "Date, Level, Date, Flow". Each date is headed like the first, or for its series."""
    dates, times = found.get("date", []), {at for columns in found.values() for at in columns}
    blocks = {}
    for start, end in pairwise([*dates, len(table.names)] if len(dates) > 1 else []):
        values = [at for at in range(start, end) if at not in times and mostly(table.sample(at), is_number)]
        own, first, beside = (
            {word for word in words_of(table.names[at]) if not word.isdigit()}
            for at in (start, dates[0], min(values, default=start))
        )
        if not values or not (own == first or own & beside):
            return {}
        roles = {role: at for role in ("clock", "hour", "zone") for at in found.get(role, []) if start < at < end}
        blocks[start] = {"date": start, **roles}
    same = all(table.cells(at) == table.cells(dates[0]) for at in blocks) and len(found.get("clock", [])) < 2
    return {} if same else blocks


def _likeliest(table: TextTable, columns: list[int]) -> list[int]:
    """Among columns of times: the one plainly named, or else a period's start rather than its end, and UTC."""
    names = {at: " ".join(words_of(table.names[at])) for at in columns}
    columns = [at for at in columns if len(set(table.sample(at))) > 1 and not _BOOKKEEPING.search(names[at])] or columns
    plain = [at for at in columns if names[at] in ("date", "datetime", "date time")]
    if len(plain) > 1:
        plain = [at for at in plain if names[at] != "date"]
    starts = [at for at in columns if START.search(names[at])]
    found = plain or starts or columns
    found = [at for at in found if re.search(r"utc|gmt", names[at])] or found
    found = [at for at in found if role_of(table.names[at]) == "date"] or found
    return found if len(found) == 1 else []


def _is_packed_clock(name: str, sample: list[str]) -> bool:
    """Times of day with no colon, such as 0930 or 930, or ranges of hours such as 09 - 10."""
    named = re.fullmatch(r"(.* )?(time|he|hhmm|hrmn|hours?|hr|heure|hora|zeit|uhrzeit)( .*)?", " ".join(words_of(name)))
    if (named or role_of(name) == "date") and mostly(sample, _HOURS.fullmatch):
        return True
    if fold(name) in ("time", "hhmmss", "zeit", "uhrzeit", "heure", "hora") and mostly(sample, _LONG_CLOCK.fullmatch):
        return True
    figures = [cell for cell in sample if is_value(cell)]
    if not figures or not all(
        re.fullmatch(r"([01]?\d|2[0-4])?[0-5]?\d", cell) and int(cell) % 100 < 60 for cell in figures
    ):
        return False
    if named:
        return max(map(len, figures)) > 2 and len(words_of(re.sub(r"[(\[].*", "", name))) <= 2 and not unit_in(name)
    return (
        not name
        and {len(cell) for cell in figures} == {4}
        and all(int(cell) % 5 == 0 for cell in figures)
        and (any(cell[0] == "0" for cell in figures) or set(figures) == {"2400"})
    )


def _role(table: TextTable, column: int) -> str | None:
    role, sample = role_of(table.names[column]), table.sample(column)[:: 1 if len(table.rows) < 100 else 4]
    if fold(table.names[column]) == "mm" and {"yyyy", "dd"} & set(map(fold, table.names)):
        return "month"
    if (letter := fold(table.names[column])) in _INITIALS and _INITIALS.keys() <= set(map(fold, table.names)):
        return _INITIALS[letter]
    if fold(table.names[column]) == "zone" and sample and set(sample) <= ZONES_H.keys() - {"WEST"}:  # a price zone
        return "zone"
    if role in ("zone", "stamps"):
        return role
    if mostly(sample, lambda cell: is_date(cell) and not is_number(cell) and not is_year(cell)):
        return "date"
    if mostly(sample, is_clock) or (column and _is_packed_clock(table.names[column], sample)):
        return "clock"
    if mostly(sample, lambda cell: is_value(cell) and month_named(cell)):
        return "month"
    if role in ("date", "month", "day", None) and mostly(sample, lambda cell: re.fullmatch(r"\d{4}-\d\d", cell)):
        return "date"
    if role == "date" and mostly(sample, is_year):
        return "year"
    if role in ("date", "month", "day") and mostly(
        sample, lambda cell: re.fullmatch(r"\d{5,14}(\.\d+e?0?)?|\d\d\.\d{4}", cell)
    ):
        return "date"
    if fold(table.names[column]) in ("period", "periode") and mostly(sample, re.compile(r"\d\d?").fullmatch):
        return "period"
    if role == "date":
        return None
    if (
        role is None
        and column == 0
        and not table.names[0]
        and mostly(sample, lambda cell: re.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6})?", cell))
    ):
        return "date"
    if role in ("month", "day", "hour", "period") and not mostly(sample, _COUNT.fullmatch):
        return None
    return role


def data_rows(table: TextTable, keys: list[int], values: list[int]) -> TextTable:
    """Without notes, totals and repeated headers. Any other row that has a number stays, to have its date checked."""
    keep = np.ones(len(table.rows), np.bool_)
    heading = [name.casefold() for name in table.names]
    undated, totals = set(), set()
    for key in keys:
        groups = group_by_shape(table.cells(key))
        dated = [shape for shape in groups if is_value(shape) or YEAR.fullmatch(shape)]
        whole_dates = 2 * sum(groups[shape].size for shape in dated if has_day(shape)) >= keep.size
        dated_shapes = {shape for shape in dated if has_day(shape) or not whole_dates}
        for shape, rows in groups.items():
            if shape in dated_shapes:
                continue
            for at in rows.tolist():
                row = [cell.strip() for cell in table.rows[at]]
                mistyped = re.match(r"\d+[-/.]\w+[-/.]", row[key]) and len(row[key]) < 26
                note = not mistyped and not any(is_number(row[column]) for column in values)
                if (
                    note
                    or any(is_summary(row[at]) for at in {0, *keys})
                    or heading == [cell.casefold() for cell in row]
                ):
                    keep[at] = False
                    if not note and heading != [cell.casefold() for cell in row]:
                        totals.add(at)
                elif not mistyped and not any(is_value(row[other]) for other in keys):
                    undated.add(at)
    for at in np.flatnonzero(keep)[:-4:-1].tolist():  # a total with no label, or a footnote with a number
        if at not in undated:
            break
        keep[at] = False
        table.warn(Message("tables.undated_line", line=table.lines[at]))
    if totals:
        table.warn(Message("tables.summary_rows", count=len(totals), line=table.lines[min(totals)]))
    if not keep.any():
        raise table.error("there are no rows of data beneath the header.")
    return table.keeping(keep)


def carried_down(table: TextTable, column: int) -> TextTable:
    """A year or month that is written once holds for the rows beneath it, as in merged cells."""
    cells = table.cells(column)
    if all(cells):
        return table
    rows, last = [], ""
    for row, cell in zip(table.rows, cells, strict=True):
        last = cell or last
        rows.append(row if cell else (*row[:column], last, *row[column + 1 :]))
    return replace(table, rows=rows)
