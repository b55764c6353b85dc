"""The ways to read a table: one record, several records, an ensemble, or plain columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from connectors.tables.amounts import converted
from connectors.tables.cells import Floats, Ints, fold, group_by_shape, month_named, words_of
from connectors.tables.column_units import find_unit_of
from connectors.tables.crosstab import unfolded
from connectors.tables.dates import Times, read_clocks
from connectors.tables.errors import listed, quoted
from connectors.tables.formats import read_table
from connectors.tables.headers import bare_words, find_column, named_column, value_columns
from connectors.tables.long_form import rows_of_each, tag_column
from connectors.tables.members import MEMBER, member_columns
from connectors.tables.mixtures import refuse_mixed_places, refuse_second_header, under_own_header, warn_of_turns
from connectors.tables.numbers import read_numbers, without_codes
from connectors.tables.options import ReadOptions
from connectors.tables.quality import without_bad
from connectors.tables.record import PERIODS, Record, on_same_periods
from connectors.tables.sheets import is_value
from connectors.tables.spellings import is_clock
from connectors.tables.stamps import read_stamps, whole_numbers
from connectors.tables.steps import Timing, one_each, timing_of
from connectors.tables.table import TextTable
from connectors.tables.timeline import (
    Timeline,
    carried_down,
    data_rows,
    find_timeline,
    is_summary,
    mostly,
)
from connectors.tables.unnamed import with_date_names
from connectors.tables.wanted import Wanted
from connectors.units import Quantity
from headrace_messages import Message

_NO_OPTIONS = ReadOptions()
_DATE_LIKE = re.compile(r"^\d{4,14}$|^\d{5}\.\d|\d[-/. ]\w+[-/. ]\d")


@dataclass(frozen=True, eq=False)
class Columns:
    """Values in the file's order, in their quantities' own units, with NaN where a cell is empty."""

    values: dict[str, Floats]
    lines: Ints
    warnings: tuple[str, ...]
    columns: dict[str, int]
    """Where each stands in the table."""


def read_record(path: Path, wanted: Wanted, options: ReadOptions = _NO_OPTIONS) -> Record:
    return read_records(path, [wanted], options)[wanted.name]


def read_records(path: Path, wanted: Sequence[Wanted], options: ReadOptions = _NO_OPTIONS) -> dict[str, Record]:
    """Dated columns, by their wanted names, on the same times. One that is not required may be absent.

    In a long table, tags that are finer than daily each keep their own times.
    """
    return _records(_dated_table(path, options), wanted)


def read_members(path: Path, wanted: Wanted, options: ReadOptions = _NO_OPTIONS) -> list[Record]:
    """An ensemble's members, or else the one record. They are numbered or like-named columns, or rows by member."""
    table = _dated_table(path, options)
    timeline = _timeline(table)
    among = value_columns(table, timeline.columns)
    if long := tag_column(table, among, timeline.columns):
        table, among = rows_of_each(table, [wanted], *long)[wanted], [long[1]]
        table = replace(table, options=replace(options, column=None, columns={}))
    for at, name in enumerate(table.names):
        if MEMBER.fullmatch(" ".join(words_of(name))) and len(members := dict.fromkeys(table.cells(at))) > 1:
            cells, values = np.array(table.cells(at), object), [column for column in among if column != at]
            chosen = _chosen(table, [wanted], values)
            parts = (table.keeping(cells == member) for member in members)
            return [_read(part, timeline, chosen, values, alone=True)[wanted.name] for part in parts]
    if found := [] if long else member_columns(table, wanted, among):  # of which m2 and m3 are no units
        table = replace(table, names=[re.sub(r"^[mM](?=\d+$)", "member ", name) for name in table.names])
    found = found or list(_chosen(table, [wanted], among).values())
    return [_read(table, timeline.of(at), {wanted: at}, among, alone=True)[wanted.name] for at in found]


def headings_by_name(path: Path, names: Sequence[str], options: ReadOptions = _NO_OPTIONS) -> dict[str, list[str]]:
    """Give each column of values to the longest name that its heading has. The other headings are under ""."""
    table, found = _dated_table(path, options), dict[str, list[str]]()
    for at in value_columns(table, _timeline(table).columns):
        words = f" {' '.join(bare_words(table.names[at]))} "
        fitting = (name for name in names if f" {' '.join(words_of(name))} " in words)
        found.setdefault(max(fitting, key=len, default=""), []).append(table.names[at] or str(at + 1))
    return found


def _dated_table(path: Path, options: ReadOptions) -> TextTable:
    return unfolded(_selected(with_date_names(read_table(path, options))))


def _timeline(table: TextTable) -> Timeline:
    timeline = find_timeline(table)
    if not timeline.roles.keys() & {"date", "year", "water_year"}:
        named = [name for name in table.names if name]
        columns = f" The columns are {listed(named)}." if named else ""
        dated = [at for at in range(len(table.names)) if mostly(table.sample(at), _DATE_LIKE.search)]
        cure = table.options.spell("date_column", table.names[dated[0]] or str(dated[0] + 1) if dated else "NAME")
        raise table.error(f"no column holds dates or years.{columns} Add one, or name it, as with {cure}.")
    return timeline


def _records(table: TextTable, wanted: Sequence[Wanted]) -> dict[str, Record]:
    timeline, alone = _timeline(table), len(wanted) == 1
    among = value_columns(table, timeline.columns)
    long = tag_column(table, among, timeline.columns)
    named = [name for name in (table.options.column, *table.options.columns.values()) if name]
    if long and not any(fold(name) == fold(table.names[at]) for name in named for at in among if at != long[1]):
        _check_options(table, wanted)
        records: dict[str, Record] = {}
        for one, rows in rows_of_each(table, wanted, *long).items():
            records |= _read(rows, timeline, {one: long[1]}, [long[1]], alone)
        return _together(table, records)
    chosen = _chosen(table, wanted, among)
    unread = [table.names[at] or str(at + 1) for at in among if at not in chosen.values()]
    if unread and not named and not any(one.required for one in wanted):
        table.warn(Message("tables.unread_columns", count=len(unread), names=listed(unread)))
    if not timeline.blocks:
        return _read(table, timeline, chosen, among, alone) if chosen else {}
    records = {}
    for one, column in chosen.items():
        records |= _read(table, timeline.of(column), {one: column}, among, alone)
    return _together(table, records)


def _together(table: TextTable, records: dict[str, Record]) -> dict[str, Record]:
    """Records that were read apart, with the warnings of all."""
    return on_same_periods({name: replace(one, warnings=tuple(table.warnings)) for name, one in records.items()})


def _read(
    table: TextTable, timeline: Timeline, chosen: dict[Wanted, int], among: list[int], alone: bool
) -> dict[str, Record]:
    roles = timeline.roles
    parts = [roles[role] for role in ("date", "year", "water_year", "month", "day", "day_of_year") if role in roles]
    for outer in parts if "clock" in roles or "hour" in roles else parts[:-1]:
        table = carried_down(table, outer)
    whole, table = table, data_rows(table, parts, list(chosen.values()))
    refuse_mixed_places(table, times=timeline.columns)
    refuse_second_header(whole, table, parts[0], list(chosen.values()))
    labels = sorted(set(range(len(table.names))) - {*among, *chosen.values(), *timeline.columns})
    readings = all(one.quantity in (Quantity.LENGTH, Quantity.VOLUME) for one in chosen)
    timing = timing_of(table, read_stamps(table, timeline), readings, list(chosen.values()))
    table, timing = _within_dates(table, timing)
    units, values = {}, {}
    for one, column in chosen.items():
        units[one], unit = find_unit_of(table, column, one, alone)
        marked, table = table, without_bad(table, column, among)
        numbers = without_codes(table, column, read_numbers(table, column, among))
        if one.required and np.isnan(numbers).all():
            cause = "In a workbook, save formulas with their results." if table is marked else "All are marked as bad."
            raise table.error(f"{table.label(column)} holds no values. {cause}")
        warn_of_turns(table, timing.times, numbers, labels)
        rows, values[one] = one_each(table, column, timing, converted(table, numbers, unit, one.quantity, timing))
    known = np.flatnonzero(~np.isnan(list(values.values())).all(axis=0))
    if not known.size:
        raise table.error("the columns hold no values.")
    span = slice(known[0], rows.size if table.options.instants else known[-1] + 1)
    if empty := rows.size - rows[span].size:
        table.warn(Message("tables.empty_ends", count=empty))
    rows = rows[span]
    times, places = _on_every_period(timing, rows)
    utc = None if timing.utc is None else timing.utc[rows]
    records = {}
    for one, column in chosen.items():
        spread = np.full(times.size, np.nan)
        spread[places] = values[one][span]
        name = table.names[column] or str(column + 1)
        records[one.name] = Record(
            one.quantity, timing.step, times, spread, name, units[one], tuple(table.warnings), utc
        )
    return records


def read_columns(path: Path, wanted: Sequence[Wanted], options: ReadOptions = _NO_OPTIONS) -> Columns:
    """Columns of any table, dated or not. Rows with none of the values are left out."""
    return plain_columns(selected_table(path, options), wanted)


def selected_table(path: Path, options: ReadOptions) -> TextTable:
    return _selected(read_table(path, options))


def plain_columns(table: TextTable, wanted: Sequence[Wanted], beside: Sequence[int] = ()) -> Columns:
    """As `read_columns`. The columns `beside` hold something else."""
    among = value_columns(table, beside)
    chosen = _chosen(table, wanted, among)
    table = _without_notes(table, list(chosen.values()))
    refuse_mixed_places(table)
    values = {one.name: _plain_column(table, column, one, among, len(wanted) == 1) for one, column in chosen.items()}
    kept = ~np.isnan(list(values.values())).all(axis=0)
    values = {name: column[kept] for name, column in values.items()}
    return Columns(values, table.lines[kept], tuple(table.warnings), {one.name: at for one, at in chosen.items()})


def _without_notes(table: TextTable, columns: list[int]) -> TextTable:
    kept = np.zeros(len(table.rows), np.bool_)
    for column in columns:
        for shape, rows in group_by_shape(table.cells(column)).items():
            kept[rows] |= is_value(shape)
    for at in np.flatnonzero(~kept[: kept.size - kept[::-1].argmax()]).tolist():
        kept[at] = any(is_value(cell.strip()) for cell in table.rows[at])  # a mistyped value is not a note
    numbered = kept.copy()
    for column in {0, min(columns, default=0)}:
        for shape, rows in group_by_shape(table.cells(column)).items():
            kept[rows] &= not is_summary(shape)
    if (totals := table.lines[numbered & ~kept]).size:
        table.warn(Message("tables.summary_rows", count=totals.size, line=totals[0]))
    if not kept.any():
        raise table.error("the columns hold no values.")
    return table.keeping(kept)


def _plain_column(table: TextTable, column: int, wanted: Wanted, among: list[int], alone: bool) -> Floats:
    if wanted.quantity is Quantity.NUMBER and mostly(table.sample(column), month_named):
        return whole_numbers(table, column, "a month", 1, 12).astype(np.float64)
    if wanted.quantity is Quantity.NUMBER and mostly(table.sample(column), is_clock):
        return read_clocks(table, column)[0] / 3600
    written, unit = find_unit_of(table, column, wanted, alone)
    if unit.quantity is not wanted.quantity or unit.per == "day":
        raise table.error(
            f"{written} cannot be converted without dates. Use a unit such as {wanted.quantity.examples}."
        )
    return without_codes(table, column, read_numbers(table, column, among)) * unit.scale + unit.offset


def _selected(table: TextTable) -> TextTable:
    for name, value in table.options.where.items():
        cells = table.cells(column := named_column(table, name))
        matching = {cell for cell in set(cells) if fold(cell) == fold(value)}
        if not matching:
            choices = listed(list(dict.fromkeys(cells)))
            raise table.error(f"no row has {quoted(value)} under {quoted(name)}. It holds {choices}.")
        kept = np.fromiter(map(matching.__contains__, cells), np.bool_, len(cells))
        table = under_own_header(table, table.keeping(kept), column)
    return table


def _check_options(table: TextTable, wanted: Sequence[Wanted]) -> None:
    options, names = table.options, [one.name for one in wanted]
    for name in (*options.columns, *options.units):
        if name not in names:
            raise table.error(f"{quoted(name)} is not read from this table. What is read is {listed(names)}.")
    for option, value in (("column", options.column), ("unit", options.unit)):
        if value and len(wanted) > 1:
            cure = options.spell(option, value, name=names[0])
            raise table.error(
                f"{listed(names)} are read from this table. Say which the {option} is for, as with {cure}."
            )


def _chosen(table: TextTable, wanted: Sequence[Wanted], among: list[int]) -> dict[Wanted, int]:
    _check_options(table, wanted)
    chosen: dict[Wanted, int] = {}
    for one in sorted(wanted, key=lambda one: one.name not in table.options.columns):
        free = [column for column in among if column not in chosen.values()]
        if (column := find_column(table, one, free, len(wanted) == 1)) is not None:
            chosen[one] = column
    return chosen


def _within_dates(table: TextTable, timing: Timing) -> tuple[TextTable, Timing]:
    start, end = table.options.start, table.options.end
    if not (start or end):
        return table, timing
    periods = timing.times.astype(PERIODS.get(timing.step, "datetime64[D]"))
    first, last = np.array([start or "0001-01-01", end or "9999-12-31"], "datetime64[D]").astype(periods.dtype)
    kept = (periods >= first) & (periods <= last)
    if not kept.any():
        raise table.error(
            f"no row is between the start and end given. The table covers {periods.min()} to {periods.max()}."
        )
    return table.keeping(kept), replace(
        timing, times=timing.times[kept], utc=None if timing.utc is None else timing.utc[kept]
    )


def _on_every_period(timing: Timing, rows: Ints) -> tuple[Times, Ints]:
    """The record's times, with the start of each period that has no row, and where the rows stand among them."""
    if timing.step not in PERIODS:
        return timing.times[rows], np.arange(rows.size)
    periods = timing.keys[rows]
    places = (periods - periods[0]).astype(np.int64)
    times = (periods[0] + np.arange(places[-1] + 1)).astype("datetime64[s]")
    times[places] = timing.times[rows]
    return times, places
