"""Daily series on the real calendar."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import ArrayLike, NDArray

from optimiser.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Days = NDArray[np.datetime64]

MCM_PER_M3S_DAY = 0.0864
"""Million m3 that 1 m3/s carries in a day."""


def days_from(start: date, count: int) -> Days:
    return np.datetime64(start, "D") + np.arange(count)


def month_index(days: Days) -> Ints:
    """0 for January to 11 for December."""
    return days.astype("datetime64[M]").astype(np.int64) % 12


def days_in_month(days: Days) -> Ints:
    months = days.astype("datetime64[M]")
    lengths: Ints = ((months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(np.int64)
    return lengths


@dataclass(frozen=True, eq=False)
class DailySeries:
    """One value for each day from `start`, with no gaps."""

    start: date
    values: Floats

    def __post_init__(self) -> None:
        values = np.array(self.values, dtype=np.float64)
        if values.ndim != 1 or not values.size or not np.isfinite(values).all():
            raise InputError("a daily series needs at least one day, and a finite number for every day")
        object.__setattr__(self, "values", values)

    @classmethod
    def from_monthly(cls, first_month: date, values: ArrayLike) -> "DailySeries":
        """A monthly mean holds for every day of its month."""
        means = np.asarray(values, dtype=np.float64)
        months = np.datetime64(first_month, "M") + np.arange(means.size)
        return cls(first_month.replace(day=1), np.repeat(means, days_in_month(months)))

    def __len__(self) -> int:
        return self.values.size

    @property
    def end(self) -> date:
        """The last day, included."""
        return self.start + timedelta(days=len(self) - 1)

    @property
    def days(self) -> Days:
        return days_from(self.start, len(self))

    def between(self, first: date, last: date) -> "DailySeries":
        """The days from `first` to `last`, both included."""
        if last < first:
            raise InputError(f"the period ends ({last}) before it starts ({first})")
        if first < self.start or last > self.end:
            raise InputError(f"{first} to {last} is outside the record, which covers {self.start} to {self.end}")
        return DailySeries(first, self.values[(first - self.start).days : (last - self.start).days + 1])

    def monthly_means(self) -> Floats:
        """The mean of each calendar month, January first."""
        months = month_index(self.days)
        counts = np.bincount(months, minlength=12)
        if not counts.all():
            raise InputError(f"the inflow record ({self.start} to {self.end}) lacks some months. Give it a whole year.")
        means: Floats = np.bincount(months, self.values, minlength=12) / counts
        return means
