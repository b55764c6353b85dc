"""How the plant was run: near its curve, within its rules, and at what efficiency."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimiser.audit.balance import GAUGE_ERROR_M, INFLOW_ERROR, ROUGH_INFLOW, Balance, either
from optimiser.audit.records import Records
from optimiser.audit.river import ObservedRiver
from optimiser.kernels.decision import allowed_range, clip, operate, operation_of, turbines_part_m3s
from optimiser.kernels.layout import Calendar
from optimiser.kernels.rules import Operation
from optimiser.model.reservoir import Reservoir
from optimiser.model.rules import Ramp
from optimiser.model.system import System
from optimiser.packing import pack, point_rows
from optimiser.rule_evaluator import Limit, RuleEvaluator, RuleStatus, judge
from optimiser.series import MCM_PER_M3S_DAY, Days, Floats
from optimiser.simulation.results import ReservoirRun
from optimiser.time_axis import TimeAxis

METER_ERROR = 0.05
ROUNDING = 0.01
"""A limit that is missed by no more than this share of the flow counts as kept."""
EFFICIENCY_ERROR = 0.25
"""How much more the turbines may have passed than their energy needs at the stated efficiency."""
_METER_ZERO = 0.005  # of the turbines' flow


@dataclass(frozen=True)
class RuleCompliance:
    name: str
    judged_days: int
    broken_days: int | None
    """Days on which it could have been met, and was not. None if no day could be judged."""
    unavoidable_days: int | None
    """Days on which it went unmet because the water, the units or a rule above it did not allow it."""
    kept_days: int = 0
    unknown_days: int = 0
    """All the other days of the period: the records allow it to have been kept, and to have been broken."""


@dataclass(frozen=True)
class UnitCompliance:
    """Over the days on which both flow and power were metered. Efficiency is water to wire, at the computed head."""

    name: str
    metered_days: int
    energy_mwh: float
    efficiency: float
    rated_efficiency: float
    """What its curve gives at the same flows."""


@dataclass(frozen=True)
class Compliance:
    band_m: float
    readings: int
    """Days with a level."""
    within_band_pct: float | None
    rules: tuple[RuleCompliance, ...]
    units: tuple[UnitCompliance, ...]


def _with_observed_room(river: System, name: str, days: Days, calendar: Calendar, observed: ObservedRiver) -> Calendar:
    """Subtract from each downstream rule the other flow that was there when most of the day's outflow arrived.

    Where that is not known, the room is NaN unless the outflow alone was over the limit.
    """
    seen, values = observed.balances[name], calendar.rule_values.copy()
    outflow_m3s = seen.outflow_m3s
    for row, rule in point_rows(river.reservoirs[name]):
        lag, limit_m3s = int(river.response(name, rule.at).argmax()), rule.flow_m3s.on(days)
        arriving_m3s = observed.arriving_m3s[rule.at]
        for other, each in observed.balances.items():
            if other != name and river.drains_into(other, rule.at):
                arriving_m3s = np.where(each.outflow_in_doubt, np.nan, arriving_m3s)
        spare_m3s = np.append(limit_m3s - arriving_m3s, np.full(lag, np.nan))[lag:]
        alone_m3s = np.where(outflow_m3s > limit_m3s, limit_m3s, np.nan)
        values[:, row] = np.where(np.isnan(spare_m3s), alone_m3s, spare_m3s + outflow_m3s)
    return calendar._replace(rule_values=values)


@dataclass(frozen=True, eq=False)
class _Flows:
    """The least and the most that left each day, as the records stand. Each pair is an array of two rows."""

    reservoir: Reservoir
    records: Records
    seen: Balance

    @cached_property
    def _recorded_m3s(self) -> Floats:
        return self.records.daily_outflow_m3s

    @cached_property
    def _unseen_m3s(self) -> tuple[Floats, Floats]:
        """What may have left beyond the measured flows, and how much more the balance's own error allows."""
        seen, geometry = self.seen, self.reservoir.geometry
        turbine_m3s, inflow_m3s = seen.turbines.flow_m3s, np.abs(seen.inflow_mcm) / MCM_PER_M3S_DAY
        noise_mcm = geometry.storage_at(seen.level_m + GAUGE_ERROR_M) - geometry.storage_at(seen.level_m)
        error_m3s = INFLOW_ERROR * inflow_m3s + noise_mcm / MCM_PER_M3S_DAY
        most_m3s = seen.gates_unseen * max(self.reservoir.outlet_capacity_m3s.y) + np.where(
            self.records.metered, 0.0, EFFICIENCY_ERROR * turbine_m3s
        )
        most_m3s = np.where(seen.spill_unseen & np.isnan(seen.spillway_m3s), 1e9, most_m3s)
        # A balance that has more water leave than came says nothing of how much left.
        is_evidence = (seen.stretch_days == 1) & (seen.remainder_m3s >= -error_m3s)
        unseen_m3s = np.where(is_evidence, np.clip(seen.remainder_m3s, 0.0, most_m3s), most_m3s)
        return unseen_m3s, np.minimum(error_m3s, most_m3s - unseen_m3s)

    @cached_property
    def outflow_m3s(self) -> Floats:
        seen = self.seen
        measured_m3s = (seen.turbine_mcm + seen.spill_mcm - seen.inferred_spill_mcm) / MCM_PER_M3S_DAY
        measured_m3s = np.where(self.records.by_day & self.records.flows_by_day, measured_m3s, np.nan)
        # At the spillway, most of the missing water has surely gone over it.
        brimming = (seen.stretch_days == 1) & seen.spill_unseen & np.isnan(seen.spillway_m3s)
        over_m3s = seen.remainder_m3s - ROUGH_INFLOW * np.abs(seen.inflow_mcm) / MCM_PER_M3S_DAY
        unseen_m3s = (np.where(brimming & (over_m3s > 0), over_m3s, 0.0), self._unseen_m3s[0])
        return np.array([either(self._recorded_m3s, measured_m3s + more) for more in unseen_m3s])

    @cached_property
    def more_m3s(self) -> Floats:
        return np.where(np.isnan(self._recorded_m3s), self._unseen_m3s[1], 0.0)

    @cached_property
    def release_m3s(self) -> Floats:
        """Where the spillway's flow is not known, the release lies between the turbines' flow and the outflow."""
        seen, records, (least, most) = self.seen, self.records, self.outflow_m3s
        known_m3s = np.nan_to_num(np.where(records.by_day, seen.turbines.flow_m3s, np.nan))
        known_m3s = np.minimum(known_m3s + np.nan_to_num(records.or_unknown(records.bypass_m3s)), least)
        shut = ~np.isnan(records.or_unknown(records.bypass_m3s)) | (not self.reservoir.all_outlets)
        shut &= records.by_day & seen.balanced
        releases = (
            either(least - seen.spillway_m3s, known_m3s),
            either(most - seen.spillway_m3s, np.where(shut, known_m3s, most)),
        )
        return np.maximum(releases, 0.0)

    def operations(self, t: int, side: int, error: float, more: bool = False) -> Iterator[Operation]:
        """The least (0) or most (1) flows of a day, at both ends of this error. With `more`, at the balance's too."""
        level_m, plant = self.records.level_m, self.reservoir.plant
        zero_m3s = _METER_ZERO * plant.design_flow_m3s * error / METER_ERROR if plant else 0.0
        release_m3s, outflow_m3s = self.release_m3s[side, t], self.outflow_m3s[side, t]
        for sign in (-1, 1):
            # The balance bounds the outflow whatever the turbines' error, so the two errors do not add up.
            off_m3s = sign * max(error * release_m3s + zero_m3s, self.more_m3s[t] if more and sign > 0 else 0.0)
            yield Operation(
                release_m3s=release_m3s + off_m3s,
                spill_m3s=(outflow_m3s - release_m3s) * (1 + sign * error),
                previous_m3s=self.release_m3s[1 - side, t - 1] if t else np.nan,
                rise_m=level_m[t + 1] - level_m[t] - sign * GAUGE_ERROR_M,
                energy_mwh=self.records.energy_mwh[t] * (1 + sign * error) if self.records.by_day[t] else np.nan,
                withdrawal_m3s=np.nan,
            )

    def verdicts(self, t: int, limits: list[Limit]) -> dict[str, RuleStatus]:
        """Judge a day's rules on the least and the most that can have left.

        A rule is broken if both break it, even with flow and energy 5% off, the level 2 cm off or the inflow 10% off.
        It is kept if both keep it to within 1%. Otherwise it is unknown.
        """
        widest = judge(limits, *self.operations(t, 0, METER_ERROR), *self.operations(t, 1, METER_ERROR, more=True))
        ends = [judge(limits, *self.operations(t, side, ROUNDING)) for side in (0, 1)]
        return {
            name: verdict
            if verdict is RuleStatus.BROKEN or all(end[name] is RuleStatus.KEPT for end in ends)
            else RuleStatus.UNKNOWN
            for name, verdict in widest.items()
        }


class _BestEffort:
    """What the rules' nearest allowed release would have kept, with the units that a reservoir had."""

    def __init__(self, river: System, reservoir: Reservoir, axis: TimeAxis, observed: ObservedRiver) -> None:
        self._arrays, calendar = pack(reservoir, axis)
        self.calendar = _with_observed_room(river, reservoir.name, axis.dates, calendar, observed)
        self._geometry, self._scratch = reservoir.geometry, np.empty(self._arrays.rules.kind.size)

    def misses(self, t: int, limits: list[Limit], flows: _Flows, inflow_m3s: float) -> set[str]:
        start_mcm, release_m3s = flows.seen.storage_mcm[t], flows.release_m3s[0, t]
        if np.isnan(start_mcm):
            return set()
        previous_m3s = flows.release_m3s[0, t - 1] if t else np.nan
        allowed = allowed_range(self._arrays, self.calendar, t, start_mcm, inflow_m3s, previous_m3s, self._scratch)
        best_m3s, net_m3s = clip(release_m3s, allowed)[0], inflow_m3s - allowed.withdrawal_m3s
        if abs(best_m3s - release_m3s) <= METER_ERROR * release_m3s + _METER_ZERO * allowed.turbine_capacity_m3s:
            return {limit.rule.name for limit in limits}  # the release was what the rules allowed
        step = operate(
            self._arrays, self.calendar, t, start_mcm, net_m3s, best_m3s, turbines_part_m3s(allowed, best_m3s)
        )
        rise_m = float(self._geometry.level_at(step.end_mcm) - self._geometry.level_at(start_mcm))
        at_best = judge(limits, operation_of(allowed, best_m3s, step, previous_m3s, rise_m))
        return {name for name, verdict in at_best.items() if verdict is RuleStatus.BROKEN}


def _rules(
    river: System, run: ReservoirRun, records: Records, observed: ObservedRiver, doubted: Reservoir | None
) -> tuple[RuleCompliance, ...]:
    """Count each rule's days. Withdrawals are not metered."""
    reservoir, seen = run.reservoir, observed.balances[run.reservoir.name]
    flows, effort = _Flows(reservoir, records, seen), _BestEffort(river, reservoir, run.axis, observed)
    hampered = _BestEffort(river, doubted, run.axis, observed) if doubted else None
    rules, level_m = RuleEvaluator(reservoir, effort.calendar), records.level_m
    inflow_m3s = observed.arriving_m3s[reservoir.name] - seen.lost_m3s
    counts = Counter[tuple[str, str]]()
    for t in np.flatnonzero(~np.isnan(flows.outflow_m3s[0]) | ~np.isnan(np.diff(level_m))).tolist():
        limits = rules.limits(t, level_m[t], inflow_m3s[t], flows.release_m3s[0, t - 1] if t else np.nan)
        verdicts = {rule.name: RuleStatus.KEPT for rule in reservoir.rules} | flows.verdicts(t, limits)
        for limit in (each for each in limits if isinstance(each.rule, Ramp) and each.rule.per == "hour"):
            if verdicts[limit.rule.name] is RuleStatus.KEPT:  # daily means can show only that it was broken
                verdicts[limit.rule.name] = RuleStatus.UNKNOWN
        if np.isnan(level_m[t]):  # then neither is the zone
            verdicts |= {rule.name: RuleStatus.UNKNOWN for rule in reservoir.rules if rule.zones}
        forced, doubtful = set[str](), set[str]()
        if RuleStatus.BROKEN in verdicts.values():
            came_m3s = run.inflow_m3s[t] if np.isnan(inflow_m3s[t]) else inflow_m3s[t]
            forced = effort.misses(t, limits, flows, came_m3s)
            doubtful = hampered.misses(t, limits, flows, came_m3s) if hampered else doubtful
        for name, verdict in verdicts.items():
            excuse = "forced" if name in forced else RuleStatus.UNKNOWN if name in doubtful else verdict
            counts[name, excuse if verdict is RuleStatus.BROKEN else verdict] += 1
    return tuple(
        rule_days(rule.name, len(run.axis), *(counts[rule.name, each] for each in ("kept", "broken", "forced")))
        for rule in reservoir.rules
    )


def rule_days(name: str, days: int, kept: int, broken: int, unavoidable: int) -> RuleCompliance:
    judged = kept + broken + unavoidable
    return RuleCompliance(
        name, judged, broken if judged else None, unavoidable if judged else None, kept, days - judged
    )


def compliance(
    river: System,
    run: ReservoirRun,
    records: Records,
    observed: ObservedRiver,
    guide_m: Floats,
    band_m: float,
    doubted: Reservoir | None = None,
) -> Compliance:
    """Check the operation against the curve and the rules. `run` simulates the same days with the reported outages.

    `doubted` is the reservoir with its probable outages too. A breach that they would excuse is not known to be one.
    """
    off_m = np.abs(records.level_m - guide_m)[1:]
    off_m = off_m[~np.isnan(off_m)]
    units = tuple(
        UnitCompliance(
            name,
            int((~np.isnan(unit.water_mwh)).sum()),
            float(np.nansum(unit.energy_mwh)),
            float(np.nansum(unit.energy_mwh) / water_mwh),
            float(np.nansum(unit.rated_mwh) / water_mwh),
        )
        for name, unit in records.units.items()
        if (water_mwh := np.nansum(unit.water_mwh)) > 0
    )
    within_pct = 100 * float((off_m <= band_m).mean()) if off_m.size else None
    rules = _rules(river, run, records, observed, doubted) if run.reservoir.rules else ()
    return Compliance(band_m, off_m.size, within_pct, rules, units)
