"""Find the days on which an inflow is only a monthly mean, or only repeats twelve of them and so is no record."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from optimiser.records.anomaly import runs
from optimiser.series import DailySeries, Days, Floats, month_index
from optimiser.time_axis import period_starts

Marks = NDArray[np.bool_]

_TWO_YEARS_DAYS, _MONTH_DAYS = 730, 28


def _same(values: Floats, others: Floats) -> Marks:
    return np.isclose(values, others, rtol=1e-9, atol=1e-12)


def _without_dry_spells(marks: Marks, inflow: DailySeries) -> Marks:
    """A river that runs dry has the same flow on every day of a month, and may have it every year."""
    kept = marks.copy()
    for start, end in runs(marks):
        kept[start:end] = end - start >= _TWO_YEARS_DAYS or inflow.values[start:end].any()
    return kept


def _constant_months(inflow: DailySeries) -> Marks:
    starts = period_starts(inflow.days, "M")
    constant = _same(np.minimum.reduceat(inflow.values, starts), np.maximum.reduceat(inflow.values, starts))
    return np.repeat(constant, np.diff(starts, append=len(inflow)))


def _monthly_years(inflow: DailySeries) -> Marks:
    """Find a year or more of constant months. A few in a row are only a steady low flow."""
    marks = _constant_months(inflow)
    for start, end in runs(marks):
        marks[start:end] = end - start >= 365
    return marks


def _repeats_means(inflow: DailySeries) -> Marks:
    """Find twelve means that fill two years in a row, or that fill a daily record's gaps.

    Measured days may stand before and after them, with the same means in their gaps.
    """
    values, months, constant = inflow.values, month_index(inflow.days), _constant_months(inflow)
    marks, starts = np.zeros(values.size, dtype=np.bool_), period_starts(inflow.days, "M")
    for start in starts[constant[starts] & (starts + _TWO_YEARS_DAYS <= values.size)].tolist():
        means, two_years = np.full(12, np.nan), slice(start, start + _TWO_YEARS_DAYS)
        means[months[two_years]] = values[two_years]
        if not marks[start] and _same(values[two_years], means[months[two_years]]).all():
            marks |= _same(values, means[months])
    if values.size >= _TWO_YEARS_DAYS and not constant.all():  # a gap that takes the mean leaves the mean as it was
        may_differ = np.isin(months, months[~constant]) | (values == 0)
        filled = _same(values, inflow.monthly_means()[months]) & may_differ
        for start, end in runs(filled):
            marks[start:end] |= end - start >= _MONTH_DAYS
    return marks


def _in_all(marked: Callable[[DailySeries], Marks], inflows: Iterable[DailySeries | None], days: Days) -> Marks:
    marks = [_without_dry_spells(marked(each), each)[np.isin(each.days, days)] for each in inflows if each is not None]
    return np.asarray(np.all(marks, axis=0)) if marks else np.zeros(days.size, dtype=np.bool_)


def mean_year_days(inflows: Iterable[DailySeries | None], days: Days) -> Marks:
    """Mark the `days` on which each of these inflows has its calendar month's mean. They must cover the days."""
    return _in_all(_repeats_means, inflows, days)


def monthly_days(inflows: Iterable[DailySeries | None], days: Days) -> Marks:
    """Mark the `days` on which each of these inflows is a monthly record. They must cover the days."""
    return _in_all(_monthly_years, inflows, days)
