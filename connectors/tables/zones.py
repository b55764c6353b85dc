"""Between a zone's wall clock and UTC, for many times at once."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from connectors.tables.cells import Ints
from connectors.tables.dates import DAY_S, Times

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_S, _LAST_S = -62_000_000_000, 253_000_000_000  # a little inside the years that datetime can hold


def _offsets_s(times: Times, offset_at: Callable[[datetime], timedelta | None]) -> Ints:
    """The zone is asked once a day, and once a time only near a clock change."""

    def ask(seconds: Ints) -> Ints:
        moments = (_EPOCH + timedelta(seconds=second) for second in np.clip(seconds, _FIRST_S, _LAST_S).tolist())
        return np.array([(offset_at(moment) or timedelta()).total_seconds() for moment in moments], np.int64)

    seconds = times.astype(np.int64)
    days, day_of = np.unique(seconds // DAY_S, return_inverse=True)
    before, after = ask(days * DAY_S - DAY_S // 2), ask(days * DAY_S + 3 * DAY_S // 2)
    offsets = before[day_of]
    changing = (before != after)[day_of]
    offsets[changing] = ask(seconds[changing])
    return offsets


def to_wall_clock(utc: Times, zone: tzinfo) -> Times:
    return utc + _offsets_s(utc, lambda moment: moment.astimezone(zone).utcoffset())


def to_utc(wall: Times, zone: tzinfo) -> tuple[Times, Times]:
    """Two readings of each time. The first is the earlier in a repeated hour, and the later in a skipped one."""
    first = wall - _offsets_s(wall, lambda moment: moment.replace(tzinfo=zone).utcoffset())
    return first, wall - _offsets_s(wall, lambda moment: moment.replace(tzinfo=zone, fold=1).utcoffset())
