"""How well a reservoir follows its guide curve, and curves that are nearer to the levels that it reaches."""

from collections.abc import Iterator

import numpy as np

from headrace_messages import Message
from optimiser.series import Floats, month_index
from optimiser.simulation.policy import GuideCurve
from optimiser.simulation.results import ReservoirRun

_UNREACHED_SHARE, _STRAYED_SHARE = 0.1, 0.25
"""Of the reservoir's range of levels. Beyond these distances from the curve there is a warning."""


def _distances_m(curve: GuideCurve, done: ReservoirRun) -> Floats:
    """For each calendar month, the least and the median distance of the level from the curve."""
    off_m, months = np.abs(done.level_m - curve.on(done.days)), month_index(done.days)
    distances_m = np.empty((2, 12))
    for month in range(12):
        distances_m[:, month] = np.quantile(off_m[months == month], [0.0, 0.5])
    return distances_m


def _limits_m(done: ReservoirRun) -> Floats:
    range_m = done.reservoir.max_level_m - done.reservoir.min_level_m
    return np.array([[_UNREACHED_SHARE * range_m], [_STRAYED_SHARE * range_m]])


def straying(curve: GuideCurve, done: ReservoirRun) -> float:
    """Add up by how much the months' distances pass half of their limits, as shares of those limits."""
    return float(np.maximum(_distances_m(curve, done) / _limits_m(done) - 0.5, 0).sum())


def straying_warnings(curve: GuideCurve, done: ReservoirRun) -> Iterator[Message]:
    nearest_m, usual_m = distances_m = _distances_m(curve, done)
    unreached, strayed = distances_m.max(axis=1) > _limits_m(done)[:, 0]
    if unreached:
        yield Message("curves.unreached", month=int(nearest_m.argmax()) + 1, off_m=nearest_m.max())
    elif strayed:
        yield Message("curves.usually_off", month=int(usual_m.argmax()) + 1, off_m=usual_m.max())


def reachable_levels_m(curve: GuideCurve, done: ReservoirRun) -> Iterator[tuple[int, float]]:
    """Find the month-ends (0 for January) at which the level was never near the curve, and the nearest that it came."""
    ends = np.flatnonzero(month_index(done.days) != month_index(done.days + 1))
    months, levels_m, bounds_m = month_index(done.days[ends]), done.level_m[ends], done.reservoir.month_end_bounds_m()
    for month in np.unique(months).tolist():
        reached_m, own_m = levels_m[months == month], curve.levels_m[month]
        near_m = np.clip(np.clip(own_m, reached_m.min(), reached_m.max()), bounds_m[0][month], bounds_m[1][month])
        if abs(near_m - own_m) > 0.25 * _limits_m(done)[0, 0]:
            yield month, float(near_m)
