"""A signal over a range: its samples, or where they are too many, steps that keep their extremes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Literal

from connectors.samples import Flag, Quality, Sample
from connectors.stores import Bucket, Store, StoreUnavailable, chart_step_s
from ops.errors import UserError
from ops.service.clock import from_ns, to_ns

MOST_POINTS = 10_000
LONGEST_DAYS = 36_600
_TWO_DAYS_NS = 2 * 86_400 * 10**9  # a value is held for up to a day, and a day's step reaches beyond the range


@dataclass(frozen=True)
class Point:
    time: datetime
    value: float | None
    quality: Quality
    flags: list[str]
    """Such as `manual`, `imported`, `backfilled`, `held`, `receipt_time` and `out_of_range`."""


@dataclass(frozen=True)
class Step:
    """Good values from `time` for one step. One with no value begins a gap, which lasts until the next."""

    time: datetime
    value: float | None
    """The mean, weighted by time."""
    quality: Literal["good", "missing"]
    minimum: float | None
    maximum: float | None
    coverage: float
    """The share of the step that had a good value."""


@dataclass(frozen=True)
class Trend:
    signal: str
    unit: str
    every_s: int | None
    """None for raw samples."""
    samples: list[Point] | list[Step]


def read_trend(store: Store, signal: str, unit: str, start: datetime, end: datetime, every_s: int | None) -> Trend:
    if end <= start or (end - start).days > LONGEST_DAYS:
        raise UserError("`from` must be before `to`, by a hundred years at most.")
    start_ns, end_ns = to_ns(start), to_ns(end)
    if every_s is None:
        if (samples := _few_samples(store, signal, start_ns, end_ns)) is not None:
            return Trend(signal, unit, None, [_point(sample) for sample in samples])
        every_s = chart_step_s(start_ns, end_ns)
    elif (end - start).total_seconds() > every_s * MOST_POINTS:
        raise UserError(f"The range has over {MOST_POINTS} steps. Shorten it, lengthen `every`, or leave `every` out.")
    buckets = store.downsample(signal, start_ns, end_ns, every_s)
    step_s = (buckets[0].end_ns - buckets[0].start_ns) // 10**9 if buckets else every_s
    return Trend(signal, unit, step_s, list(_steps(buckets)))


def _few_samples(store: Store, signal: str, start_ns: int, end_ns: int) -> list[Sample] | None:
    """None if they are too many, or if the summaries reach back further than the samples that can be had."""
    with suppress(StoreUnavailable):
        samples = store.samples(signal, start_ns, end_ns, MOST_POINTS + 1)
        if len(samples) > MOST_POINTS:
            return None
        first_ns = samples[0].time_ns if samples else end_ns
        return None if _summarised(store, signal, start_ns + _TWO_DAYS_NS, first_ns - _TWO_DAYS_NS) else samples
    return None


def _summarised(store: Store, signal: str, start_ns: int, end_ns: int) -> bool:
    step_s = max(chart_step_s(start_ns, end_ns, points=200), 86_400)
    return start_ns < end_ns and any(bucket.coverage for bucket in store.downsample(signal, start_ns, end_ns, step_s))


def _point(sample: Sample) -> Point:
    flags = [str(flag.name).lower() for flag in Flag if sample.status & flag.value] if sample.status else []
    return Point(from_ns(sample.time_ns), sample.value, sample.quality, flags)


def _steps(buckets: list[Bucket]) -> Iterator[Step]:
    runs = [list(run) for _, run in groupby(buckets, lambda bucket: bucket.mean is None)]
    for index, run in enumerate(runs):
        if run[0].mean is not None:
            yield from (Step(from_ns(b.start_ns), b.mean, "good", b.minimum, b.maximum, b.coverage) for b in run)
        elif 0 < index < len(runs) - 1:
            yield Step(from_ns(run[0].start_ns), None, "missing", None, None, 0.0)
