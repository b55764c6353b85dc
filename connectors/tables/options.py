"""What a user can say about a table, where the file itself leaves it open."""

import json
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, tzinfo
from typing import Literal


@dataclass(frozen=True)
class ReadOptions:
    """Each field is described under its name in docs/site-keys.md."""

    column: str | None = None
    unit: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    missing: tuple[str, ...] = ()
    date_column: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    water_year_start: int | None = None
    water_year_label: Literal["start", "end"] | None = None
    duplicates: Literal["first", "last", "mean"] | None = None
    start: date | None = None
    end: date | None = None
    timezone: tzinfo | None = None
    """The zone of times that the file writes without an offset. If None, `site_timezone`."""
    site_timezone: tzinfo | None = None
    """The zone whose days the result is in. If None, `timezone`, or else the times as they are written."""
    flag_prefix: str | None = None
    """None if the user writes options as keys of the site file. Otherwise they are flags, named with this prefix."""
    stamps: Literal["start", "end"] | None = None
    sheet_prefix: str = ""
    """What stands before a sheet's name in the `sheet` option, for a workbook inside an archive."""
    instants: bool = False
    """Set by a program: each dated row is a moment of its own, even with one a day, and empty last rows are kept."""

    def spell(self, option: str, *values: str | int, name: str | None = None) -> str:
        """The option as the user would write it, once for each value. `name` says which column it is for."""
        return " or ".join(self._spell(option, value, name) for value in values)

    def spell_missing(self, marks: list[str]) -> str:
        """The `missing` option that adds all these marks to those already given."""
        if self.flag_prefix is not None:
            return " ".join(self._spell("missing", mark, None) for mark in marks)
        return f'{{ file = "...", missing = {json.dumps([*self.missing, *marks], ensure_ascii=False)} }}'

    def _spell(self, option: str, value: str | int, name: str | None) -> str:
        if self.flag_prefix is not None:
            text = f"{name}={value}" if name else str(value)
            if re.search(r"[$`!]", text) and text.isprintable():  # which a shell acts on between double quotes
                text = shlex.quote(text)
            elif not re.fullmatch(r"[\w/.:=+%-]+", text):
                text = json.dumps(text, ensure_ascii=False)
            return f"--{self.flag_prefix}{option.replace('_', '-')} {text}"
        text = json.dumps([value] if option == "missing" else value, ensure_ascii=False)
        if name:
            key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
            option, text = option if option == "where" else option + "s", f"{{ {key} = {text} }}"
        return f'{{ file = "...", {option} = {text} }}'
