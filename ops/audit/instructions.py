"""The instruction that stood at each moment of the past: a flood plan's, or else the recommendation's."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from ops.audit.advice import STANDS
from ops.journal.floods import FloodPlanEntry
from ops.journal.recommendations import RecommendationEntry

HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class Advised:
    """A recommendation as it was journalled, with what it was made from."""

    id: int
    time: datetime
    level_m: float
    inflow_m3s: float
    inflow_low_m3s: float | None
    inflow_high_m3s: float | None
    inflow_source: str
    release_m3s: float
    bypass_m3s: float
    reason: str
    reason_fr: str
    warnings: tuple[str, ...]
    warnings_fr: tuple[str, ...]
    flood_plan: int | None = None
    """The flood plan that gave the release, the reason and the warnings instead, if one did."""


@dataclass(frozen=True)
class HourAdvice:
    """`advised` stood as the hour began, or else was the first in it. The figures cover the whole hour."""

    advised: Advised | None = None
    low_m3s: float = math.nan
    """With `high_m3s`, the releases that kept to the advice."""
    high_m3s: float = math.nan
    peak_inflow_m3s: float = math.nan


class Instructions:
    """One reservoir's. The journal does not say when advice was withdrawn, or when a flood's last plan ended."""

    def __init__(
        self, name: str, entries: Sequence[RecommendationEntry], plans: Sequence[FloodPlanEntry], zone: tzinfo
    ) -> None:
        self._name, self._entries, self._zone = name, entries, zone
        self._plans = sorted((each for each in plans if name in each.summary["reservoirs"]), key=lambda each: each.time)
        self._entry_times, self._plan_times = [each.time for each in entries], [each.time for each in self._plans]
        self._changes = sorted({*self._entry_times, *self._plan_times})

    def in_hour(self, start: datetime) -> HourAdvice:
        changes = self._changes[bisect_right(self._changes, start) : bisect_left(self._changes, start + HOUR)]
        stood = [(time, entry) for time in (start, *changes) if (entry := self._entry_at(time))]
        if not stood:
            return HourAdvice()
        (first, entry), releases_m3s = stood[0], [flow for each in stood for flow in self._releases_m3s(*each)]
        low_m3s, high_m3s = min(releases_m3s), max(releases_m3s)
        peak_m3s = max(each.result["inflow_m3s"] for _, each in stood)
        return HourAdvice(self._advised(entry, self._plan_at(first)[0]), low_m3s, high_m3s, peak_m3s)

    def _entry_at(self, time: datetime) -> RecommendationEntry | None:
        place = bisect_right(self._entry_times, time) - 1
        return self._entries[place] if place >= 0 and time - self._entry_times[place] < STANDS else None

    def _plan_at(self, time: datetime) -> tuple[FloodPlanEntry | None, bool]:
        """Also say whether the plan surely still stood. In a flood, the next plan follows within about an hour."""
        if (place := bisect_right(self._plan_times, time) - 1) < 0:
            return None, False
        plan = self._plans[place]
        is_renewed = any(later - plan.time <= STANDS for later in self._plan_times[place + 1 : place + 2])
        return plan if is_renewed or time - plan.time < HOUR else None, is_renewed

    def _releases_m3s(self, time: datetime, entry: RecommendationEntry) -> list[float]:
        """A recommendation is a mean for its day. If the units run for part of the day, an hour has more or less."""
        (plan, is_sure), result = self._plan_at(time), entry.result
        planned = [plan.summary["reservoirs"][self._name]["release_m3s"]] if plan else []
        if is_sure:
            return planned
        if 0 < (hours := result["running_hours"]) < 24:
            return [*planned, result["bypass_m3s"], result["bypass_m3s"] + result["turbine_m3s"] * 24 / hours]
        return [*planned, result["release_m3s"]]

    def _advised(self, entry: RecommendationEntry, plan: FloodPlanEntry | None) -> Advised:
        result = entry.result
        order, texts = (plan.summary["reservoirs"][self._name], plan.summary) if plan else (result, result)
        return Advised(
            entry.id,
            entry.time.astimezone(self._zone),
            result["level_m"],
            result["inflow_m3s"],
            result.get("inflow_low_m3s"),
            result.get("inflow_high_m3s"),
            result["inflow_source"],
            order["release_m3s"],
            order["bypass_m3s"],
            order["reason"],
            order["reason_fr"],
            tuple(texts["warnings"]),
            tuple(texts.get("warnings_fr", texts["warnings"])),
            plan.id if plan else None,
        )
