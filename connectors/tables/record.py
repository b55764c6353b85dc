"""One quantity through time, as a table gave it."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np

from connectors.tables.cells import Floats, Ints
from connectors.tables.dates import DAY_S, Times
from connectors.units import Quantity
from headrace_messages import Message

Resolution = Literal["yearly", "monthly", "daily", "hourly", "timed"]
PERIODS = {"yearly": "datetime64[Y]", "monthly": "datetime64[M]", "daily": "datetime64[D]"}


@dataclass(frozen=True, eq=False)
class Record:
    """Values in `quantity.unit`, oldest first, with NaN where one is missing.

    A yearly, monthly or daily record has an entry for every period from its first value to its last. An hourly or
    timed one has the file's rows. `times` are on the site's wall clock, and `utc` has the instants of an hourly or
    timed record whose zone is known. `column` and `unit` are as the file or the user wrote them.
    """

    quantity: Quantity
    step: Resolution
    times: Times
    values: Floats
    column: str
    unit: str
    warnings: tuple[str, ...] = ()
    utc: Times | None = None

    @property
    def periods(self) -> Times:
        """Each value's year, month or day, or else its time."""
        return self.times.astype(PERIODS.get(self.step, "datetime64[s]"))

    @property
    def start(self) -> date:
        day: date = self.periods[0].astype("datetime64[D]").item()
        return day

    @property
    def end(self) -> date:
        """The last day of the last period."""
        day: date = ((self.periods[-1] + 1).astype("datetime64[s]") - 1).astype("datetime64[D]").item()
        return day

    def daily(self, least_s: int = DAY_S // 2) -> "Record":
        """An hourly or timed record by day, and any other as it is.

        Each value holds until the next, but no longer than the record's step there. A day has the mean if its values
        cover `least_s` of it. Energy and depth are summed, and need the whole day.
        """
        if self.step in PERIODS:
            return self
        seconds = (self.times if self.utc is None else self.utc).astype(np.int64)
        known = ~np.isnan(self.values)
        held_s = np.minimum(np.append(np.diff(seconds), DAY_S), usual_steps_s(seconds)) * known
        days = self.times.astype("datetime64[D]")
        day = (days - days.min()).astype(np.int64)
        covered_s, values = np.bincount(day, held_s), np.nan_to_num(self.values)
        if self.quantity in (Quantity.ENERGY, Quantity.DEPTH):
            by_day = np.where(covered_s >= self._whole_days_s(day), np.bincount(day, values), np.nan)
        else:
            by_day = np.bincount(day, values * held_s) / np.where(covered_s >= least_s, covered_s, np.nan)
        times = (days.min() + np.arange(by_day.size)).astype("datetime64[s]")
        warnings = self.warnings
        if (thin := np.flatnonzero(np.isnan(by_day) & (np.bincount(day, known) > 0))).size:
            first = days.min() + thin[0]
            warnings += (Message("tables.thin_days", column=self.column, count=thin.size, first=first),)
        return replace(self, step="daily", times=times, values=by_day, utc=None, warnings=warnings)

    def _whole_days_s(self, day: Ints) -> Floats | int:
        """How much of each day the rows cover when none is missing. With no zone, any day may be one of 23 hours."""
        if self.utc is None or self.utc.size < 2:
            return DAY_S - 3600
        gaps_s = np.diff(self.utc).astype(np.int64)
        skipped_s = (np.diff(self.times).astype(np.int64) - gaps_s) * (gaps_s < DAY_S)
        slack_s = min(max(float(np.median(gaps_s)) / 2, DAY_S / 100), 3600)  # for times that are a little uneven
        return DAY_S - np.bincount(day, np.append(0, skipped_s)).astype(np.float64) - slack_s


def usual_steps_s(seconds: Ints) -> Ints:
    """For each of these times in order, the longest that its value holds, up to a day.

    It is the step that nine in ten do not pass, or that of the rows beside it where the record is coarser there.
    """
    gaps_s = np.diff(seconds)
    short_s = gaps_s[gaps_s < DAY_S]
    usual_s = int(np.quantile(short_s, 0.9, method="lower")) if short_s.size else DAY_S
    around = np.concatenate([[0, 0], gaps_s, [0, 0, 0]])
    before, own, after = np.minimum(around[:-4], around[1:-3]), around[2:-2], np.minimum(around[3:-1], around[4:])
    steps_s: Ints = np.maximum(usual_s, np.maximum(before, np.where(own <= 1.5 * after, after, 0)))
    return np.minimum(steps_s, DAY_S)


def on_same_periods(records: dict[str, Record]) -> dict[str, Record]:
    """Records that are all by day, by month or by year, each with an entry for every period that any covers."""
    steps = {record.step for record in records.values()}
    if len(records) < 2 or len(steps) > 1 or not steps <= PERIODS.keys():
        return records
    ends = np.concatenate([record.periods[[0, -1]] for record in records.values()])
    periods, padded = np.arange(ends.min(), ends.max() + 1), {}
    for name, record in records.items():
        times, values = periods.astype("datetime64[s]"), np.full(periods.size, np.nan)
        places = (record.periods - periods[0]).astype(np.int64)
        times[places], values[places] = record.times, record.values
        padded[name] = replace(record, times=times, values=values)
    return padded
