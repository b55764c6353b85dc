"""The hours of a plan, on the site's own clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

import numpy as np

from optimiser.series import Days, Floats, Ints, days_from

MCM_PER_M3S_HOUR = 0.0036
_HOUR = timedelta(hours=1)


def midnight(day: date, zone: tzinfo) -> datetime:
    """The UTC instant at which a local day begins."""
    return datetime.combine(day, time.min, zone).astimezone(UTC)


@dataclass(frozen=True, eq=False)
class Horizon:
    """Steps that end on the hour, up to a midnight. The first is short if it starts within an hour."""

    starts: tuple[datetime, ...]
    """Each with the site's offset at that instant."""
    span_h: Floats
    day: Ints
    """Each step's place in `days`."""
    days: Days
    day_h: Floats
    """The whole length of each day: 23 or 25 when the clocks change."""

    @classmethod
    def of(cls, start: datetime, days: int, zone: tzinfo) -> "Horizon":
        """From `start` to the end of that many local days, its own being the first."""
        first = start.astimezone(zone).date()
        midnights = [midnight(first + timedelta(days=n), zone) for n in range(days + 1)]
        edges = [start.astimezone(UTC)]
        while edges[-1] < midnights[-1]:
            local = edges[-1].astimezone(zone)
            edges.append(edges[-1] + _HOUR - (local - local.replace(minute=0, second=0, microsecond=0)))
        # With a fixed offset, the hour that autumn repeats compares and subtracts as two different hours.
        starts = tuple(
            edge.astimezone(timezone(edge.astimezone(zone).utcoffset() or timedelta())) for edge in edges[:-1]
        )
        return cls(
            starts=starts,
            span_h=np.diff([edge.timestamp() for edge in edges]) / 3600,
            day=np.array([sum(edge >= later for later in midnights[1:]) for edge in starts]),
            days=days_from(first, days),
            day_h=np.diff([edge.timestamp() for edge in midnights]) / 3600,
        )

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def begin_h(self) -> Floats:
        """Hours from the plan's start to each step's."""
        return np.asarray(np.cumsum(self.span_h) - self.span_h)

    @property
    def dates(self) -> Days:
        return self.days[self.day]

    def by_clock(self, values: Sequence[float]) -> Floats:
        """One value, or 24 by the clock, for each step. A repeated hour has its value twice."""
        return np.array([values[start.hour % len(values)] for start in self.starts], dtype=np.float64)

    def daily_sums(self, hourly: Floats) -> Floats:
        """A rate times its hours, added up for each day."""
        return np.bincount(self.day, hourly * self.span_h, minlength=self.days.size).astype(np.float64)

    def steps_of(self, day: int) -> list[int]:
        return [int(step) for step in np.flatnonzero(self.day == day)]
