"""The gates in a day's advice: their openings at the present level, and whether they can hold the pool."""

import math
from collections.abc import Iterator
from datetime import date

from headrace_messages import Message
from optimiser.kernels import layout
from optimiser.model.gate_settings import GateSetting, flow_of, gate_settings
from optimiser.model.rules import Ramp
from optimiser.packing import pack_calendar
from optimiser.rule_evaluator import RuleEvaluator, schedule_warnings
from optimiser.series import DAY_S, MCM_PER_M3S_DAY
from optimiser.simulation.results import FLOOD_TOLERANCE_M, ReservoirRun
from optimiser.time_axis import TimeAxis

_NOTED_SHARE = 0.02
"""Gates that pass this share more or less than the advised flow are noted."""
_AHEAD_HOURS = 120


def advised_gates(run: ReservoirRun, level_m: float, day: date, unavailable: frozenset[str]) -> tuple[GateSetting, ...]:
    """Set the gates for the first step's release, within its range. If it is all they can pass, they open fully."""
    turbine_m3s, bypass_m3s = float(run.turbine_m3s[0]), float(run.bypass_m3s[0])
    least_m3s, most_m3s = float(run.least_m3s[0]), float(run.most_m3s[0])
    limits, bound_by, release_m3s = run.limits(0), int(run.bound_by[0]), float(run.release_m3s[0])
    setting = run.reservoir.rules[bound_by] if bound_by >= 0 else None
    is_least = bound_by == layout.FLOOD_LEVEL or any(it.rule is setting and it.kind == layout.MIN_FLOW for it in limits)
    if bypass_m3s > 0 and (is_least or bound_by == layout.OUTLETS):  # only the maximums that are kept still count
        bounds = (it.release_bounds(run.previous_m3s, float(run.spill_m3s[0]))[1] for it in limits if it.is_on_flow)
        most_m3s = min((most for most in bounds if most >= release_m3s - 1e-6), default=math.inf)
        if bound_by == layout.OUTLETS:
            bypass_m3s = min(most_m3s - turbine_m3s, run.reservoir.largest_release_m3s)
    return gate_settings(
        run.reservoir,
        level_m,
        bypass_m3s,
        day,
        unavailable,
        within_m3s=(least_m3s - turbine_m3s, most_m3s - turbine_m3s),
        outlet_ranges_m3s=run.evaluator.outlet_ranges_m3s(0, level_m, float(run.inflow_m3s[0])),
    )


def gate_warnings(run: ReservoirRun, level_m: float, gates: tuple[GateSetting, ...]) -> Iterator[Message]:
    reservoir, set_m3s, bypass_m3s = run.reservoir, flow_of(gates), float(run.bypass_m3s[0])
    yield from _flood_level_warnings(run, level_m)
    yield from run.tailwater_warnings()
    if reservoir.spillway is None and reservoir.all_outlets and not reservoir.is_gated and run.spill_m3s[0] > 0.005:
        yield Message("gates.spill_assumed", level_m=reservoir.max_level_m)
    if out := [each.gate for each in gates if not each.in_service]:
        yield Message("gates.out_of_service", gates=out)
    release_m3s = float(run.turbine_m3s[0]) + set_m3s
    outside = not run.least_m3s[0] - 1e-6 <= release_m3s <= run.most_m3s[0] + 1e-6
    if abs(set_m3s - bypass_m3s) > _NOTED_SHARE * bypass_m3s * (0.1 if outside else 1) + 1e-3:
        yield Message("gates.other_flow", now=set_m3s, mean=bypass_m3s)
        if broken := _broken_rules(run, release_m3s):
            yield Message("gates.steps_break_rule", rules=[Message("reason.rule", rule=name) for name in broken])
    yield from schedule_warnings(reservoir, level_m, run.inflow_m3s[0])


def ramp_warnings(run: ReservoirRun, level_m: float, *recent_m3s: float | None) -> Iterator[Message]:
    """The advice is a day's mean, so say where an hourly ramp does not let the release go to it at once."""
    reservoir, release_m3s, said = run.reservoir, float(run.release_m3s[0]), set[tuple[str, int]]()
    if not any(isinstance(rule, Ramp) and rule.per == "hour" for rule in reservoir.rules):
        return
    end_s = float(run.axis.starts_s[0]) + DAY_S
    hour = RuleEvaluator(reservoir, pack_calendar(reservoir, TimeAxis.between([end_s - 3600, end_s], run.axis.zone)))
    for flow_m3s in (each for each in recent_m3s if each is not None and not math.isnan(each)):
        for limit in hour.limits(0, level_m, previous_m3s=flow_m3s):
            if isinstance(limit.rule, Ramp) and limit.rule.per == "hour" and (limit.rule.name, limit.kind) not in said:
                least_m3s, most_m3s = limit.release_bounds(flow_m3s)
                if not least_m3s <= release_m3s <= most_m3s:
                    said.add((limit.rule.name, limit.kind))
                    way = "rise" if limit.kind == layout.FLOW_RISE else "fall"
                    yield Message(f"gates.{way}_by_the_hour", rule=limit.rule.name, change=limit.value, flow=flow_m3s)


def _broken_rules(run: ReservoirRun, release_m3s: float) -> list[str]:
    """Name the limits on flow that the advised release keeps and this one does not."""

    def kept(flow_m3s: float) -> set[tuple[str, int]]:
        return {
            (limit.rule.name, limit.kind)
            for limit in run.limits(0)
            if limit.is_on_flow
            for least, most in [limit.release_bounds(run.previous_m3s, float(run.spill_m3s[0]))]
            if least - 1e-3 <= flow_m3s <= most + 1e-3
        }

    return sorted({name for name, _ in kept(float(run.release_m3s[0])) - kept(release_m3s)})


def _flood_level_warnings(run: ReservoirRun, level_m: float) -> Iterator[Message]:
    reservoir, flood_m, inflow_m3s = run.reservoir, run.reservoir.max_flood_level_m, float(run.inflow_m3s[0])
    if flood_m is None:
        return
    if level_m > flood_m + FLOOD_TOLERANCE_M:
        yield Message("gates.over_flood_level", over_m=level_m - flood_m, flood_m=flood_m)
    if run.over_flood_level[0]:
        yield Message("gates.cannot_hold", flood_m=flood_m, inflow=inflow_m3s, end_m=float(run.level_m[0]))
    elif reservoir.has_flood_limit:
        gain_m3s = (float(run.storage_mcm[0]) - run.start_mcm) / MCM_PER_M3S_DAY
        room_mcm = float(reservoir.geometry.storage_at(flood_m)) - run.start_mcm
        most_m3s = sum(run.evaluator.outlet_capacities_m3s(0, flood_m, inflow_m3s).values())
        most_m3s += float(run.turbine_m3s[0] + run.withdrawal_m3s[0] + reservoir.spill_m3s(flood_m))
        hours = 24 * room_mcm / (gain_m3s * MCM_PER_M3S_DAY) if gain_m3s > 0 else math.inf
        if inflow_m3s > most_m3s and hours < _AHEAD_HOURS:
            yield Message("gates.cannot_hold_later", flood_m=flood_m, inflow=inflow_m3s, most=most_m3s, hours=hours)
