"""Carrying out one step's release. A step in which the pool crosses into a zone with other rules is taken in parts."""

import math
from typing import NamedTuple

from optimiser.kernels.compiler import called, inner
from optimiser.kernels.decision import (
    ReleaseRange,
    StepResult,
    allowed_range,
    clip,
    operate,
    operation_of,
    turbines_part_m3s,
)
from optimiser.kernels.layout import OUTLETS, TARGET, Calendar, ReservoirArrays, RuleArrays
from optimiser.kernels.outlets import open_flow_m3s, open_level_m, share_among_outlets
from optimiser.kernels.physics import level_m
from optimiser.kernels.rules import applies, deficit_m3s, unmet_rules, zone_of
from optimiser.series import Floats

_PARTS = 24
_HAIR = 1e-6


class Outcome(NamedTuple):
    """What a release did in a step, with the range that it was chosen from."""

    step: StepResult
    release_m3s: float
    withdrawal_m3s: float
    low_m3s: float
    high_m3s: float
    deficit_m3s: float
    bound_by: int
    unmet: int


@inner
def carry_out(
    reservoir: ReservoirArrays,
    calendar: Calendar,
    t: int,
    storage: float,
    inflow_m3s: float,
    previous_m3s: float,
    target_m3s: float,
    allowed: ReleaseRange,
    limits: Floats,
    outlets_m3s: Floats,
) -> Outcome:
    """Clip the target, operate it, and fill in each outlet's flow. Units that have no head left pass no water."""
    net_m3s, capacity, low, high = (
        inflow_m3s - allowed.withdrawal_m3s,
        allowed.turbine_capacity_m3s,
        allowed.low_m3s,
        allowed.high_m3s,
    )
    release, bound_by = clip(target_m3s, allowed)
    step = operate(reservoir, calendar, t, storage, net_m3s, release, turbines_part_m3s(allowed, release))
    open_level = allowed.open_level_m
    if step.turbine_m3s > 0 and step.energy_mwh <= 0:  # the outlets alone draw the level down less, and so pass more
        open_level = open_level_m(reservoir, calendar, t, storage, level_m(reservoir, storage), net_m3s, limits)
        capacity, high = 0.0, min(high, open_flow_m3s(reservoir, calendar, t, open_level, limits))
        low, release, bound_by = min(low, high), min(release, high), OUTLETS if release > high else bound_by
        step = operate(reservoir, calendar, t, storage, net_m3s, release, 0.0)
    flows = release, step.turbine_m3s, capacity, allowed.reserved_m3s
    short = share_among_outlets(reservoir, calendar, t, storage, net_m3s, flows, open_level, limits, outlets_m3s)
    done = operation_of(
        allowed, release, step, previous_m3s, level_m(reservoir, step.end_mcm) - level_m(reservoir, storage)
    )
    unmet, deficit = unmet_rules(reservoir.rules, limits, done) | short, deficit_m3s(reservoir.rules, limits, done)
    return Outcome(step, release, allowed.withdrawal_m3s, low, high, deficit, bound_by, unmet)


@inner
def border_mcm(rules: RuleArrays, calendar: Calendar, t: int, zone: int, end_mcm: float) -> float:
    """Find the first border at which the rules change, on the way from a zone to this storage. NaN if there is none."""
    last = zone_of(calendar, t, end_mcm)
    way = 1 if last > zone else -1
    for each in range(zone, last, way):
        for row in range(rules.kind.size):
            if applies(rules, row, each) != applies(rules, row, each + way):
                return float(calendar.zone_tops_mcm[t, min(each, each + way)] * (1 + 1e-9))
    return math.nan


@inner
def crosses_zone(rules: RuleArrays, calendar: Calendar, t: int, zone: int, start_mcm: float, end_mcm: float) -> bool:
    """Tell whether other rules begin to apply before the last of the step's parts."""
    return not math.isnan(border_mcm(rules, calendar, t, zone, end_mcm + (start_mcm - end_mcm) / _PARTS))


@inner
def _part_of(calendar: Calendar, part: float) -> Calendar:
    return Calendar(
        calendar.length_days,
        calendar.evaporation_m,
        calendar.demand_mwh,
        calendar.unit_set,
        calendar.zone_tops_mcm,
        calendar.rule_values,
        calendar.outlet_share,
        part,
    )


@inner
def _mixed(one: Outcome, share: float, other: Outcome, other_share: float, step: StepResult) -> Outcome:
    """Add up two outcomes' flows, each for its share of the time. `step` is what they did together."""
    return Outcome(
        step,
        share * one.release_m3s + other_share * other.release_m3s,
        share * one.withdrawal_m3s + other_share * other.withdrawal_m3s,
        share * one.low_m3s + other_share * other.low_m3s,
        share * one.high_m3s + other_share * other.high_m3s,
        share * one.deficit_m3s + other_share * other.deficit_m3s,
        one.bound_by if other.bound_by == TARGET else other.bound_by,
        one.unmet | other.unmet,
    )


@inner
def _followed_by(total: Outcome, part: Outcome, share: float) -> Outcome:
    before, step = total.step, part.step
    both = StepResult(
        step.end_mcm,
        before.turbine_m3s + share * step.turbine_m3s,
        before.spill_m3s + share * step.spill_m3s,
        before.evaporation_mcm + step.evaporation_mcm,
        before.seepage_mcm + step.seepage_mcm,
        before.energy_mwh + step.energy_mwh,
    )
    return _mixed(total, 1.0, part, share, both)


@called
def _allowed_range(
    reservoir: ReservoirArrays,
    calendar: Calendar,
    t: int,
    storage: float,
    inflow_m3s: float,
    previous_m3s: float,
    limits: Floats,
) -> ReleaseRange:
    """One compiled copy for both of its uses below."""
    return allowed_range(reservoir, calendar, t, storage, inflow_m3s, previous_m3s, limits)


@inner
def carry_out_in_parts(
    reservoir: ReservoirArrays,
    calendar: Calendar,
    t: int,
    start_mcm: float,
    inflow_m3s: float,
    previous_m3s: float,
    target_m3s: float,
    limits: Floats,
    outlets_m3s: Floats,
) -> Outcome:
    """Clip the step's target anew each hour, and wherever the pool meets a border.

    If the rules on each side drive the pool back across a border, it stays there, on the mean of their two releases
    that holds the level.
    """
    longest = max(1 / _PARTS, 1 / (_PARTS * calendar.length_days[t]))
    total = last = Outcome(StepResult(start_mcm, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0, 0.0, 0.0, 0.0, 0.0, TARGET, 0)
    left, last_rate, widest_mcm, widest_m3s = 1.0, 0.0, start_mcm, -1.0
    for count in range(4 * _PARTS, 0, -1):
        storage, share = total.step.end_mcm, min(left, longest) if count > 1 else left
        part = _part_of(calendar, share)
        allowed = _allowed_range(reservoir, part, t, storage, inflow_m3s, previous_m3s, limits)
        now = carry_out(reservoir, part, t, storage, inflow_m3s, previous_m3s, target_m3s, allowed, limits, outlets_m3s)
        if now.release_m3s - now.step.turbine_m3s > widest_m3s:
            widest_mcm, widest_m3s = storage, now.release_m3s - now.step.turbine_m3s
        border, rate = border_mcm(reservoir.rules, calendar, t, allowed.zone, now.step.end_mcm), 0.0
        if not math.isnan(border) and count > 1:
            rate, turbine, done = (now.step.end_mcm - storage) / share, now.step.turbine_m3s, now
            if rate * last_rate < 0:
                weight, share = rate / (rate - last_rate), left
                turbine += weight * (last.step.turbine_m3s - turbine)
                done = _mixed(last, weight, now, 1 - weight, now.step)
            else:
                share = min(share, (border - storage) / rate * (1 + _HAIR) + _HAIR * share)
            net_m3s = inflow_m3s - done.withdrawal_m3s
            step = operate(reservoir, _part_of(calendar, share), t, storage, net_m3s, done.release_m3s, turbine)
            last, now = now, _mixed(done, 1.0, done, 0.0, step)
        total, left, last_rate = _followed_by(total, now, share), left - share, rate
        if left < 1e-12:
            break
    # The outlets share the mean flow as they would in the part in which they passed the most.
    part = _part_of(calendar, min(longest, 1.0))
    allowed = _allowed_range(reservoir, part, t, widest_mcm, inflow_m3s, previous_m3s, limits)
    flows = total.release_m3s, total.step.turbine_m3s, allowed.turbine_capacity_m3s, allowed.reserved_m3s
    share_among_outlets(reservoir, part, t, widest_mcm, inflow_m3s, flows, allowed.open_level_m, limits, outlets_m3s)
    return total
