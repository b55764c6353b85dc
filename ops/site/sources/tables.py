"""How the site file names a table, and the geometry, inflow and records that are read from one."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import UTC, date, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, PrivateAttr, ValidationError, field_validator, model_validator

from connectors.tables import (
    Columns,
    ReadOptions,
    Record,
    Wanted,
    read_columns,
    read_members,
    read_record,
    read_records,
)
from connectors.tables.record import usual_steps_s
from connectors.units import Quantity
from headrace_messages import Message
from ops.errors import UserError
from ops.site.section import Section
from optimiser.errors import InputError
from optimiser.model.geometry import Geometry
from optimiser.records import Anomaly, Kind, check_record, fill_gaps, find_gaps, long_gaps
from optimiser.series import DailySeries, TimedSeries

_GEOMETRY = (Wanted("level", Quantity.LENGTH), Wanted("storage", Quantity.VOLUME), Wanted("area", Quantity.AREA))
_INFLOW = Wanted("inflow", Quantity.FLOW, ("inflows", "apport", "apports", "entrant"))
_KINDS: dict[Quantity, Kind] = {
    Quantity.FLOW: "flow",
    Quantity.LENGTH: "level",
    Quantity.VOLUME: "storage",
    Quantity.ENERGY: "energy",
    Quantity.DEPTH: "rainfall",
}


class TableSource(Section):
    """A table: its file's name alone, or the name with options. Each option is also a flag of the commands that read a
    table: `date_order = "dmy"` is `--date-order dmy`. [Tables](tables.md) says what is read."""

    file: str = Field(min_length=1)
    """A CSV, TSV, xlsx, xls, RDB, ZRXP, PI XML or HEC-DSS file, relative to the site file. It may be packed with zip or
    gzip. The format is found from the content."""
    column: str | None = None
    """The column to read: its heading, words that only its heading has, or its number from 1."""
    unit: str | None = None
    """The column's unit. Without it, the unit comes from the heading, a row of units, a column named `unit`, or the
    title. Flow: m3/s, l/s, cfs, m3/h, ML/day, acre-ft/day, TAF/day, hm3/month, or a volume for each row. Level: m, cm,
    mm, ft. Storage: hm3, mcm, Mm3, m3, 1000 m3, acre-ft, TAF, million acre-feet. Area: km2, ha, m2, acres. Rain and
    evaporation: mm, cm, in, mm/day, mm/month. Power: W, kW, MW, or an energy for each row. Energy: kWh, MWh, GWh.
    Price: any currency, or its cents, per kWh or MWh. A fraction, such as 0.1 mm, is also read."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Where several columns are read, the heading of each, such as `{ storage = "Volume" }`."""
    units: dict[str, str] = Field(default_factory=dict)
    """Where several columns are read, the unit of each, such as `{ level = "ft" }`."""
    where: dict[str, str | int] = Field(default_factory=dict)
    """Keep only the rows with these values, such as `{ station = "infag" }`."""
    sheet: str | None = None
    """The workbook's sheet or the archive's file, if several hold a table. `FILE/SHEET` names both."""
    encoding: str | None = None
    """The code page, such as `cp1251`. UTF-8, UTF-16, UTF-32 and the Western code pages of Windows, DOS and the
    Macintosh are found without it."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, if no number in the table shows it. `1234.5`, `1,234.5`, `1 234,5`, `1.234,5`, `1'234.5`,
    `1.2e3` and `12.5*` are read without it, and `12.5 e` with a warning. Two unclear cases are read with a warning.
    `1,107` among whole hundreds has a thousands comma, unless the separator is a semicolon. `1.107` throughout a file
    with semicolons has a decimal point."""
    missing: list[str | float] = Field(default_factory=list)
    """More marks for a missing value, such as `["dry", -1]`. Always missing: an empty cell, `NA`, `NaN`, `null`,
    `n.d.`, `M`, dashes, `?`, Excel's errors and the USGS's codes. Missing with a warning: a historian's states, such as
    `I/O Timeout`; a code that the text above the table declares; and a code such as -999 or 9999 that is far from every
    other value. A -1 or -9 that is the only negative value is kept, with a warning."""
    date_column: str | None = None
    """The column of dates, if there are several or it is not found. Days are read as `2020-03-21`, `21/03/2020`,
    `3/21/20`, `21-Mar-2020`, `20200321`, a spreadsheet's day number or Unix time. Months are read as `2020-03`,
    `03/2020`, `Mar-20`, `202003`, or the same day of each month. Their names may be in English, French, Spanish,
    Portuguese or German. Times are read as `13:30`, `13h30`, `13.30`, `1330` or `1:30 PM`. Year, month, day, day of the
    year, hour and time may have their own columns. A year or date that is written once applies to the rows below it. A
    two-digit year is the latest that is not after next year, with a warning."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, if no row shows it. If more than twelve dates follow each other without gaps in
    only one order, that order is used, with a warning."""
    water_year_start: int | None = Field(default=None, ge=1, le=12)
    """The first month of the table's years, from 1 for January, if the order of the rows does not show it."""
    water_year_label: Literal["start", "end"] | None = None
    """Whether a water year is named for the calendar year in which it starts or ends. `1983/84` needs no option."""
    timezone: str | None = None
    """The zone of times that are written without an offset, such as `UTC`, `+02:00` or `Europe/Paris`. Default: the
    zone in the heading, as in `Date (UTC)`, or in a line such as `Times are in UTC`, or else the site's."""
    stamps: Literal["start", "end"] | None = None
    """Whether a row's time is the start or the end of its period. Default: the start, except under a heading or title
    such as `Hour Ending`, and for means and sums in PI XML and DSS. Of a range such as `13:00 - 14:00`, the start is
    read. Hours numbered 1 to 24, and a market's periods numbered to 48 or 96, start at midnight."""
    duplicates: Literal["first", "last", "mean"] | None = None
    """Which value to use if a date has several different ones."""
    start: date | None = None
    """Leave out the rows before this day."""
    end: date | None = None
    """Leave out the rows after this day."""
    fill: Literal["seasonal", "linear"] | None = None
    """How to fill an inflow's gaps of over 7 days, or over 1 month in a monthly record: with each calendar month's
    mean, or with a straight line. Without it, such a gap is refused."""

    _flag_prefix: str | None = PrivateAttr(default=None)

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and codecs.lookup(name).name
        except LookupError:
            raise ValueError(f"{name!r} is not an encoding. Use one such as utf-8, cp1252 or cp1251") from None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            _zone(name)
        return name

    @classmethod
    def from_flags(cls, file: Path, prefix: str = "", **options: object) -> Self:
        """A table named on the command line, whose messages name flags: `--unit`, or with a prefix `--rain-unit`."""
        try:
            source = cls.model_validate({"file": str(file), **options})
        except ValidationError as error:
            mistake = error.errors()[0]
            flag = f"--{prefix}{mistake['loc'][0]}".replace("_", "-")
            raise UserError(f"{flag}: {mistake['msg'].removeprefix('Value error, ')}.") from None
        source._flag_prefix = prefix
        return source

    def path(self, folder: Path) -> Path:
        return folder / self.file

    def options(self, site_timezone: tzinfo | None = None, instants: bool = False) -> ReadOptions:
        given = {field.name: getattr(self, field.name, None) for field in fields(ReadOptions)}
        given |= {
            "where": {name: str(value) for name, value in self.where.items()},
            "missing": tuple(map(str, self.missing)),
            "timezone": _zone(self.timezone) if self.timezone else None,
            "site_timezone": site_timezone,
            "flag_prefix": self._flag_prefix,
            "sheet_prefix": "",
            "instants": instants,
        }
        return ReadOptions(**given)  # type: ignore[arg-type]


def _zone(name: str) -> tzinfo:
    if offset := re.fullmatch(r"(?:UTC|GMT)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        return timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone. Use one such as UTC, +02:00 or Africa/Bujumbura") from None


@dataclass(frozen=True)
class Inflow:
    """`series` is in m3/s with its gaps filled. `record` is the daily or monthly record with its gaps."""

    series: DailySeries
    warnings: tuple[str, ...]
    record: Record


def load_series(
    source: TableSource, folder: Path, quantity: Quantity, timezone: tzinfo | None = None, prefer: Sequence[str] = ()
) -> Record:
    """One dated column, with its gaps. Among several that could be meant, a heading with a word of `prefer` wins."""
    name = "level" if quantity is Quantity.LENGTH else str(quantity)
    return read_record(source.path(folder), Wanted(name, quantity, tuple(prefer)), source.options(timezone))


def load_records(
    source: TableSource, folder: Path, wanted: Sequence[Wanted], timezone: tzinfo | None = None, instants: bool = False
) -> dict[str, Record]:
    return read_records(source.path(folder), wanted, source.options(timezone, instants))


def load_columns(source: TableSource, folder: Path, wanted: Sequence[Wanted]) -> Columns:
    return read_columns(source.path(folder), wanted, source.options())


def record_anomalies(record: Record) -> list[Anomaly]:
    """Find the anomalies in a record of flow, level, storage, energy or rainfall. An hourly one is checked by day."""
    if record.quantity not in _KINDS:
        return []
    record = record.daily()
    return check_record(record.periods, record.values, _KINDS[record.quantity], record.quantity.unit)


def load_inflow(source: TableSource, folder: Path, timezone: tzinfo | None = None) -> Inflow:
    """A flow for every day. Short gaps are filled and reported, and long ones refused unless `source.fill` is set."""
    return inflow_of(read_record(source.path(folder), _INFLOW, source.options(timezone)), source, folder, timezone)


def load_inflow_members(source: TableSource, folder: Path, timezone: tzinfo | None = None) -> list[Inflow]:
    """As `load_inflow`, for each member of an ensemble. A table of one series gives one."""
    records = read_members(source.path(folder), _INFLOW, source.options(timezone))
    return [inflow_of(record, source, folder, timezone) for record in records]


def inflow_of(record: Record, source: TableSource, folder: Path, timezone: tzinfo | None = None) -> Inflow:
    """As `load_inflow`, for flows that were worked out from what `source` holds."""
    detail = None
    if record.step in ("hourly", "timed") and not np.isnan(record.values).all():
        times_s = (record.times if record.utc is None else record.utc).astype(np.int64)
        detail = TimedSeries.from_readings(times_s, record.values, timezone or UTC, usual_steps_s(times_s))
    path, options, record = source.path(folder), source.options(), record.daily()
    known = np.flatnonzero(~np.isnan(record.values))
    if record.step == "yearly" or not known.size:
        raise UserError(f"{path}: an inflow needs a value for each day or each month, and this table has fewer.")
    periods, values = record.periods[known[0] : known[-1] + 1], record.values[known[0] : known[-1] + 1]
    long = long_gaps(periods, values)
    if long and not source.fill:
        raise UserError(
            f"{path}: the inflow has gaps too long to fill unasked. {_some(long)} Complete the record, keep to a whole "
            f"part of it with {options.spell('start', str(long[-1].end + timedelta(days=1)))}, or say how to fill "
            f"them, with {options.spell('fill', 'seasonal', 'linear')}."
        )
    try:
        filled = fill_gaps(periods, values, source.fill or "linear")
    except InputError as error:
        raise UserError(f"{path}: {error}") from None
    warnings = list(record.warnings)
    if short := sorted(set(find_gaps(periods, values)) - set(long), key=lambda gap: gap.start):
        warnings.append(Message("tables.short_gaps", path=path, gaps=_some(short)))
    if long:
        how = "seasonal" if source.fill == "seasonal" else "linear"
        warnings.append(Message(f"tables.long_gaps_{how}", path=path, gaps=_some(long)))
    start = periods[0].astype("datetime64[D]").item()
    series = (
        DailySeries.from_monthly(start, filled)
        if record.step == "monthly"
        else DailySeries(start, filled, detail=detail)
    )
    return Inflow(series, tuple(warnings), record)


def _some(anomalies: list[Anomaly], most: int = 8) -> str:
    more = [Message("tables.more_gaps", count=len(anomalies) - most)] if len(anomalies) > most else []
    return Message("common.sentences", texts=[each.message for each in anomalies[:most]] + more)


def load_geometry(source: TableSource, folder: Path, warnings: list[str] | None = None) -> Geometry:
    """Level, storage and area, in any order of rows. What the user should know is added to `warnings`."""
    path = source.path(folder)
    table = load_columns(source, folder, _GEOMETRY)
    notes = list(table.warnings)
    rows = np.column_stack([table.values[wanted.name] for wanted in _GEOMETRY])
    order = np.argsort(rows[:, 0], kind="stable")
    rows, lines = rows[order], table.lines[order]
    new = np.append(True, np.diff(rows, axis=0).any(axis=1))
    rows, lines = rows[new], lines[new]
    # Accountants write zero as a dash. It is believed where the next rows lead down to nothing.
    if len(rows) > 2 and np.isnan(rows[0, 1]) and rows[1, 1] <= 2 * (rows[2, 1] - rows[1, 1]):
        rows[0, 1:] = np.nan_to_num(rows[0, 1:])
        notes.append(Message("tables.empty_storage", path=path, line=lines[0]))
    for row, column in np.argwhere(np.isnan(rows))[:1]:
        raise UserError(
            f"{path}, line {lines[row]}: the {_GEOMETRY[column].name} is missing. Add it, or remove the row."
        )
    rises = np.diff(rows, axis=0)
    for row in np.flatnonzero((rises[:, 0] == 0) | (rises[:, 1] < 0))[:1]:
        raise UserError(
            f"{path}, line {lines[row + 1]}: level and storage must rise together, and between this row and line "
            f"{lines[row]} they do not. Correct one of them."
        )
    if (flat := np.append(rises[:, 1] == 0, False)).any():
        notes.append(Message("tables.repeated_storage", path=path, count=flat.sum()))
    level_m, storage_mcm, area_km2 = rows[~flat].T
    try:
        geometry = Geometry(level_m, storage_mcm, area_km2)
    except InputError as error:
        raise UserError(f"{path}: {error}.") from None
    if warnings is not None:
        warnings += notes
    return geometry
