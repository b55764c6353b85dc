"""Collect one reservoir's level, guide level, outlook and gauge trend for the alarm conditions."""

from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from math import inf

from connectors.samples import STATUS_BAD, Flag, Sample
from ops.advice.curves import GuideCurves
from ops.advice.observer import Observer
from ops.advice.outlooks import Outlooks
from ops.alarms.snapshot import OutlookDays, ReservoirView
from ops.alarms.trend import GaugeMemory, GaugeReading, SpikeMemory
from ops.alarms.watch.meters import metered, metered_release_m3s
from ops.clock import day_fraction
from ops.errors import Unavailable
from ops.site.alarm_limits import LevelLimits, level_limits, spike_m
from ops.site.load import Site
from ops.telemetry.flows import Flows
from ops.telemetry.state import PlantState
from optimiser.model.reservoir import Reservoir
from optimiser.model.rules import Withdrawal
from optimiser.operation.recommendation import Recommendation

_OUTLOOK_LASTS = timedelta(days=2)
_SAME_LEVEL_M = 0.005
_NOT_THE_GAUGE_NOW = int(STATUS_BAD | Flag.MANUAL | Flag.IMPORTED | Flag.BACKFILLED | Flag.FILLED)


class LevelWatch:
    def __init__(
        self,
        site: Site,
        reservoir: Reservoir,
        state: PlantState,
        flows: Flows,
        observer: Observer,
        curves: GuideCurves,
        outlooks: Outlooks,
    ) -> None:
        self._site, self._reservoir, self._state, self._flows = site, reservoir, state, flows
        self._observer, self._curves, self._outlooks = observer, curves, outlooks
        self._signal = f"{reservoir.name}.level"
        self._given = self._site.file.reservoirs[reservoir.name].alarms
        self._gauge = GaugeMemory()
        self._spikes = SpikeMemory(spike_m(reservoir, self._given))

    def note_sample(self, sample: Sample) -> None:
        """Every sample of the level, since a spike may come and go between two snapshots."""
        if sample.value is not None and not sample.status & _NOT_THE_GAUGE_NOW:
            self._spikes.add(sample.time_ns / 1e9, sample.value)

    def view(self, now: datetime, advised: Recommendation | None) -> ReservoirView:
        name, zone = self._reservoir.name, self._site.timezone
        today = now.astimezone(zone).date()
        level_m, set_up_m = None, 0.0
        with suppress(Unavailable):
            level = self._observer.level(name)
            level_m, set_up_m = level.level_m, level.shore_m - level.level_m
        guide_level_m = self._curves.guide_level_m(name, today, day_fraction(today, now, zone))
        if advised and _close(level_m, advised.level_m) and _close(guide_level_m, advised.guide_level_m):
            level_m, guide_level_m = advised.level_m, advised.guide_level_m  # or the two would round apart on a screen
        limits = level_limits(self._reservoir, self._given, today, level_m, guide_level_m)
        self._read_gauge(now)
        return ReservoirView(
            name=name,
            limits=limits,
            level_m=level_m,
            set_up_m=set_up_m,
            guide_level_m=guide_level_m,
            trend=replace(
                self._gauge.trend(now.timestamp()),
                spike_m=self._spikes.recent_m(now.timestamp()),
                rate_m_per_day=self._observer.rate_m_per_day(name),
            ),
            outlook=self._outlook(now, today, limits),
        )

    def _read_gauge(self, now: datetime) -> None:
        reservoir, level_m = self._reservoir, metered(self._state, self._signal)
        if level_m is None:
            return
        meter = self._flows.inflow_meter(reservoir.name)
        value = metered(self._state, meter) if meter else None
        inflow_m3s = self._flows.metered_inflow_m3s(meter, value) if meter and value is not None else None
        if any(isinstance(rule, Withdrawal) for rule in reservoir.rules):
            inflow_m3s = None  # what is withdrawn is not metered, and so joins the inflow as the unknown steady flow
        # A plant upstream makes the inflow anything but steady.
        unsteady = inflow_m3s is None and self._site.system.reaches_into(reservoir.name)
        outflow_m3s = None if unsteady else self._outflow_m3s(level_m)
        self._gauge.add(
            GaugeReading(now.timestamp(), level_m, outflow_m3s, inflow_m3s, reservoir.geometry.surface_m2(level_m))
        )

    def _outflow_m3s(self, level_m: float) -> float | None:
        reservoir = self._reservoir
        release_m3s = metered_release_m3s(self._state, self._flows, reservoir)
        if release_m3s is None or level_m > reservoir.spill_level_m - self._given.frozen_m:
            return None  # a spillway holds the level still, whatever the other flows do
        return release_m3s + float(reservoir.seepage_m3s.at(level_m))

    def _outlook(self, now: datetime, today: date, limits: LevelLimits) -> OutlookDays | None:
        latest = self._outlooks.latest(self._reservoir.name)
        if latest is None or now - latest.time > _OUTLOOK_LASTS:
            return None
        outlook, empty_on = latest.outlook, latest.outlook.minimum_pool.expected_on
        near_minimum_m = self._reservoir.min_level_m + limits.deviation_m
        if empty_on and outlook.guide_level_m[outlook.days.index(empty_on)] < near_minimum_m:
            empty_on = None  # the curve goes there by design
        return OutlookDays(_days_until(outlook.spill.expected_on, today), _days_until(empty_on, today))


def _close(one_m: float | None, other_m: float) -> bool:
    return one_m is not None and abs(one_m - other_m) < _SAME_LEVEL_M


def _days_until(day: date | None, today: date) -> float:
    """Up to the end of that day."""
    return inf if day is None else max((day - today).days, 0) + 1
