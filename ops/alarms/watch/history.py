"""Read one reservoir's past days from the store and the journal: its level, and its release against the advice."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from ops.advice.responses import advice_margin_m3s
from ops.alarms.alarm import Reason
from ops.alarms.attribution import Mark, Operated
from ops.alarms.snapshot import Cause
from ops.clock import day_fraction, from_ns
from ops.dispatch.log import PlanLog, ordered
from ops.journal import Journal
from ops.journal.curves import CurveLog
from ops.journal.recommendations import RecommendationLog
from ops.site.load import Site
from ops.telemetry.flows import Flows
from ops.telemetry.history import STEP_S, WHOLE, History
from optimiser.model.reservoir import Reservoir
from optimiser.series import MCM_PER_M3S_DAY, Floats, days_from
from optimiser.time_axis import local_instant
from optimiser.water_balance import losses_m3s

_DAY = timedelta(days=1)
_DAY_END = timedelta(hours=1)
_SETTING = 0.02  # of a flow: a gate or a governor can be set no closer
_METER_ERROR = 0.1
_ROUNDING_M3S = 1e-6
_PLAN_STEP_S = 900


class OperatingHistory:
    def __init__(self, site: Site, reservoir: Reservoir, history: History, flows: Flows, journal: Journal) -> None:
        self._site, self._reservoir, self._history, self._flows = site, reservoir, history, flows
        self._advice, self._plans, self._curves = RecommendationLog(journal), PlanLog(journal), CurveLog(journal)
        # A record of net inflow is negative at times.
        self._least_inflow_m3s = min(float(reservoir.inflow.values.min()), 0.0) if reservoir.inflow else 0.0
        self._read: tuple[object, Floats] = None, np.empty(0)
        """Today's releases by quarter hour, with what they were read under."""

    def levels(self, first: date, last: date) -> dict[date, tuple[datetime, float]]:
        """Each day's last level and its time. One that is distrusted, or held over from the day before, is left out."""
        summaries = self._history.trusted_days(f"{self._reservoir.name}.level", first, last)
        found = {each.day: (from_ns(each.last_ns), each.last) for each in summaries}
        fresh = {day: read for day, read in found.items() if read[0] >= self._start(day)}
        if summaries and (oldest := summaries[0]).day > first:
            begun = from_ns(oldest.first_ns)
            if begun - self._start(oldest.day) <= _DAY_END:  # a record that begins at midnight ends the day before
                fresh[oldest.day - _DAY] = begun, oldest.first
        return fresh

    def mark(self, time: datetime, level_m: float, before: datetime | None = None) -> Mark | None:
        """Compare a level with the curve then in force, if there was one. `before` is the time of the mark before."""
        name, zone, storage_at = self._reservoir.name, self._site.timezone, self._reservoir.geometry.storage_at
        curve = self._curves.in_force(name, time)
        if curve is None:
            return None
        day, earlier = time.astimezone(zone).date(), self._curves.in_force(name, before) if before else None
        fraction = day_fraction(day, time, zone)
        guide_mcm = earlier_mcm = float(storage_at(curve.curve.level_m(day, fraction)))
        if earlier and earlier.version != curve.version:
            earlier_mcm = float(storage_at(earlier.curve.level_m(day, fraction)))
        storage_mcm = float(storage_at(level_m))
        return Mark(
            storage_mcm, storage_mcm - guide_mcm, earlier_mcm - guide_mcm, self._start(day + _DAY) - time <= _DAY_END
        )

    def days(self, first: date, last: date) -> Iterator[tuple[date, Operated | None]]:
        releases_m3s = self._flows.daily_release_m3s(self._reservoir.name, first, last)
        for offset, release_m3s in enumerate(releases_m3s.tolist()):
            day = first + offset * _DAY
            yield day, self._operated(day, self._start(day + _DAY), release_m3s)

    def so_far(self, day: date, now: datetime) -> Operated | None:
        """The day up to `now`."""
        start_s, end_s = (int(each.timestamp()) // STEP_S * STEP_S for each in (self._start(day), now))
        releases_m3s = self._releases_m3s(start_s, end_s)
        known = releases_m3s[~np.isnan(releases_m3s)]
        if known.size < WHOLE * releases_m3s.size:
            return None
        return self._operated(day, now, float(known.mean())) if known.size else None

    def _releases_m3s(self, start_s: int, end_s: int) -> Floats:
        """Read the quarter hours again only from the first gap, which may have been filled, or from the last one."""
        name = self._reservoir.name
        basis = start_s, self._history.masks(self._flows.balance_signals(name))
        kept_m3s = self._read[1][: (end_s - start_s) // STEP_S][:-1] if self._read[0] == basis else np.empty(0)
        kept_m3s = kept_m3s[: np.append(np.isnan(kept_m3s), True).argmax()]
        new_m3s, _ = self._flows.step_release_m3s(name, start_s + kept_m3s.size * STEP_S, end_s)
        self._read = basis, np.concatenate([kept_m3s, new_m3s])
        return self._read[1]

    def _operated(self, day: date, end: datetime, release_m3s: float) -> Operated | None:
        reservoir, start = self._reservoir, self._start(day)
        entries = [] if math.isnan(release_m3s) else self._advice.between(reservoir.name, start, end)
        if not entries:
            return None
        advice, days = [entry.result for entry in entries], (end - start) / _DAY
        advised_m3s = [each["release_m3s"] for each in advice]
        above, below = (Counter(self._cause(each, side) for each in advice).most_common(1)[0][0] for side in (1, -1))
        free = all(abs(each["release_m3s"] - each["wished_m3s"]) <= _ROUNDING_M3S for each in advice)
        if off_m3s := _outside(release_m3s, advised_m3s):
            planned_m3s = self._planned_m3s(start, end, float(np.mean(advised_m3s)))
            if planned_m3s is not None and abs(_outside(release_m3s, [*advised_m3s, planned_m3s])) < abs(off_m3s):
                advised_m3s.append(planned_m3s)
                above, below = (above, Cause(Reason.PLAN)) if off_m3s > 0 else (Cause(Reason.PLAN), below)
                off_m3s, free = _outside(release_m3s, advised_m3s), False
        # Until the day is over, its water may be early or late by the hours in which the units are to stand still.
        idle = max(1 - each["running_hours"] / 24 for each in advice) if end < self._start(day + _DAY) else 0.0
        slack_m3s = max(advised_m3s) * (_SETTING + idle / days)
        top_m = max(each["level_m"] for each in advice)
        other_m3s = float(reservoir.spill_m3s(top_m) + losses_m3s(reservoir, days_from(day, 1), top_m)[0])
        other_m3s += max(each["withdrawal_m3s"] for each in advice) - self._least_inflow_m3s
        return Operated(
            held_back_mcm=-math.copysign(max(abs(off_m3s) - slack_m3s, 0.0), off_m3s) * days * MCM_PER_M3S_DAY,
            followed=abs(off_m3s) <= advice_margin_m3s(self._site, reservoir, max(advised_m3s)),
            most_lost_mcm=(1 + _METER_ERROR) * (release_m3s + other_m3s) * days * MCM_PER_M3S_DAY,
            above=above,
            below=below,
            remaining=1 - min(days, 1.0) / reservoir.recovery_days if free else 1.0,
        )

    def _planned_m3s(self, start: datetime, end: datetime, advised_m3s: float) -> float | None:
        """The mean release that dispatch plans ordered. In an hour with no plan, the recommendation stood."""
        times_s = np.arange(start.timestamp() + _PLAN_STEP_S / 2, end.timestamp(), _PLAN_STEP_S)
        flows_m3s = ordered(self._plans.between(start - _DAY, end), "release_m3s", self._reservoir.name, times_s)
        return None if np.isnan(flows_m3s).all() else float(np.nan_to_num(flows_m3s, nan=advised_m3s).mean())

    def _cause(self, advice: dict[str, Any], side: int) -> Cause:
        """What a journalled recommendation puts a move to that side of the curve down to."""
        if side * (advice["wished_m3s"] - advice["release_m3s"]) <= _ROUNDING_M3S:
            return Cause(Reason.INFLOW if advice["policy"] == "guide" else Reason.POLICY)
        if any(rule.name == advice["bound_by"] for rule in self._reservoir.rules):
            return Cause(Reason.RULE, advice["bound_by"])
        if side < 0:
            return Cause(Reason.DRY)
        return Cause(Reason.UNITS_OUT if advice["unavailable_units"] else Reason.CAPACITY)

    def _start(self, day: date) -> datetime:
        return local_instant(day, self._site.timezone)


def _outside(value: float, others: Sequence[float]) -> float:
    """How far a value is over the greatest of the others or, as a negative figure, under the least."""
    return value - min(max(value, min(others)), max(others))
