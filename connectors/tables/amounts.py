"""Values in their quantity's own unit. An amount for each row, such as a month's volume, becomes a rate."""

import numpy as np

from connectors.tables.cells import Floats, Ints
from connectors.tables.dates import DAY_S, Times
from connectors.tables.record import PERIODS
from connectors.tables.steps import Timing, distinct
from connectors.tables.table import TextTable
from connectors.units import Quantity, Unit
from headrace_messages import Message


def converted(table: TextTable, numbers: Floats, unit: Unit, quantity: Quantity, timing: Timing) -> Floats:
    values = numbers * unit.scale + unit.offset
    if quantity is Quantity.PERCENT and table.separator is None and 0 < np.nanmax(values, initial=0) <= 1:
        table.warn(Message("tables.small_percentages"))  # the formats of an xls workbook are not read
    if unit.quantity is quantity and not unit.per:
        return values
    spans_s = _seconds_in(timing.times, {"day": "D", "month": "M"}[unit.per]) if unit.per else _steps_s(table, timing)
    if quantity is Quantity.FLOW:
        return values * 1e6 / spans_s
    if quantity is Quantity.POWER:
        return values * 3600 / spans_s
    return values * (_steps_s(table, timing) / spans_s)


def _seconds_in(times: Times, period: str) -> Ints:
    periods = times.astype(f"datetime64[{period}]")
    seconds: Ints = ((periods + 1).astype("datetime64[s]") - periods.astype("datetime64[s]")).astype(np.int64)
    return seconds


def _steps_s(table: TextTable, timing: Timing) -> Ints:
    """Find the length of the period that each row's amount covers."""
    gaps = np.diff(distinct(timing.keys.astype(np.int64)))
    usual = int(np.median(gaps)) if gaps.size else 1
    if timing.step in PERIODS and usual == 1:
        return _seconds_in(timing.times, PERIODS[timing.step][-2])
    if timing.step not in PERIODS and (changed := _step_change(gaps, usual)) is not None:
        start, end = (table.options.spell(key, "YYYY-MM-DD") for key in ("start", "end"))
        raise table.error(
            f"the rows' step changes near {np.sort(timing.times)[changed]}, and each holds the amount for its own "
            f"period. Read one part at a time, with {start} or {end}."
        )
    if timing.step in PERIODS or usual > DAY_S or (gaps % usual).any():
        cure = table.options.spell("unit", "hm3/day")
        raise table.error(
            f"the rows are not evenly spaced, so each amount's period is unknown. Give a rate, as with {cure}."
        )
    return np.full(timing.times.size, usual)


def _step_change(gaps: Ints, usual: int) -> int | None:
    """Find where a run of equal steps other than the usual one meets the rest. Missing rows make no such run."""
    starts = np.flatnonzero(np.diff(gaps, prepend=-1))
    ends = np.append(starts[1:], gaps.size)
    for start, end in np.column_stack([starts, ends])[(ends - starts >= 4) & (gaps[starts] != usual)][:1]:
        return int(start or end)
    return None
