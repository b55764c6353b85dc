"""The finished days, from the store's daily summaries: they extend the inflow record, and are the advice's past."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from ops.service.flows import WHOLE
from optimiser.inflow_estimate import day_inflow_m3s, extend_records
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import System

if TYPE_CHECKING:
    from ops.service.core import Service

_DAY = timedelta(days=1)
_OLDEST = timedelta(days=40 * 365)
_STILL_CHANGING = timedelta(days=4)  # a PLC's history may fill a gap of three days
_FRESH = timedelta(minutes=5)
_REMEMBERED_DAYS = 365
_LONGEST_GAP_DAYS = 3


@dataclass(frozen=True)
class Past:
    """Daily means up to yesterday, oldest first. `outflow_m3s` is release and spill."""

    release_m3s: float | None
    """Yesterday's."""
    inflow_m3s: tuple[float, ...]
    outflow_m3s: tuple[float, ...]


class Record:
    """Nothing is kept twice: after a restart the days are read again, with any history that was imported."""

    def __init__(self, service: "Service") -> None:
        self._service, self._lock = service, threading.Lock()
        names = service.site.system.reservoirs
        self._release, self._inflow, self._outflow = ({name: dict[date, float]() for name in names} for _ in range(3))
        self._read_at: datetime | None = None
        self._read_from = service.today() - _OLDEST

    def system(self) -> System:
        """The site's system, with the finished days added to its inflow records."""
        with self._lock:
            self._catch_up()
            return extend_records(self._service.site.system, self._inflow, self._outflow)

    def finished_days(self, name: str) -> int:
        return len(self._inflow[name])

    def past(self, name: str) -> Past:
        with self._lock:
            yesterday = self._catch_up()
            series = (_lately(days[name], yesterday) for days in (self._inflow, self._outflow))
            return Past(self._release[name].get(yesterday), *series)

    def reread(self, since: date) -> None:
        """Something was entered for that day, after the event."""
        with self._lock:
            self._read_from, self._read_at = min(self._read_from, since), None

    def _catch_up(self) -> date:
        now, today = self._service.clock(), self._service.today()
        read_at = self._read_at
        if (
            read_at is None
            or abs(now - read_at) > _FRESH
            or read_at.astimezone(self._service.site.timezone).date() != today
        ):
            for reservoir in self._service.site.system.reservoirs.values():
                self._read(reservoir, min(self._read_from, today - _DAY), today - _DAY)
            self._read_at, self._read_from = now, today - _STILL_CHANGING
        return today - _DAY

    def _read(self, reservoir: Reservoir, first: date, last: date) -> None:
        name, flows, rating = reservoir.name, self._service.flows, self._service.site.ratings.get(reservoir.name)
        summaries = self._service.store.daily(f"{name}.level", first - _DAY, last)
        levels = {summary.day: summary for summary in summaries if summary.coverage >= WHOLE}
        releases = flows.daily_release_m3s(name, first, last).tolist()
        inflows = flows.daily_means(f"{name}.inflow", first, last).tolist()
        stages = flows.daily_means(f"{name}.stage", first, last).tolist()
        for offset, (release, inflow, stage) in enumerate(zip(releases, inflows, stages, strict=True)):
            day = first + offset * _DAY
            level, before = levels.get(day), levels.get(day - _DAY)
            balance, outflow = None, math.nan
            if level and before and not math.isnan(release):
                balance = day_inflow_m3s(reservoir, day, before.last, level.last, release)
            if level and balance is not None:
                outflow = release + (float(reservoir.spillway.flow_m3s(level.mean)) if reservoir.spillway else 0.0)
            if math.isnan(inflow) and rating and not math.isnan(stage):
                inflow = rating(stage)[0]
            if math.isnan(inflow) and balance is not None:
                inflow = balance
            for days, flow in (self._release, release), (self._inflow, inflow), (self._outflow, outflow):
                if not math.isnan(flow):
                    days[name][day] = flow


def _lately(flows: Mapping[date, float], yesterday: date) -> tuple[float, ...]:
    """Back to the last long gap. Short gaps are bridged."""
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
