"""A record as the samples that the store keeps, each of which holds until the next, for at most a day."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from connectors.samples import Flag, Sample
from connectors.tables import Record
from connectors.tables.record import usual_steps_s
from connectors.tables.zones import to_utc
from connectors.units import Quantity
from ops.telemetry.state import Signal
from optimiser.series import Floats, Ints, days_from

_DAY_S = 86_400


@dataclass(frozen=True, eq=False)
class Timed:
    """Values at UTC seconds. `ends_s` is when each stops holding, or 0 where the store's own rule is right."""

    times_s: Ints
    values: Floats
    ends_s: Ints

    def where(self, rows: NDArray[np.bool_] | slice) -> "Timed":
        return Timed(self.times_s[rows], self.values[rows], self.ends_s[rows])

    def impossible(self, signal: Signal) -> NDArray[np.bool_]:
        return (self.values < signal.low) | (self.values > signal.high)

    def samples(self, signal: Signal) -> Iterator[Sample]:
        statuses = np.where(self.impossible(signal), Flag.IMPORTED | Flag.OUT_OF_RANGE, Flag.IMPORTED)
        columns = (self.times_s, self.values, statuses, self.ends_s)
        for time_s, value, status, end_s in zip(*(column.tolist() for column in columns), strict=True):
            yield Sample(signal.name, time_s * 10**9, value, status)
            if end_s:  # a moment early, so as to leave its place to a value that a later file has for that time
                yield Sample(signal.name, end_s * 10**9 - 10**6, None, int(Flag.IMPORTED | Flag.NOT_A_NUMBER))


def timed(record: Record, zone: tzinfo) -> Timed:
    """A day's mean stands at its start, and a month's at the start of each of its days. A dated level ends its day."""
    known = ~np.isnan(record.values)
    if record.utc is not None:
        return _within_days(record.utc.astype(np.int64), record.values).where(known)
    times, values = record.times[known], record.values[known]
    if record.quantity in (Quantity.LENGTH, Quantity.VOLUME):
        if not (times.astype(np.int64) % _DAY_S).any():
            times = times + (_DAY_S - 1)
    elif record.step == "monthly":
        days = days_from(record.start, (record.end - record.start).days + 1)
        values = record.values[(days.astype("datetime64[M]") - record.periods[0]).astype(np.int64)]
        times, values = days[~np.isnan(values)].astype("datetime64[s]"), values[~np.isnan(values)]
    elif (times.astype(np.int64) % _DAY_S == _DAY_S - 1).all():  # the mean up to 24:00
        times = times - (_DAY_S - 1)
    return Timed(to_utc(times, zone)[0].astype(np.int64), values, np.zeros(values.size, np.int64))


def usual_step_s(times_s: Ints, otherwise_s: int = _DAY_S) -> int:
    """Find the step that nine in ten of the steps do not pass. A single time has `otherwise_s`."""
    return int(np.quantile(np.diff(times_s), 0.9, method="lower")) if times_s.size > 1 else otherwise_s


def _within_days(times_s: Ints, values: Floats) -> Timed:
    """The store would hold a value across a gap for a day, so end each value that a gap follows."""
    gaps_s = np.diff(times_s)
    usual_s = usual_step_s(times_s)
    longest_s = usual_s * (1.5 if gaps_s.size and usual_s == np.median(gaps_s) else 3)
    local_s = np.maximum(usual_steps_s(times_s), usual_s)  # longer where a part of the record is coarser
    last = np.append((gaps_s > np.maximum(longest_s, 1.5 * local_s[:-1])) | np.isnan(values[1:]), True)
    held_s = np.minimum(np.append(gaps_s, local_s[-1]), local_s)
    return Timed(times_s, values, np.where(last & (held_s < _DAY_S), times_s + held_s, 0))
