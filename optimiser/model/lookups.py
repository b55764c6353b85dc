"""Values that vary with the date, or with another quantity."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from optimiser.errors import InputError
from optimiser.series import Days, Floats, Ints, days_in_month
from optimiser.time_axis import TimeAxis


@dataclass(frozen=True)
class Table:
    """`y` against `x`: linear between the points, and constant beyond the ends."""

    x: tuple[float, ...]
    y: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.x) != len(self.y) or not self.x:
            raise InputError(f"a table needs two lists of the same length, not {len(self.x)} and {len(self.y)} values")
        for before, after in pairwise(self.x):
            if after <= before:
                raise InputError(f"a table's points must be in rising order, but {after:g} follows {before:g}")

    @classmethod
    def constant(cls, value: float) -> "Table":
        return cls((0.0,), (value,))

    def at(self, x: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(x, dtype=np.float64), self.x, self.y))


def month_and_day(given: str | tuple[int, int]) -> tuple[int, int]:
    """Check a date in the year, given as "03-15" or (3, 15)."""
    text = given if isinstance(given, str) else "-".join(f"{part:02}" for part in given)
    try:
        day = date.fromisoformat(f"2004-{text}") if re.fullmatch(r"\d\d-\d\d", text) else None
    except ValueError:
        day = None
    if day is None:
        raise InputError(f'{text!r} is not a date in the year. Write the month and then the day, as "03-15"')
    return day.month, day.day


@dataclass(frozen=True)
class Seasonal:
    """Values on (month, day) dates that repeat each year. A day past its month's end means the month's last."""

    dates: tuple[tuple[int, int], ...]
    values: tuple[float, ...]
    between: Literal["held", "linear"]

    def __post_init__(self) -> None:
        if len(self.dates) != len(self.values) or not self.dates:
            raise InputError(f"there are {len(self.values)} values for {len(self.dates)} dates")
        if any(after <= before for before, after in pairwise(self.dates)):
            raise InputError("the dates must go once round the year in order, each date once")

    @classmethod
    def from_dates(
        cls, dates: Sequence[str | tuple[int, int]], values: Sequence[float], between: Literal["held", "linear"]
    ) -> "Seasonal":
        """Take dates that go once round the year from any day, such as 1 October. The last may repeat the first."""
        days, values = [*map(month_and_day, dates)], [*map(float, values)]
        if len(days) == len(values) > 2 and (days[0], values[0]) == (days[-1], values[-1]):
            days, values = days[:-1], values[:-1]
        first = days.index(min(days)) if days else 0
        return cls((*days[first:], *days[:first]), (*values[first:], *values[:first]), between)

    @classmethod
    def constant(cls, value: float) -> "Seasonal":
        return cls(((1, 1),), (value,), "held")

    @classmethod
    def monthly(cls, values: Sequence[float]) -> "Seasonal":
        """Twelve values, each holding for its month."""
        return cls(tuple((month, 1) for month in range(1, 13)), tuple(values), "held")

    @classmethod
    def month_ends(cls, values: Sequence[float]) -> "Seasonal":
        """Twelve month-end values, linear in time between them."""
        return cls(tuple((month, 31) for month in range(1, 13)), tuple(values), "linear")

    def on(self, days: Days, later_days: float | Floats = 0.0) -> Floats:
        """The value on each of `days`, or that many days later."""
        if len(self.values) == 1:
            return np.full(days.shape, float(self.values[0]))
        knots, values = _knots(self, days.min().astype("datetime64[Y]"), days.max().astype("datetime64[Y]"))
        when = days.astype(np.int64) + later_days
        if self.between == "linear":
            return np.asarray(np.interp(when, knots, values))
        if when.ndim == 1 and when.size > knots.size and (when[1:] >= when[:-1]).all():  # quicker for a long record
            return np.repeat(values, np.diff(np.searchsorted(when, knots), append=when.size))
        return np.asarray(values[np.searchsorted(knots, when, side="right") - 1])

    def at_edges(self, axis: TimeAxis) -> Floats:
        """The value as the first step begins, and as each one ends. A date's own value is that at its end."""
        day = np.ceil(axis.edges).astype(np.int64) - 1
        return self.on(
            axis.days[0] + day, axis.edges - day - 1 + axis.day_fraction if self.between == "linear" else 0.0
        )


@lru_cache(maxsize=256)
def _knots(seasonal: Seasonal, first_year: np.datetime64, last_year: np.datetime64) -> tuple[Ints, Floats]:
    """Give the day number and value of each date, in these years and the one on each side."""
    years = np.arange(first_year - 1, last_year + 2)
    month, day = np.array(seasonal.dates).T
    months = (years.astype("datetime64[M]")[:, None] + (month - 1)).ravel()
    offsets = np.minimum(np.tile(day, years.size), days_in_month(months)) - 1
    knots = (months.astype("datetime64[D]") + offsets).astype(np.int64)
    return knots, np.tile(np.array(seasonal.values, dtype=np.float64), years.size)


@dataclass(frozen=True)
class ByLevel(Table):
    """A flow against the reservoir's level."""


@dataclass(frozen=True)
class ByInflow(Table):
    """A flow against the reservoir's inflow."""


@dataclass(frozen=True)
class ByRelease(Table):
    """A change of release against the present release."""


@dataclass(frozen=True)
class TwoWayTable:
    """A value for each row and column: linear between them, and constant beyond the ends."""

    rows: tuple[float, ...]
    columns: tuple[float, ...]
    values: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        _check_lines(len(self.rows), self.columns, self.values)
        Table(self.rows, self.rows)

    def at(self, row: ArrayLike, column: ArrayLike) -> Floats:
        values, corners = np.array(self.values), []
        for given, points in ((row, self.rows), (column, self.columns)):
            place = np.interp(np.asarray(given, dtype=np.float64), points, np.arange(len(points)))
            low = np.nan_to_num(place).astype(np.int64)
            corners.append(((low, 1 - (place - low)), (np.minimum(low + 1, len(points) - 1), place - low)))
        return np.asarray(sum(values[i, j] * down * across for i, down in corners[0] for j, across in corners[1]))


def _check_lines(count: int, columns: tuple[float, ...], values: tuple[tuple[float, ...], ...]) -> None:
    if len(values) != count or any(len(line) != len(columns) for line in values):
        raise InputError(f"the table needs {count} rows, each of {len(columns)} values")
    Table(columns, columns)


@dataclass(frozen=True)
class ByLevelAndInflow(TwoWayTable):
    """A flow with a row for each level and a column for each inflow."""


@dataclass(frozen=True)
class SeasonalTable:
    """A row of values for each (month, day) date, as in `Seasonal`. It is linear between its columns."""

    dates: tuple[tuple[int, int], ...]
    columns: tuple[float, ...]
    values: tuple[tuple[float, ...], ...]
    between: Literal["held", "linear"] = "held"

    def __post_init__(self) -> None:
        _check_lines(len(self.dates), self.columns, self.values)
        Seasonal(self.dates, (0.0,) * len(self.dates), self.between)

    def row_on(self, days: Days) -> Floats:
        """Each day's place among the rows. Past the last row, it moves towards the first of the next year."""
        count = len(self.dates)
        row = Seasonal(self.dates, tuple(map(float, range(count))), "held").on(days)
        if self.between == "held" or count == 1:
            return row
        moving = Seasonal(self.dates, tuple(map(float, range(count))), "linear").on(days)
        return np.where(row == count - 1, count - moving / (count - 1), moving)

    def at(self, days: Days, column: ArrayLike) -> Floats:
        rows = tuple(map(float, range(len(self.dates) + 1)))
        return TwoWayTable(rows, self.columns, (*self.values, self.values[0])).at(self.row_on(days), column)


@dataclass(frozen=True)
class ByDateAndLevel(SeasonalTable):
    """A flow with a row for each date and a column for each level."""


@dataclass(frozen=True)
class YearIndex:
    """A figure for each year, such as its wetness. A year's figure holds for twelve months from `starts` in that year.

    `default` stands for the other years.
    """

    name: str
    years: tuple[int, ...]
    values: tuple[float, ...]
    default: float
    starts: tuple[int, int] = (1, 1)

    def __post_init__(self) -> None:
        if len(self.years) != len(self.values) or len(set(self.years)) < len(self.years):
            raise InputError("an index needs one value for each year, and each year once")

    def years_of(self, days: Days) -> Ints:
        months = days.astype("datetime64[M]")
        month_and_day = 100 * (months.astype(np.int64) % 12 + 1) + (days - months).astype(np.int64) + 1
        early = month_and_day < 100 * self.starts[0] + self.starts[1]
        return np.asarray(days.astype("datetime64[Y]").astype(np.int64) + 1970 - early)

    def missing_years(self, days: Days) -> list[int]:
        return sorted(set(self.years_of(days).tolist()) - set(self.years))

    def on(self, days: Days) -> Floats:
        years, places = np.unique(self.years_of(days), return_inverse=True)
        known = dict(zip(self.years, self.values, strict=True))
        return np.array([known.get(year, self.default) for year in years.tolist()], dtype=np.float64)[places]


@dataclass(frozen=True)
class ByIndex:
    """A flow with a row for each date and a column for each value of a year's index."""

    index: YearIndex
    table: SeasonalTable

    def on(self, days: Days) -> Floats:
        return self.table.at(days, self.index.on(days))
