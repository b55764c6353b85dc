"""The store's history in quarter hours, without the periods in which a signal is distrusted."""

import math
from collections.abc import Collection
from datetime import date, datetime, timedelta, tzinfo
from itertools import groupby
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from connectors.samples import Flag, Quality
from connectors.stores import DaySummary, Store
from ops.telemetry.trust import MASKED, Cause, Trust
from optimiser.series import Floats

WHOLE = 0.9
"""The share of a step or a day that good values must cover, for their mean to stand for it."""
STEP_S = 900
_NS = 10**9
_STEPS_AT_ONCE = 96
_SPARSE = 4  # samples in a step
_NOT_A_READING = int(Flag.MANUAL | Flag.FILLED)


class StepReading(NamedTuple):
    """A gauge's mean over one step, at the mean time of its samples. `spread_m` is their range."""

    time_s: float
    level_m: float
    spread_m: float


class History:
    """Times are Unix seconds on whole steps. A mean is NaN where it is not known."""

    def __init__(self, store: Store, trust: Trust, zone: tzinfo) -> None:
        self._store, self._trust, self._zone = store, trust, zone

    def means(self, signal: str, start_s: int, end_s: int, causes: Collection[Cause] = MASKED) -> Floats:
        buckets = self._store.downsample(signal, start_s * _NS, end_s * _NS, STEP_S)
        means = np.array([bucket.mean if bucket.coverage >= WHOLE else None for bucket in buckets], dtype=np.float64)
        for distrust in self._trust.history(signal, causes):
            from_s, until_s = (min(max(each, start_s), end_s) - start_s for each in distrust.span_s)
            means[math.floor(from_s / STEP_S) : math.ceil(until_s / STEP_S)] = np.nan
        return means

    def masks(self, signals: Collection[str]) -> list[tuple[float, float]]:
        """Return the periods that `means` leaves out of these signals."""
        return [each.span_s for signal in signals for each in self._trust.history(signal, MASKED)]

    def daily_means(self, signal: str, first: date, last: date) -> Floats:
        means = np.full((last - first + timedelta(days=1)).days, np.nan)
        for summary in self._store.daily(signal, first, last):
            if summary.coverage >= WHOLE:
                means[(summary.day - first).days] = summary.mean
        means[self.distrusted_days(signal, first, last)] = np.nan
        return means

    def trusted_days(self, signal: str, first: date, last: date) -> list[DaySummary]:
        """Return the summaries of the days on which nothing was found against the signal."""
        distrusted = self.distrusted_days(signal, first, last)
        return [each for each in self._store.daily(signal, first, last) if not distrusted[(each.day - first).days]]

    def distrusted_days(self, signal: str, first: date, last: date) -> NDArray[np.bool_]:
        """Return whether anything was found against the signal on each day."""
        found = np.zeros((last - first).days + 1, dtype=np.bool_)
        for distrust in self._trust.history(signal):
            start_s, end_s = distrust.span_s
            start = datetime.fromtimestamp(start_s, self._zone).date()
            end = last if end_s == math.inf else datetime.fromtimestamp(end_s - 1e-3, self._zone).date()
            found[max((start - first).days, 0) : max((end - first).days + 1, 0)] = True
        return found

    def levels(self, gauge: str, start_s: int, end_s: int) -> list[StepReading]:
        """Return a gauge's own readings after `start_s` and up to `end_s`, one for each step that has any."""
        spans = [each.span_s for each in self._trust.history(gauge, MASKED)]
        spans = [(from_s, until_s) for from_s, until_s in spans if until_s > start_s]
        found: list[StepReading] = []
        for first_s in range(start_s, end_s, _STEPS_AT_ONCE * STEP_S):
            found += self._levels(gauge, first_s, min(first_s + _STEPS_AT_ONCE * STEP_S, end_s), spans)
        return found

    def _levels(self, gauge: str, start_s: int, end_s: int, spans: list[tuple[float, float]]) -> list[StepReading]:
        """Sparse samples keep their own times. Dense ones are read from the store's summaries."""
        most = _SPARSE * (end_s - start_s) // STEP_S
        samples = self._store.samples(gauge, start_s * _NS + 1, end_s * _NS + 1, most + 1)
        if len(samples) > most:
            return [
                StepReading(bucket.start_ns / _NS + STEP_S / 2, bucket.mean, bucket.maximum - bucket.minimum)
                for bucket in self._store.downsample(gauge, start_s * _NS, end_s * _NS, STEP_S)
                if bucket.mean is not None and bucket.maximum is not None and bucket.minimum is not None
                if bucket.coverage >= WHOLE
                if not any(
                    from_s < bucket.end_ns / _NS and until_s > bucket.start_ns / _NS for from_s, until_s in spans
                )
            ]
        points = [
            (sample.time_ns / _NS, sample.value)
            for sample in samples
            if sample.value is not None and sample.quality is Quality.GOOD and not sample.status & _NOT_A_READING
            if not any(from_s <= sample.time_ns / _NS < until_s for from_s, until_s in spans)
        ]
        steps = (tuple(zip(*step, strict=True)) for _, step in groupby(points, lambda point: -point[0] // STEP_S))
        return [StepReading(fmean(times), fmean(levels), max(levels) - min(levels)) for times, levels in steps]
