"""A day's memory of one level gauge: how fast it moves, whether it should have moved, and whether it leaps."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ops.alarms.snapshot import LevelTrend

_SPACING_S = 60.0
_MEMORY_S = 86_400.0
_RATE_WINDOW_S = 3 * 3600.0
_LEAST_RATE_SPAN_S = 3600.0
_LEAST_RATE_READINGS = 6
_LONGEST_GAP_S = 1800.0
_FLOW_ERROR = 0.1
_LONGEST_SPIKE_S = 300.0
_SPIKE_MEMORY_S = 3600.0


class Reading(NamedTuple):
    time_s: float
    level_m: float
    outflow_m3s: float | None
    """Everything that leaves the pool. None where that is not known."""
    inflow_m3s: float | None
    """Only a measured inflow: one estimated from the level would agree with any level."""
    area_km2: float


class GaugeMemory:
    """Takes good readings in order, as often as they come, and keeps one a minute."""

    def __init__(self, spike_m: float) -> None:
        self._spike_m = spike_m
        self._recent: deque[Reading] = deque()
        self._still: deque[Reading] = deque()
        self._changed_s = -np.inf
        self._settled: Reading | None = None
        self._away: Reading | None = None
        self._spike = (-np.inf, 0.0)
        self._trend = LevelTrend()

    def add(self, reading: Reading) -> None:
        self._watch_for_spike(reading)
        if self._still and reading.level_m != self._still[-1].level_m:
            self._changed_s = reading.time_s
            self._still = deque([reading])
            self._trend = LevelTrend(self._trend.rate_m_per_day)
        if self._recent and reading.time_s < self._recent[-1].time_s:  # the clock was set back
            self._recent.clear()
            self._still.clear()
        if not self._recent or reading.time_s - self._recent[-1].time_s >= _SPACING_S:
            _keep(self._recent, reading, _RATE_WINDOW_S)
            _keep(self._still, reading, _MEMORY_S)
            unchanged_s = reading.time_s - self._still[0].time_s
            self._trend = LevelTrend(_rate(self._recent), unchanged_s, demanded_move_m=_demanded_move_m(self._still))

    def trend(self, now_s: float) -> LevelTrend:
        spike_s, spike_m = self._spike
        recent = now_s - spike_s < _SPIKE_MEMORY_S
        return replace(self._trend, moved=now_s - self._changed_s < _MEMORY_S, spike_m=spike_m if recent else 0.0)

    def _watch_for_spike(self, reading: Reading) -> None:
        """A leap that soon comes back is a spike. One that stays is a change of level, which other alarms judge."""
        if self._away and reading.time_s - self._away.time_s > _LONGEST_SPIKE_S:
            self._settled = self._away = None
        if self._settled is None:
            self._settled = reading
        leap_m = abs(reading.level_m - self._settled.level_m)
        if self._away and leap_m < abs(self._away.level_m - self._settled.level_m) / 2:
            self._spike = (reading.time_s, abs(self._away.level_m - self._settled.level_m))
            self._away = None
        if leap_m <= self._spike_m and not self._away:
            self._settled = reading
        elif not self._away:
            self._away = reading


def _keep(readings: deque[Reading], newest: Reading, window_s: float) -> None:
    readings.append(newest)
    while newest.time_s - readings[0].time_s > window_s:
        readings.popleft()


def _rate(readings: deque[Reading]) -> float | None:
    """In m a day, between the medians of the two halves of the window, which waves and spikes hardly move."""
    if len(readings) < _LEAST_RATE_READINGS or readings[-1].time_s - readings[0].time_s < _LEAST_RATE_SPAN_S:
        return None
    points = np.array([reading[:2] for reading in readings])
    half = len(points) // 2
    span_s, rise_m = np.median(points[half:], axis=0) - np.median(points[:half], axis=0)
    return float(rise_m / span_s * 86_400)


def _demanded_move_m(still: deque[Reading]) -> float:
    """The least swing of level that the flows allow, with every flow taken as up to 10% wrong.

    With a measured inflow the swing is that of the running balance. Without one, the inflow is taken as steady and
    equal to the mean outflow, which is the kindest to the gauge: only changes of outflow can then convict it.
    """
    if len(still) < 3:
        return 0.0
    time_s, _, outflow_m3s, inflow_m3s, area_km2 = np.array(still, dtype=float).T
    breaks = np.isnan(outflow_m3s[:-1]) | (np.diff(time_s) > _LONGEST_GAP_S)
    first = int(np.flatnonzero(breaks)[-1]) + 1 if breaks.any() else 0
    step_s, outflow_m3s, inflow_m3s = np.diff(time_s[first:]), outflow_m3s[first:-1], inflow_m3s[first:-1]
    if step_s.sum() <= 0:
        return 0.0
    if np.isnan(inflow_m3s).any():
        inflow_m3s = np.average(outflow_m3s, weights=step_s)
    net_m3s, doubt_m3s = inflow_m3s - outflow_m3s, _FLOW_ERROR * np.maximum(inflow_m3s, outflow_m3s)
    swing_m3 = max(_largest_gain((sign * net_m3s - doubt_m3s) * step_s) for sign in (1, -1))
    return swing_m3 / float(area_km2[-1] * 1e6)


def _largest_gain(volumes_m3: np.ndarray) -> float:
    """The largest sum over any run of steps."""
    total_m3 = np.concatenate([[0.0], np.cumsum(volumes_m3)])
    return float((total_m3 - np.minimum.accumulate(total_m3)).max())
