"""A flood's review: hour by hour, what was known, what was advised, what was done and who did it.

What was known and advised is read from the journal as it stood, and is never worked out again with hindsight.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from headrace_messages import Message
from ops.advice.inputs import site_digest
from ops.alarms.alarm import Event
from ops.alarms.log import AlarmLog
from ops.audit.advice import STANDS
from ops.audit.instructions import HOUR, Advised, Instructions
from ops.audit.sources import opened_folder
from ops.audit.timeline import Happening, timeline
from ops.audit.trusted import TrustedStore
from ops.clock import to_ns
from ops.errors import UserError
from ops.journal import Journal
from ops.journal.floods import FloodPlanLog
from ops.journal.recommendations import RecommendationLog
from ops.site.load import Site
from ops.telemetry.flows import turbine_m3s
from ops.telemetry.gates import outlets_flow_m3s
from ops.telemetry.history import STEP_S, WHOLE
from ops.telemetry.state import GAUGES
from optimiser.audit.balance import GAUGE_ERROR_M, OUTFLOW_ERROR, either
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import Junction
from optimiser.records.anomaly import runs
from optimiser.series import Floats

LONGEST = timedelta(days=31)
_STEPS = 3600 // STEP_S
_HELD_HOURS = 6
_Read = Callable[[str], Floats]


@dataclass(frozen=True)
class Done:
    """An hour's means, by the sensors. NaN is not known. The release is the turbines' and the outlets' flow."""

    level_m: float
    turbine_m3s: float
    bypass_m3s: float
    release_m3s: float
    outflow_m3s: float
    peak_level_m: float
    """The highest mean of a quarter hour, as is `peak_outflow_m3s`."""
    peak_outflow_m3s: float


@dataclass(frozen=True)
class ReservoirHour:
    """`advised` stood as the hour began, or else was the first in it. The last three figures cover the whole hour."""

    advised: Advised | None
    done: Done
    advised_low_m3s: float
    """With `advised_high_m3s`, the releases that kept to the advice."""
    advised_high_m3s: float
    peak_inflow_m3s: float
    """The greatest that a recommendation was made from."""


@dataclass(frozen=True)
class Hour:
    """`time` is its start. `alarms` stood, and the signals in `distrusted` are left out, at some time within it."""

    time: datetime
    reservoirs: dict[str, ReservoirHour]
    junctions_m3s: dict[str, float]
    alarms: tuple[str, ...]
    alarms_fr: tuple[str, ...]
    distrusted: tuple[str, ...]
    people: tuple[str, ...]
    """Those who did something in it. The review's events say what."""


@dataclass(frozen=True, eq=False)
class FloodReview:
    site: Site
    made: datetime
    start: datetime
    end: datetime
    hours: tuple[Hour, ...]
    events: tuple[Happening, ...]
    alarm_events: tuple[Event, ...]
    earlier_alarms: int
    """Those that stood already as the period began."""
    warnings: tuple[str, ...]


def _reader(store: TrustedStore | None, start: datetime, hours: int) -> _Read:
    """Read a signal by quarter hour. The level is that of the first gauge that has one."""

    @cache
    def means(signal: str) -> Floats:
        if store is None or signal not in store.signals():
            return np.full(hours * _STEPS, np.nan)
        buckets = store.downsample(signal, to_ns(start), to_ns(start + hours * HOUR), STEP_S)
        return np.array([each.mean if each.coverage >= WHOLE else None for each in buckets], dtype=np.float64)

    def read(signal: str) -> Floats:
        name, _, kind = signal.rpartition(".")
        found = means(signal)
        for gauge in GAUGES if kind == "level" else ():
            found = either(found, means(f"{name}.{gauge}"))
        return found

    return read


def _hourly(steps: Floats) -> list[float]:
    return list(steps.reshape(-1, _STEPS).mean(axis=1).tolist())


def _peaks(steps: Floats) -> list[float]:
    return list(np.fmax.reduce(steps.reshape(-1, _STEPS), axis=1).tolist())


def _done(reservoir: Reservoir, read: _Read, warnings: list[Message]) -> list[Done]:
    """Outlets that nothing measured are not taken to be shut.

    A signal of the outflow or spill is not used where it gives under half of what the other sensors show.
    """
    name = reservoir.name
    level_m = read(f"{name}.level")
    turbines_m3s = turbine_m3s(reservoir, reservoir.plant, read) if reservoir.plant else np.zeros(level_m.size)
    outlets_m3s, unseen_m3s = outlets_flow_m3s(reservoir, read, lambda _: False)
    told = level_m < (np.inf if reservoir.spillway else reservoir.spill_level_m - GAUGE_ERROR_M)
    spill_m3s = np.where(told, reservoir.spill_m3s(np.nan_to_num(level_m)), np.nan)
    passed_m3s = np.nansum([outlets_m3s, spill_m3s], axis=0)
    least_m3s = passed_m3s + np.nan_to_num(turbines_m3s)
    outlets_m3s = np.where(unseen_m3s > 0, np.nan, np.nan_to_num(outlets_m3s))

    def believed(signal: str, shown_m3s: Floats) -> Floats:
        too_low = (read(signal) < shown_m3s / 2) & (shown_m3s > OUTFLOW_ERROR * least_m3s.max())
        if hours := int(too_low.reshape(-1, _STEPS).any(axis=1).sum()):
            warnings.append(Message("review.too_low", signal=signal, count=hours))
        return np.where(too_low, np.nan, read(signal))

    summed_m3s = turbines_m3s + either(believed(f"{name}.spill", passed_m3s), outlets_m3s + spill_m3s)
    outflow_m3s = either(believed(f"{name}.outflow", least_m3s), summed_m3s)
    release_m3s = either(turbines_m3s + outlets_m3s, np.maximum(outflow_m3s - spill_m3s, 0.0))
    outlets_m3s = either(outlets_m3s, np.maximum(release_m3s - turbines_m3s, 0.0))
    means = map(_hourly, (level_m, turbines_m3s, outlets_m3s, release_m3s, outflow_m3s))
    return list(map(Done, *means, _peaks(level_m), _peaks(outflow_m3s)))


def _held_values(signals: Sequence[str], read: _Read) -> Iterator[Message]:
    """A daily mean or a rare reading holds until the next, and so hides the peak between them."""
    for signal in signals:
        values = read(signal)
        same = np.isclose(values[1:], values[:-1], rtol=1e-12, atol=0) & (values[1:] != 0)
        if held := runs(same, _HELD_HOURS * _STEPS - 1):
            yield Message("review.held", signal=signal, hours=max(end + 1 - start for start, end in held) // _STEPS)


def _standing(events: Sequence[Event], starts: Sequence[datetime]) -> Iterator[list[Event]]:
    """For each hour, the alarms whose condition held at some time in it, each as it last read."""
    active, place = dict[int, Event](), 0
    for start in starts:
        within = dict(active)
        while place < len(events) and (event := events[place]).time < start + HOUR:
            if event.alarm.step:
                active[event.alarm.id] = within[event.alarm.id] = event
            elif active.pop(event.alarm.id, None) and event.time <= start:
                del within[event.alarm.id]
            place += 1
        yield list(within.values())


def _review(
    site: Site, journal: Journal, store: TrustedStore | None, starts: list[datetime], now: datetime
) -> FloodReview:
    zone, pools, start, end = site.timezone, site.system.reservoirs, starts[0], starts[-1] + HOUR
    entries = {name: RecommendationLog(journal).between(name, start - STANDS, end) for name in pools}
    alarm_events, read = AlarmLog(journal).affecting(start, end), _reader(store, start, len(starts))
    events = timeline(site, journal, entries, alarm_events, start, end)
    plans, warnings = FloodPlanLog(journal).between(start - STANDS, end + STANDS), list[Message]()
    instructions = {name: Instructions(name, entries[name], plans, zone) for name in pools}
    done = {
        name: _done(pool, store.sensors_first(pool, read) if store else read, warnings) for name, pool in pools.items()
    }
    points = {
        node.name: _hourly(read(f"{node.name}.total_flow")) for node in site.system.nodes if isinstance(node, Junction)
    }
    doubts = {name: found for name in store.signals() if (found := store.distrusts(name, start, end))} if store else {}
    hours = []
    for place, (time, alarms) in enumerate(zip(starts, _standing(alarm_events, starts), strict=True)):
        people = (each.user for each in events if each.user and time <= each.time < time + HOUR)
        advice = {name: each.in_hour(time) for name, each in instructions.items()}
        hours.append(
            Hour(
                time.astimezone(zone),
                {
                    name: ReservoirHour(it.advised, done[name][place], it.low_m3s, it.high_m3s, it.peak_inflow_m3s)
                    for name, it in advice.items()
                },
                {name: flows[place] for name, flows in points.items()},
                tuple(each.alarm.message for each in alarms),
                tuple(each.alarm.message_fr for each in alarms),
                tuple(name for name in doubts if store and store.distrusts(name, time, time + HOUR)),
                tuple(dict.fromkeys(people)),
            )
        )
    warnings += [
        Message("review.left_out", signal=name, reasons=list(dict.fromkeys(each.reason for each in found)))
        for name, found in doubts.items()
    ]
    gauges = [f"{name}.{kind}" for name in pools for kind in ("level", "outflow")]
    warnings += _held_values([*gauges, *(f"{name}.total_flow" for name in points)], read)
    if {each.inputs["site_digest"] for own in entries.values() for each in own} - {site_digest(site)}:
        warnings.append(Message("review.site_changed"))
    if site.file.grid:
        warnings.append(Message("review.dispatch_not_shown"))
    before = {each.alarm.id: each.alarm.step for each in alarm_events if each.time < start}
    within = tuple(each for each in alarm_events if each.time >= start)
    return FloodReview(
        site,
        now.astimezone(zone),
        start.astimezone(zone),
        end.astimezone(zone),
        tuple(hours),
        events,
        within,
        sum(map(bool, before.values())),
        tuple(warnings),
    )


def review_flood(site: Site, data_dir: Path, start: datetime, end: datetime, now: datetime) -> FloodReview:
    """Review the site's whole hours that cover `start` to `end`, up to the present."""
    first = start.astimezone(site.timezone).replace(minute=0, second=0, microsecond=0).astimezone(UTC)
    last = min(end.astimezone(UTC), now.astimezone(UTC))
    if last <= start.astimezone(UTC):
        raise UserError(Message("review.period_order"))
    if last - start.astimezone(UTC) > LONGEST + HOUR:
        raise UserError(Message("review.too_long", days=LONGEST.days))
    with opened_folder(site, data_dir, now) as (journal, store):
        if journal is None:
            raise UserError(Message("review.no_journal", path=data_dir))
        found = _review(site, journal, store, [first + n * HOUR for n in range(-((first - last) // HOUR))], now)
    seen = (
        each.advised or not np.isnan(each.done.level_m) for hour in found.hours for each in hour.reservoirs.values()
    )
    if not found.events and not any(seen):
        raise UserError(Message("review.nothing"))
    return found
