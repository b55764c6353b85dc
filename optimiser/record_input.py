"""Convert the records that a caller gives, pandas Series among them, to `DailySeries`.

Nothing is filled in or guessed: the library has no way to warn of it, so a record with a gap is refused.
Missing values before the first value and after the last are dropped, and a row that repeats exactly counts once.
"""

import sys
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard, overload

import numpy as np
from numpy.typing import ArrayLike

from headrace_messages import Message
from optimiser.errors import InputError
from optimiser.series import DAY_S, NO_ZONE, DailySeries, Days, Floats, TimedSeries, days_from
from optimiser.time_axis import midnights_s, standard_zone

if TYPE_CHECKING:
    import pandas as pd

RecordLike: TypeAlias = "DailySeries | TimedSeries | pd.Series[Any]"

_SECOND = np.timedelta64(1, "s")
_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal", "empty")
_DATES = ("datetime64", "datetime", "date", "period")
_DAILY_S, _MONTHLY_S = (20 * 3600, 28 * 3600), (27 * DAY_S, 32 * DAY_S)
"""The usual times between the values of a daily record, and of a monthly one."""


def daily_record(record: RecordLike, name: str) -> DailySeries:
    """Convert a record in m3/s to daily means, keeping any finer detail. `name` is its node's, for the errors."""
    if isinstance(record, DailySeries):
        return record
    try:
        if isinstance(record, TimedSeries):
            return _from_timed(record)
        if _is_series(record):
            return _from_series(record)
        raise InputError(Message("series.wrong_type", kind=type(record).__name__))
    except InputError as error:
        raise InputError(Message("series.of_node", name=name, cause=error)) from None


def monthly_inflows(inflow: "ArrayLike | RecordLike", name: str) -> ArrayLike:
    """Take the twelve monthly means of a record. A Series indexed 1 to 12 is sorted, and numbers pass as given."""
    if _is_series(inflow) and set(inflow.index) == set(range(1, 13)):
        return _numbers(inflow.sort_index())
    if isinstance(inflow, DailySeries | TimedSeries) or _is_dated(inflow):
        return daily_record(inflow, name).monthly_means()
    return inflow


def past_flows(flows: "Sequence[float] | RecordLike", today: date, name: str) -> tuple[float, ...]:
    """List daily means, oldest first, up to yesterday. A record with dates must reach yesterday, and is cut there."""
    if not (isinstance(flows, DailySeries | TimedSeries) or _is_dated(flows)):
        return tuple(flows)
    record, yesterday = daily_record(flows, name), today - timedelta(days=1)
    if not record.start <= yesterday <= record.end:
        raise InputError(
            Message("series.not_to_yesterday", name=name, first=record.start, last=record.end, day=yesterday)
        )
    return tuple(record.between(record.start, yesterday).values.tolist())


class InflowField:
    """A node's `inflow`: it is given as any record, and read back as a `DailySeries`. The default is None."""

    @overload
    def __get__(self, node: None, owner: type) -> None: ...
    @overload
    def __get__(self, node: object, owner: type) -> DailySeries | None: ...
    def __get__(self, node: object, owner: type) -> DailySeries | None:
        return None if node is None else vars(node)["inflow"]

    def __set__(self, node: Any, record: "RecordLike | None") -> None:
        vars(node)["inflow"] = None if record is None else daily_record(record, node.name)


def _is_series(value: object) -> "TypeGuard[pd.Series[Any]]":
    """A caller who has a Series has imported pandas, so it is never imported to find out."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].Series)


def _is_dated(value: object) -> "TypeGuard[pd.Series[Any]]":
    return _is_series(value) and value.index.inferred_type in _DATES


def _numbers(series: "pd.Series[Any]") -> Floats:
    import pandas as pd

    if (kind := pd.api.types.infer_dtype(series, skipna=True)) not in _NUMBERS:
        raise InputError(Message("series.not_numbers", kind=kind))
    return series.to_numpy(dtype=np.float64, na_value=np.nan)


def _start_times(series: "pd.Series[Any]") -> "pd.DatetimeIndex":
    import pandas as pd

    index = series.index
    if not _is_dated(series):
        raise InputError(Message("series.not_dated", kind=index.inferred_type))
    if index.hasnans:
        raise InputError(Message("series.missing_date"))
    try:
        return (index.to_timestamp() if isinstance(index, pd.PeriodIndex) else pd.DatetimeIndex(index)).as_unit("us")
    except (TypeError, ValueError) as error:
        raise InputError(Message("series.unreadable_dates", cause=error)) from None


def _step_s(index: "pd.Index[Any]", instants: Days) -> float:
    """Find the time that a value covers: a period's length, or else the median time between values."""
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        return ((index[0] + 1).start_time - index[0].start_time).total_seconds()
    if (between := np.diff(np.unique(instants)) / _SECOND).size:
        return float(np.quantile(between, 0.5, method="lower"))
    if frequency := getattr(index, "freq", None):
        return float((index[0] + frequency - index[0]).total_seconds())
    return DAY_S


def _from_series(series: "pd.Series[Any]") -> DailySeries:
    values = _numbers(series)
    if np.isnan(values).all():
        raise InputError(Message("series.empty"))
    index = _start_times(series)
    clock = index.tz_localize(None).to_numpy()
    instants = index.tz_convert(None).to_numpy() if index.tz else clock
    step_s = _step_s(series.index, instants)

    known = np.flatnonzero(~np.isnan(values))
    known = known[np.argsort(instants[known], kind="stable")]
    index, clock, instants, values = index[known], clock[known], instants[known], values[known]
    for place in np.flatnonzero(np.isinf(values))[:1]:
        raise InputError(Message("series.infinite", at=str(index[place])))
    repeats = np.append(False, instants[1:] == instants[:-1])
    for place in np.flatnonzero(repeats & (values != np.roll(values, 1)))[:1]:
        raise InputError(Message("series.duplicate", at=str(index[place]), one=values[place - 1], other=values[place]))
    index, clock, instants, values = index[~repeats], clock[~repeats], instants[~repeats], values[~repeats]

    if step_s < _DAILY_S[0]:
        times_s = (instants - np.datetime64(0, "s")) / _SECOND
        for place in np.flatnonzero(np.abs(np.diff(times_s) - step_s) > 1e-3)[:1]:
            before, after = str(index[place]), str(index[place + 1])
            raise InputError(Message("series.uneven", seconds=step_s, before=before, after=after))
        zone = standard_zone(index.tz) if index.tz else NO_ZONE
        return _from_timed(TimedSeries(np.append(times_s, times_s[-1] + step_s), values, zone))
    if step_s <= _DAILY_S[1]:
        return DailySeries(_first_period(clock, "D"), values)
    if _MONTHLY_S[0] <= step_s <= _MONTHLY_S[1]:
        return DailySeries.from_monthly(_first_period(clock, "M"), values)
    raise InputError(Message("series.unknown_step", days=step_s / DAY_S))


def _first_period(clock: Days, unit: str) -> date:
    """Check that there is one time in each day ("D") or month ("M") with none left out, and return the first day."""
    periods = clock.astype(f"datetime64[{unit}]")
    # Local midnight east of Greenwich is the evening before in UTC. A period's last minute is pandas' own end label.
    left_s = ((periods + 1) - clock) / _SECOND
    for place in np.flatnonzero((left_s > 60) & (left_s < DAY_S / 2))[:1]:
        raise InputError(Message("series.late_in_period", at=str(clock[place].astype("datetime64[m]"))))
    steps = np.diff(periods).astype(np.int64)
    for place in np.flatnonzero(steps == 0)[:1]:
        raise InputError(Message("series.two_in_period", period=str(periods[place])))
    for place in np.flatnonzero(steps > 1)[:1]:
        first, last = str(periods[place] + 1), str(periods[place + 1] - 1)
        raise InputError(Message("series.gap", first=first, last=last, count=int((steps > 1).sum())))
    start: date = periods[0].astype("datetime64[D]").item()
    return start


def _from_timed(record: TimedSeries) -> DailySeries:
    """Average over each local day that the record covers in full."""
    known, zone = np.flatnonzero(~np.isnan(record.values)), standard_zone(record.zone)
    if not known.size:
        raise InputError(Message("series.empty"))
    edges_s, values = record.edges_s[known[0] : known[-1] + 2], record.values[known[0] : known[-1] + 1]
    if (gaps := np.flatnonzero(np.isnan(values))).size:
        since, until = (str(datetime.fromtimestamp(at, zone)) for at in edges_s[gaps[0] : gaps[0] + 2])
        raise InputError(Message("series.gap", first=since, last=until, count=int((np.diff(known) > 1).sum())))
    first, last = (datetime.fromtimestamp(at, zone).date() for at in edges_s[[0, -1]])
    days = days_from(first, (last - first).days + 1)
    detail, midnights = TimedSeries(edges_s, values, zone), midnights_s(days, zone)
    whole = (midnights[:-1] >= edges_s[0]) & (midnights[1:] <= edges_s[-1])
    if not whole.any():
        raise InputError(Message("series.no_whole_day"))
    total, covered_s = detail.integrate(midnights)
    return DailySeries(days[whole][0].item(), total[whole] / covered_s[whole], detail=detail)
