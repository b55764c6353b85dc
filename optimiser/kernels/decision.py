"""The one release decision: the range that the rules allow, and the wish clipped to it."""

import math
from typing import NamedTuple

from optimiser.kernels.compiler import inner
from optimiser.kernels.layout import (
    BY,
    BY_DATE,
    BY_LEVEL,
    DEMAND,
    DOWNSTREAM,
    FLOW_FALL,
    FLOW_RISE,
    KIND,
    LEVEL_FALL,
    LEVEL_RISE,
    MAX_FLOW,
    MIN_FLOW,
    MINIMUM_POOL,
    OUTLETS,
    RULE,
    SHUT,
    WISH,
    WITHDRAWAL,
    ZONES,
    Calendar,
    Pool,
)
from optimiser.kernels.physics import (
    advance,
    bypass_capacity_m3s,
    energy_mwh,
    held,
    level_m,
    outflow_m3s,
    spill_m3s,
    step_mcm,
    storage_mcm,
    turbine_capacity_m3s,
)
from optimiser.series import Floats

TOLERANCE = 1e-6


class Range(NamedTuple):
    """What may be released, what set each end, and what is withdrawn besides."""

    low_m3s: float
    high_m3s: float
    low_by: int
    high_by: int
    withdrawal_m3s: float
    turbine_capacity_m3s: float
    zone: int


class Step(NamedTuple):
    end_mcm: float
    turbine_m3s: float
    spill_m3s: float
    evaporation_mcm: float
    seepage_mcm: float
    energy_mwh: float


@inner
def operate(
    pool: Pool, calendar: Calendar, t: int, start_mcm: float, inflow_m3s: float, release_m3s: float, turbines_m3s: float
) -> Step:
    """What a release does. The turbines take up to `turbines_m3s` of it. `inflow_m3s` is net of withdrawals."""
    end, spill, evaporation, seepage = advance(pool, calendar, t, start_mcm, inflow_m3s - release_m3s)
    turbine, spilled = min(release_m3s, turbines_m3s), spill / step_mcm(calendar, t)
    energy = energy_mwh(pool, calendar, t, 0.5 * (start_mcm + end), turbine, release_m3s - turbine + spilled)
    return Step(end, turbine, spilled, evaporation, seepage, energy)


@inner
def release_to_reach(
    pool: Pool, calendar: Calendar, t: int, start_mcm: float, end_mcm: float, inflow_m3s: float
) -> float:
    """The controlled outflow with which the step ends at `end_mcm`, allowing for what the spillway takes."""
    high = outflow_m3s(pool, calendar, t, start_mcm, end_mcm, inflow_m3s)
    if high <= 0 or max(start_mcm, end_mcm) <= pool.spill_mcm or pool.spillway.shape[1] == 0:
        return high
    low, release, before, over_before = 0.0, high, math.nan, math.nan
    for _ in range(60):  # the secant method, kept within a bracket
        over = operate(pool, calendar, t, start_mcm, inflow_m3s, release, 0.0).end_mcm - end_mcm
        low, high = (release, high) if over >= 0 else (low, release)
        if abs(over) <= 1e-12 * pool.spill_mcm or high - low <= 1e-11 * high:
            break
        slope = -step_mcm(calendar, t) if math.isnan(before) else (over - over_before) / (release - before)
        before, over_before, release = release, over, max(release - over / slope, 0.0)
        if not low <= release <= high or release == before:
            release = 0.5 * (low + high)
    return release


@inner
def release_for_energy(
    pool: Pool, calendar: Calendar, t: int, start_mcm: float, inflow_m3s: float, wanted_mwh: float, turbines_m3s: float
) -> float:
    """The turbine flow that makes `wanted_mwh`, by the secant method; all they can pass where that is too little."""
    if wanted_mwh <= 0:
        return 0.0
    before, made_before, flow = 0.0, 0.0, turbines_m3s
    for _ in range(30):
        made = operate(pool, calendar, t, start_mcm, inflow_m3s, flow, turbines_m3s).energy_mwh
        if abs(made - wanted_mwh) <= 1e-9 * wanted_mwh or made == made_before:
            break
        step = (wanted_mwh - made) * (flow - before) / (made - made_before)
        before, made_before, flow = flow, made, min(max(flow + step, 0.1 * flow), turbines_m3s)
    return flow


@inner
def zone_of(calendar: Calendar, t: int, storage: float) -> int:
    zone = 0
    while storage > calendar.zone_tops_mcm[t, zone] * (1 + 1e-9):
        zone += 1
    return zone


@inner
def rule_value(pool: Pool, calendar: Calendar, t: int, row: int, zone: int, level: float, inflow_m3s: float) -> float:
    """The row's figure for this step, or NaN outside its zones."""
    if not pool.rules[row, ZONES] >> zone & 1:
        return math.nan
    if pool.rules[row, BY] == BY_DATE:
        return float(calendar.rule_values[t, row])
    x = level if pool.rules[row, BY] == BY_LEVEL else inflow_m3s
    return held(pool.rule_tables[row, 0], pool.rule_tables[row, 1], x)


@inner
def allowed_range(
    pool: Pool, calendar: Calendar, t: int, start_mcm: float, inflow_m3s: float, previous_m3s: float, limits: Floats
) -> Range:
    """Start from what the outlets can pass, and let each rule in turn narrow the range. None may widen it.

    `limits` receives what each row asked for, as a flow; for a withdrawal, what it went short. NaN: it did not apply.
    """
    level, zone = level_m(pool, start_mcm), zone_of(calendar, t, start_mcm)
    turbines = turbine_capacity_m3s(pool, calendar.unit_set[t], level)
    net_m3s = inflow_m3s
    for row in range(len(pool.rules)):
        limits[row] = rule_value(pool, calendar, t, row, zone, level, inflow_m3s)
        if pool.rules[row, KIND] == WITHDRAWAL and limits[row] > 0:
            net_m3s -= limits[row]

    low, low_by, withdrawn = 0.0, SHUT, 0.0
    high, high_by = turbines + bypass_capacity_m3s(pool, level), OUTLETS
    water, water_by = max(release_to_reach(pool, calendar, t, start_mcm, pool.min_mcm, inflow_m3s), 0.0), MINIMUM_POOL
    if water < high:
        high, high_by = water, water_by
    for row in range(len(pool.rules)):
        kind, rule, value = pool.rules[row, KIND], pool.rules[row, RULE], limits[row]
        if math.isnan(value):
            continue
        least, most = -math.inf, math.inf
        if kind == MIN_FLOW:
            least = value
        elif kind == MAX_FLOW:
            most = value
        elif kind == DEMAND:
            least = release_for_energy(pool, calendar, t, start_mcm, net_m3s, calendar.demand_mwh[t], turbines)
        elif kind == FLOW_FALL:
            least = previous_m3s - value
        elif kind == FLOW_RISE:
            most = previous_m3s + value
        elif kind == DOWNSTREAM:
            most = value - spill_m3s(pool, start_mcm)
        elif kind == WITHDRAWAL:
            taken = min(value, max(water - withdrawn - low, 0.0))
            withdrawn, limits[row] = withdrawn + taken, value - taken
            if water - withdrawn < high:
                high, high_by = max(water - withdrawn, low), water_by
        else:
            target = storage_mcm(pool, level + value if kind == LEVEL_RISE else level - value)
            if kind == LEVEL_FALL:
                allowed = release_to_reach(pool, calendar, t, start_mcm, target, inflow_m3s)
                most = allowed - withdrawn
                if allowed < water:
                    water, water_by = allowed, rule
            elif target < pool.spill_mcm or pool.spillway.shape[1] > 0:
                least = release_to_reach(pool, calendar, t, start_mcm, target, net_m3s)
        if kind in (DEMAND, FLOW_FALL, FLOW_RISE):
            limits[row] = most if kind == FLOW_RISE else least
        if least > low:
            low, low_by = (least, rule) if least <= high else (high, high_by)
        if most < high:
            high, high_by = (most, rule) if most >= low else (low, rule if low_by == SHUT else low_by)
    return Range(low, high, low_by, high_by, withdrawn, turbines, zone)


@inner
def guide_wish_m3s(
    pool: Pool, calendar: Calendar, t: int, start_mcm: float, inflow_m3s: float, guide_mcm: Floats, recovery_days: float
) -> float:
    """Hold the pool on the curve, and remove 1/`recovery_days` of its distance from it.

    Spill is not counted towards that: water that would go over the spillway is better sent through the turbines.
    """
    target = guide_mcm[t + 1] + (start_mcm - guide_mcm[t]) * (1 - 1 / recovery_days)
    if pool.spillway.shape[1] == 0:
        target = min(target, pool.spill_mcm)
    wish = outflow_m3s(pool, calendar, t, start_mcm, target, inflow_m3s)
    if start_mcm > pool.spill_mcm:
        wish = min(wish, release_to_reach(pool, calendar, t, start_mcm, guide_mcm[t + 1], inflow_m3s))
    return wish


@inner
def clip(wish_m3s: float, allowed: Range) -> tuple[float, int]:
    """The release, and what bound it."""
    if wish_m3s > allowed.high_m3s:
        return allowed.high_m3s, allowed.high_by
    if wish_m3s < allowed.low_m3s:
        return allowed.low_m3s, allowed.low_by
    return wish_m3s, WISH


@inner
def unmet_rules(
    pool: Pool, calendar: Calendar, t: int, start_mcm: float, release_m3s: float, step: Step, limits: Floats
) -> int:
    """A bit for each rule that the step broke, judged by what happened."""
    unmet = 0
    for row in range(len(pool.rules)):
        kind, limit = pool.rules[row, KIND], limits[row]
        if kind in (MIN_FLOW, FLOW_FALL):
            excess = limit - release_m3s
        elif kind in (MAX_FLOW, FLOW_RISE):
            excess = release_m3s - limit
        elif kind == DOWNSTREAM:
            excess = release_m3s + step.spill_m3s - limit
        elif kind == DEMAND:
            excess = (calendar.demand_mwh[t] - step.energy_mwh) / max(calendar.demand_mwh[t], 1.0)
        elif kind == WITHDRAWAL:
            excess = limit
        else:
            rise = level_m(pool, step.end_mcm) - level_m(pool, start_mcm)
            excess = (rise if kind == LEVEL_RISE else -rise) - limit
        if excess > TOLERANCE and not math.isnan(limit):
            unmet |= 1 << pool.rules[row, RULE]
    return unmet
