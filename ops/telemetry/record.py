"""Daily flows from the store's summaries. They extend the inflow record and give the recent past."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from connectors.samples import Sample
from connectors.stores import DaySummary
from ops.clock import SiteClock, from_ns
from ops.site.load import Site
from ops.telemetry.flows import Flows
from ops.telemetry.history import WHOLE, History
from ops.telemetry.trust import Trust
from optimiser.estimation.inflow import InflowPrior, day_inflow_m3s, extend_records
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import System
from optimiser.series import days_from, month_index
from optimiser.water_balance import mean_spill_m3s, routed_inflow_m3s

_DAY = timedelta(days=1)
_OLDEST = timedelta(days=40 * 365)
_REMEMBERED_DAYS = 365
_LONGEST_GAP_DAYS = 3


@dataclass(frozen=True)
class RecentFlows:
    """Daily means up to yesterday, oldest first. `outflow_m3s` is release and spill."""

    release_m3s: float | None
    """Yesterday's."""
    inflow_m3s: tuple[float, ...]
    outflow_m3s: tuple[float, ...]


class DailyRecord:
    """Nothing is kept twice: after a restart the days are read again, with any history that was imported.

    A day joins only if nothing was found against its signals, and its inflow is one that the river could bring.
    """

    def __init__(self, site: Site, clock: SiteClock, history: History, flows: Flows, trust: Trust) -> None:
        self._site, self._clock, self._history, self._flows = site, clock, history, flows
        self._priors = {name: InflowPrior.of(site.system, name) for name in site.system.reservoirs}
        trust.subscribe(lambda distrust: self._note_change(distrust.start))
        self._lock, names = threading.Lock(), site.system.reservoirs
        self._release, self._inflow, self._outflow = ({name: dict[date, float]() for name in names} for _ in range(3))
        self._unread_from = self._clock.today() - _OLDEST
        self._changed: list[date] = []
        self._recent: dict[str, tuple[date, RecentFlows]] = {}

    def system(self) -> System:
        """The site's system, with the finished days added to its inflow records."""
        with self._lock:
            self._catch_up()
            return extend_records(self._site.system, self._inflow, self._outflow)

    def own_inflow_m3s(self, name: str, first: date) -> dict[date, float]:
        """Give the finished days from `first` on which a node's own inflow is known."""
        system = self._site.system
        with self._lock:
            yesterday = self._catch_up()
            days = days_from(first, max((yesterday - first).days + 1, 1))
            total, outflows = (
                {node: np.array([flows.get(day, math.nan) for day in days.tolist()]) for node, flows in each.items()}
                for each in (self._inflow, self._outflow)
            )
        if name in system.reservoirs:
            usual = {it.name: it.inflow.monthly_means()[month_index(days)] for it in system.nodes if it.inflow}
            own_m3s = total[name] - routed_inflow_m3s(system, name, outflows, usual, days.size)
        elif name in system.run_of_river and system.reaches_into(name):  # its signal is the whole river
            return {}
        else:
            own_m3s = self._history.daily_means(f"{name}.inflow", first, max(yesterday, first))
        return {day: flow for day, flow in zip(days.tolist(), own_m3s.tolist(), strict=True) if not math.isnan(flow)}

    def finished_days(self, name: str) -> int:
        return len(self._inflow[name])

    def recent_flows(self, name: str) -> RecentFlows:
        with self._lock:
            yesterday = self._catch_up()
            if name not in self._recent or self._recent[name][0] != yesterday:
                series = (_recent(days[name], yesterday) for days in (self._inflow, self._outflow))
                self._recent[name] = yesterday, RecentFlows(self._release[name].get(yesterday), *series)
            return self._recent[name][1]

    def note_samples(self, batch: list[Sample]) -> None:
        """Mark past days that got late samples, to be read again. Takes no lock, so ingest never waits."""
        if batch:
            self._note_change(from_ns(min(sample.time_ns for sample in batch)))

    def _note_change(self, time: datetime) -> None:
        day = time.astimezone(self._site.timezone).date()
        if day < self._clock.today() and day not in self._changed:
            self._changed.append(day)

    def _catch_up(self) -> date:
        yesterday = self._clock.today() - _DAY
        while self._changed:
            self._unread_from = min(self._unread_from, self._changed.pop())
        if self._unread_from <= yesterday:
            self._recent.clear()
            for reservoir in self._site.system.reservoirs.values():
                self._read(reservoir, self._unread_from, yesterday)
        self._unread_from = yesterday + _DAY
        return yesterday

    def _read(self, reservoir: Reservoir, first: date, last: date) -> None:
        name, prior, rating = reservoir.name, self._priors[reservoir.name], self._site.ratings.get(reservoir.name)
        for days in self._release, self._inflow, self._outflow:
            days[name] = {day: flow for day, flow in days[name].items() if day < first}
        levels, failed_m = self._levels(name, first - _DAY, last), None
        metered = (self._history.daily_means(f"{name}.{kind}", first, last) for kind in ("inflow", "stage"))
        means = np.column_stack([self._flows.daily_release_m3s(name, first, last), *metered])
        for offset in np.flatnonzero(~np.isnan(means).all(axis=1)).tolist():
            release, inflow, stage = means[offset].tolist()
            day = first + offset * _DAY
            level, balance, outflow = levels.get(day), None, math.nan
            if level and not math.isnan(release):
                # One day begins on the very reading that ended the last, so that the waves cancel over a month.
                start_m = levels[day - _DAY].last if day - _DAY in levels else level.first
                balance = day_inflow_m3s(reservoir, day, start_m, level.last, release)
                stuck = level.minimum == level.maximum == failed_m  # at the value to which it leapt
                if stuck or (
                    balance is not None and not prior.could_be(balance, reservoir.geometry.surface_m2(start_m))
                ):
                    balance, failed_m = None, level.last
                if balance is not None:
                    outflow = release + float(mean_spill_m3s(reservoir, [start_m, level.last])[0])
            if math.isnan(inflow) and rating and not math.isnan(stage):
                inflow = rating(stage)[0]
            if balance is not None and not prior.could_be(inflow, 0.0):
                inflow = balance
            for days, flow in (self._release, release), (self._inflow, inflow), (self._outflow, outflow):
                if not math.isnan(flow) and (days is not self._inflow or flow == balance or prior.could_be(flow, 0.0)):
                    days[name][day] = flow

    def _levels(self, name: str, first: date, last: date) -> dict[date, DaySummary]:
        summaries = self._history.trusted_days(f"{name}.level", first, last)
        return {it.day: it for it in summaries if it.coverage >= WHOLE}


def _recent(flows: Mapping[date, float], yesterday: date) -> tuple[float, ...]:
    """Return the daily flows since the last long gap, with short gaps interpolated."""
    ages = [0]
    for age in range(1, _REMEMBERED_DAYS + 1):
        if age - ages[-1] > _LONGEST_GAP_DAYS + 1:
            break
        if yesterday - (age - 1) * _DAY in flows:
            ages.append(age)
    if len(ages) == 1:
        return ()
    known = [flows[yesterday - (age - 1) * _DAY] for age in ages[1:]]
    return tuple(np.interp(np.arange(ages[-1], 0, -1), ages[1:], known).tolist())
