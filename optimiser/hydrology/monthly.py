"""Monthly series that may have gaps, and the change between a depth of runoff and a flow."""

from dataclasses import dataclass

import numpy as np

from optimiser.errors import InputError
from optimiser.series import DailySeries, Days, Floats, Ints, days_in_month, month_index

COMMON_YEAR: Days = np.datetime64("2001-01") + np.arange(12)
"""The months of a year of 365 days, on which a table of twelve monthly means is worked."""
MOST_MISSING_DAYS = 3
WHOLE_YEAR_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class MonthlySeries:
    """A value for each of a run of consecutive months. NaN marks a month without one."""

    months: Days
    values: Floats

    def on(self, months: Days) -> Floats:
        """The values of other months, NaN where the series has none."""
        offsets = (months - self.months[0]).astype(np.int64)
        inside = (offsets >= 0) & (offsets < self.values.size)
        return np.where(inside, self.values[np.where(inside, offsets, 0)], np.nan)

    def daily(self) -> DailySeries:
        return DailySeries.from_monthly(self.months[0].item(), self.values)


def monthly_means(days: Days, values: Floats) -> MonthlySeries:
    """A month that lacks more than `MOST_MISSING_DAYS` has no mean, and is left out if it is at either end."""
    months, known = days.astype("datetime64[M]"), np.isfinite(values)
    offsets = (months - months[0]).astype(np.int64)
    counts = np.bincount(offsets, known)
    every = months[0] + np.arange(counts.size)
    enough = counts >= days_in_month(every) - MOST_MISSING_DAYS
    if not enough.any():
        raise InputError(f"every month lacks more than {MOST_MISSING_DAYS} days. Give a value for each day or month.")
    means = np.bincount(offsets, np.nan_to_num(values)) / np.where(enough, counts, np.nan)
    kept = slice(enough.argmax(), enough.size - enough[::-1].argmax())
    return MonthlySeries(every[kept], means[kept])


def water_year(days: Days, start_month: int = 1) -> Ints:
    """The year in which each day's water year starts. `start_month` is 1 for January."""
    return np.asarray(
        (days.astype("datetime64[M]") - (start_month - 1)).astype("datetime64[Y]").astype(np.int64) + 1970
    )


def calendar_means(days: Days, values: Floats) -> Floats:
    """The mean of each calendar month, January first; NaN for one with no value."""
    known = np.isfinite(values)
    months = month_index(days[known])
    counts = np.bincount(months, minlength=12)
    return np.where(counts > 0, np.bincount(months, values[known], minlength=12) / np.maximum(counts, 1), np.nan)


def mean_year(series: MonthlySeries, what: str) -> Floats:
    """The twelve monthly means of a series that must have them all."""
    means = calendar_means(series.months, series.values)
    if np.isnan(means).any():
        month = COMMON_YEAR[np.isnan(means).argmax()].item()
        raise InputError(f"the {what} lacks a figure for {month:%B}. Fill its empty cells, and give all twelve months.")
    return means


def flow_per_mm(months: Days, area_km2: float) -> Floats:
    """The flow (m3/s) that 1 mm of runoff gives in each month: A / (86.4 x days)."""
    return area_km2 / (86.4 * days_in_month(months))


def whole_years(days: Days, start_month: int = 1, least_share: float = 1.0) -> list[int]:
    """The years of which `days` hold every day, or at least that share of the days."""
    years, counts = np.unique(water_year(days, start_month), return_counts=True)
    starts = (years - 1970).astype("datetime64[Y]").astype("datetime64[M]") + (start_month - 1)
    lengths = ((starts + 12).astype("datetime64[D]") - starts.astype("datetime64[D]")).astype(np.int64)
    return [int(year) for year in years[counts >= least_share * lengths]]
