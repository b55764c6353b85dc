"""A reservoir's rules in a given state: what they allow, and whether given flows kept them.

The arithmetic is that of optimiser.kernels.rules, which the simulation compiles. This gives it to the advice, dispatch,
alarms and audit as typed objects.
"""

import math
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from headrace_messages import Message
from optimiser.kernels import layout, rules
from optimiser.kernels.layout import Calendar
from optimiser.kernels.rules import Operation
from optimiser.model.lookups import ByIndex, ByLevelAndInflow
from optimiser.model.outlets import TURBINES
from optimiser.model.reservoir import Reservoir
from optimiser.model.rules import DownstreamMinimum, EmergencyRelease, PointRule, Rule, Zone
from optimiser.packing import pack_calendar, pack_rules, rule_rows
from optimiser.series import Days, Floats
from optimiser.time_axis import TimeAxis


class RuleStatus(StrEnum):
    KEPT = "kept"
    BROKEN = "broken"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Limit:
    """One bound that a rule sets in one step. `kind` is one of those in `layout`, and `value` is NaN if not known.

    An emergency schedule, an outlet's minimum and a downstream minimum all have the kind MIN_FLOW. A rule on one
    outlet, or on the turbines, has OUTLET_MIN or OUTLET_MAX. A ramp's value is for the whole step, and is NaN if it
    needs a previous release that is not known. Until the river network has allowed for the other water, a downstream
    minimum is NaN and a downstream limit is whole: their figures at the point are `rule.flow_m3s.on(days)`.
    """

    rule: Rule
    kind: int
    value: float

    @property
    def is_on_flow(self) -> bool:
        """Whether flows alone decide it."""
        return self.kind in rules.FLOW_KINDS

    def release_bounds(self, previous_m3s: float = math.nan, spill_m3s: float = 0.0) -> tuple[float, float]:
        """The least and the most release that keep a limit on flow."""
        return rules.release_bounds(self.kind, self.value, previous_m3s, spill_m3s)

    def is_passed(self, done: Operation) -> bool | None:
        """Tell whether the limit is broken, or return None if a figure that it needs is not known."""
        excess = rules.excess(self.kind, self.value, done)
        return None if math.isnan(excess) else bool(excess > rules.tolerance(self.kind, self.value))


def judge(limits: list[Limit], *extremes: Operation) -> dict[str, RuleStatus]:
    """Judge each rule, for an operation that is known to lie between these extremes.

    A rule is broken only if one of its limits is passed at every extreme. Within the meters' error it counts as kept.
    """
    verdicts: dict[str, RuleStatus] = {}
    for limit in limits:
        passed = {limit.is_passed(done) for done in extremes}
        verdict = RuleStatus.BROKEN if passed == {True} else RuleStatus.UNKNOWN if None in passed else RuleStatus.KEPT
        if verdict is RuleStatus.BROKEN or verdicts.get(limit.rule.name, RuleStatus.KEPT) is RuleStatus.KEPT:
            verdicts[limit.rule.name] = verdict
    return verdicts


def flow_rules(reservoir: Reservoir) -> list[Rule]:
    """The rules that flows alone decide."""
    places = {place for place, kind, _ in rule_rows(reservoir) if kind in rules.FLOW_KINDS}
    return [reservoir.rules[place] for place in sorted(places)]


def passes_downstream_limit(limit_m3s: Floats, flow_m3s: Floats) -> NDArray[np.bool_]:
    """Whether the whole flow at a downstream point is over its limit."""
    return flow_m3s > limit_m3s + rules.TOLERANCE


def breaks_point_rule(rule: PointRule, limit_m3s: Floats, flow_m3s: Floats) -> NDArray[np.bool_]:
    """Whether the whole flow at a downstream point is over its limit, or under its minimum."""
    if isinstance(rule, DownstreamMinimum):
        return flow_m3s < limit_m3s - rules.TOLERANCE
    return passes_downstream_limit(limit_m3s, flow_m3s)


def index_warnings(reservoir: Reservoir, days: Days) -> list[Message]:
    """Say where a rule takes the default of a year's index on these days."""
    flows = (getattr(rule, "flow_m3s", None) for rule in reservoir.rules)
    return [
        Message("points.index_default", index=index.name, years=_spans(years), value=index.default)
        for index in dict.fromkeys(flow.index for flow in flows if isinstance(flow, ByIndex))
        if (years := index.missing_years(days))
    ]


def schedule_warnings(reservoir: Reservoir, level_m: ArrayLike, inflow_m3s: ArrayLike) -> list[Message]:
    """Say where an emergency schedule is needed, in any of these states, for an inflow beyond its table."""
    return [
        Message("gates.past_schedule", rule=rule.name, flow=table.columns[-1])
        for rule in reservoir.rules
        if isinstance(rule, EmergencyRelease) and isinstance(table := rule.flow_m3s, ByLevelAndInflow)
        if np.any(np.greater(inflow_m3s, table.columns[-1]) & np.greater_equal(level_m, table.rows[0]))
    ]


def _spans(years: list[int]) -> list[str]:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return [f"{run[0]}-{run[-1]}" if run.size > 1 else str(run[0]) for run in runs]


class RuleEvaluator:
    """The rules over the steps of a calendar. The level is that at the start of the step.

    A plan makes one with `RuleEvaluator(reservoir, pack_calendar(reservoir, axis, unavailable=...))`.
    """

    def __init__(self, reservoir: Reservoir, calendar: Calendar) -> None:
        self._reservoir, self._calendar, self._rules = reservoir, calendar, pack_rules(reservoir)

    def _zone(self, t: int, level_m: float) -> int:
        return rules.zone_of(self._calendar, t, float(self._reservoir.geometry.storage_at(level_m)))

    def zone(self, t: int, level_m: float) -> Zone:
        return self._reservoir.zones[self._zone(t, level_m)]

    def limits(
        self, t: int, level_m: float, inflow_m3s: float = math.nan, previous_m3s: float = math.nan
    ) -> list[Limit]:
        """List the limits that apply, the most important first. A ramp may depend on the release of the step before."""
        rows, zone = zip(self._rules.place.tolist(), self._rules.kind.tolist(), strict=True), self._zone(t, level_m)
        return [
            Limit(
                self._reservoir.rules[place],
                kind,
                rules.rule_limit(self._rules, self._calendar, t, row, level_m, inflow_m3s, previous_m3s),
            )
            for row, (place, kind) in enumerate(rows)
            if rules.applies(self._rules, row, zone)
        ]

    def outlet_ranges_m3s(self, t: int, level_m: float, inflow_m3s: float = math.nan) -> dict[str, tuple[float, float]]:
        """The least and the most that the rules let each outlet pass, and the "turbines", before their capacity."""
        zone, rows = self._zone(t, level_m), range(self._rules.kind.size)
        limits = np.full(len(rows), np.nan)
        for row in (row for row in rows if rules.applies(self._rules, row, zone)):
            limits[row] = rules.rule_limit(self._rules, self._calendar, t, row, level_m, inflow_m3s)
        places = {TURBINES: layout.TURBINES} | {each.name: n for n, each in enumerate(self._reservoir.all_outlets)}
        return {name: rules.outlet_range_m3s(self._rules, limits, place) for name, place in places.items()}

    def outlet_capacities_m3s(self, t: int, level_m: float, inflow_m3s: float = math.nan) -> dict[str, float]:
        """What each outlet can pass at this level, with its gates in service and within the rules on it."""
        ranges, shares = self.outlet_ranges_m3s(t, level_m, inflow_m3s), self._calendar.outlet_share[t].tolist()
        return {
            outlet.name: min(share * float(outlet.capacity_m3s.at(level_m)), ranges[outlet.name][1])
            for outlet, share in zip(self._reservoir.all_outlets, shares, strict=True)
        }

    def withdrawal_m3s(self, t: int, level_m: float, inflow_m3s: float) -> float:
        """What the withdrawal rules ask for."""
        return sum(limit.value for limit in self.limits(t, level_m, inflow_m3s) if limit.kind == layout.WITHDRAWAL)


@lru_cache(maxsize=256)
def day_evaluator(reservoir: Reservoir, day: date) -> RuleEvaluator:
    """Return the rules of one day, which is step 0."""
    return RuleEvaluator(reservoir, pack_calendar(reservoir, TimeAxis.daily(day, 1)))
