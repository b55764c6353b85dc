"""A reservoir under relaxed rules: what a day allows from anywhere within a band of storage.

Every figure errs in the reservoir's favour, so every simulated day is allowed. Ramps do not bind it,
and a downstream limit counts only through its penalty. Storage is in m3/s-days here.
"""

import math
from typing import NamedTuple

from optimiser.kernels.compiler import called, inner
from optimiser.kernels.layout import (
    BY_DATE,
    BY_LEVEL_AND_INFLOW,
    BY_RELEASE,
    DEMAND,
    DOWNSTREAM,
    FLOW_FALL,
    FLOW_RISE,
    LEVEL_FALL,
    LEVEL_RISE,
    MAX_FLOW,
    MIN_FLOW,
    OUTLET_MIN,
    TURBINES,
    WITHDRAWAL,
    Calendar,
    RuleArrays,
)
from optimiser.kernels.rules import applies, outlet_range_m3s, rule_limit, zone_of
from optimiser.series import MCM_PER_M3S_DAY, Floats, Ints

# An allowance is a row of limits. Each _LEAST has a minus sign, so that the greater is always the more lenient. From
# LIMITS on it has the minimum releases, the greatest first, and then the downstream limits, the least first.
TURBINE_MOST, OUTLETS_MOST, RELEASE_MOST, WITHDRAWAL_MOST, LOSS_MOST, LOSS_LEAST, RESERVED_LEAST = range(7)
# These hold only while there is water: the level stays above its minimum, and falls by less than FALL_LEAST. The plant
# then makes ENERGY_LEAST, unless that takes a release over DEMAND_RELEASE_LEAST.
WITHDRAWAL_LEAST, RELEASE_LEAST, ENERGY_LEAST, DEMAND_RELEASE_LEAST, FALL_LEAST, LIMITS = range(7, 13)


class Bands(NamedTuple):
    """Bands of storage. Each table has them on its last axis. A pair is the least and the most within the band."""

    edges: Floats
    edges_m: Floats
    area_km2: Floats  # a pair
    seepage_m3s: Floats  # a pair
    turbines_m3s: Floats  # a pair, for each set of units
    outlets_m3s: Floats  # a pair, for each outlet
    routed: bool  # whether the outlets' capacity is taken at another level than the rules on them


class Output(NamedTuple):
    """Concave lines above a day's energy against turbine flow, for each set of units and up to each mean storage."""

    storage: Floats
    lines: Floats
    counts: Ints
    most_mwh: Floats  # for each set of units
    sold: Floats  # a concave line above the worth of a day's energy, at the day's mean price


class Relaxed(NamedTuple):
    rules: RuleArrays
    calendar: Calendar
    bands: Bands
    output: Output
    storage: Floats  # the least and the most, at the start of each day and the end of the last
    inflow_m3s: Floats  # the least and the most, on each day
    price: Floats
    near: Floats  # for each day, how far from a zone's border the storage may be while it is held there
    sills: Floats  # for each outlet, the storage under which it passes nothing
    at_point: Ints  # 1 for each row that is for a point downstream. The calendar has it at its most lenient
    minimums: int  # how many of the rules' rows are minimum releases
    dry: float  # the storage at which it may lack the water for its rules
    idle: float  # that up to which the units may make nothing, and so pass nothing
    spill: float  # that from which it spills
    flood: float  # and that at which it sets the rules aside
    deficit_mwh: float  # the penalty for each m3/s-day of flow deficit
    withdrawal_mwh: float  # and the gain from one that is withdrawn


@inner
def _corner(corners: Floats, place: int, low: float, high: float) -> float:
    """List the ends of a range, and then a table's corners. Those outside the range, or repeated, are NaN."""
    if place < 2:
        return low if place == 0 else high if high > low else math.nan
    return float(corners[place - 2]) if low < corners[place - 2] < high else math.nan


@inner
def _limit_range(relaxed: Relaxed, t: int, row: int, band: int) -> tuple[float, float]:
    """Find a rule's least and greatest limit in a band, at any inflow that may come. They lie at corners of its table.

    A ramp that depends on the release may have any limit.
    """
    rules, edges_m, inflow_m3s = relaxed.rules, relaxed.bands.edges_m, relaxed.inflow_m3s
    if rules.depends_on[row] == BY_RELEASE:
        return 0.0, math.inf
    own, depends_on = rules.level_or_inflow[row], rules.depends_on[row]
    levels_m = rules.level_or_inflow[int(rules.flow_m3s[row, 0])] if depends_on == BY_LEVEL_AND_INFLOW else own
    least, most, places = math.inf, -math.inf, 1 if depends_on == BY_DATE else own.size + 2
    for place in range(places):
        level_m = _corner(levels_m, place, edges_m[band], edges_m[band + 1])
        for other in range(0 if math.isnan(level_m) else places):
            flow_m3s = _corner(own, other, inflow_m3s[0, t], inflow_m3s[1, t])
            if not math.isnan(flow_m3s):
                limit = rule_limit(rules, relaxed.calendar, t, row, level_m, flow_m3s)
                least, most = min(least, limit), max(most, limit)
    return max(least, 0.0), max(most, 0.0)


@inner
def _insert(allowed: Floats, first: int, end: int, value: float) -> None:
    """Put a value in its place among some that rise. The last of them drops out."""
    for place in range(first, end):
        if value < allowed[place]:
            allowed[place], value = value, allowed[place]


@inner
def _fill_outlets(relaxed: Relaxed, t: int, band: int, limits: Floats, allowed: Floats) -> tuple[float, float]:
    """Fill in what the turbines and outlets allow. Return the flow that the turbines surely pass, and all together."""
    rules, bands, calendar = relaxed.rules, relaxed.bands, relaxed.calendar
    turbines_m3s = bands.turbines_m3s[calendar.unit_set[t], :, band]
    sure_m3s = min(turbines_m3s[0], outlet_range_m3s(rules, limits[0], TURBINES)[1])
    allowed[TURBINE_MOST] = min(turbines_m3s[1], outlet_range_m3s(rules, limits[1], TURBINES)[1])
    all_m3s = sure_m3s
    for outlet in range(bands.outlets_m3s.shape[0]):
        (reserved, most), share = outlet_range_m3s(rules, limits[0], outlet), calendar.outlet_share[t, outlet]
        open_m3s = min(most, share * bands.outlets_m3s[outlet, 0, band])
        allowed[RESERVED_LEAST] -= min(reserved, open_m3s)
        all_m3s += open_m3s * (relaxed.sills[outlet] <= relaxed.dry)
        most = math.inf if bands.routed else outlet_range_m3s(rules, limits[1], outlet)[1]
        allowed[OUTLETS_MOST] += min(most, share * bands.outlets_m3s[outlet, 1, band])
    return sure_m3s, all_m3s


@inner
def _fill_zone(relaxed: Relaxed, t: int, band: int, zone: int, limits: Floats, allowed: Floats) -> None:
    """Take the rules in order, as `allowed_range` does. Each holds as far as no earlier one can override it."""
    rules, rooms = relaxed.rules, LIMITS + relaxed.minimums
    for place in range(allowed.size):
        allowed[place] = 0.0 if place < rooms else math.inf
    for row in range(rules.kind.size):
        in_force = applies(rules, row, zone)
        limits[0, row], limits[1, row] = _limit_range(relaxed, t, row, band) if in_force else (math.nan, math.nan)
    turbines_m3s, sure_m3s = _fill_outlets(relaxed, t, band, limits, allowed)
    allowed[RELEASE_MOST], allowed[FALL_LEAST], fall_least = math.inf, -math.inf, -math.inf
    forced_m3s = 0.0 if relaxed.bands.edges[band + 1] < relaxed.flood else math.inf
    for row in range(rules.kind.size):
        kind, least, most = rules.kind[row], limits[0, row], limits[1, row]
        if math.isnan(least):
            continue
        if kind == MIN_FLOW:
            _insert(allowed, LIMITS, rooms, -least)
            allowed[RELEASE_LEAST] = min(allowed[RELEASE_LEAST], -min(least, sure_m3s))
            forced_m3s = math.inf if relaxed.at_point[row] else max(forced_m3s, most)
        elif kind == DEMAND:
            allowed[ENERGY_LEAST], allowed[DEMAND_RELEASE_LEAST] = -least, -min(turbines_m3s, sure_m3s)
        elif kind == WITHDRAWAL:
            allowed[WITHDRAWAL_LEAST] -= least
            allowed[WITHDRAWAL_MOST] += most
        elif kind == MAX_FLOW:
            allowed[RELEASE_MOST] = min(allowed[RELEASE_MOST], max(most, forced_m3s))
        elif kind == DOWNSTREAM:
            _insert(allowed, rooms, allowed.size, most)
        elif kind == LEVEL_FALL:
            fall_least = max(fall_least, -least)
        if kind in (MIN_FLOW, DEMAND, WITHDRAWAL):
            allowed[FALL_LEAST] = fall_least
        if kind in (MAX_FLOW, FLOW_RISE, DOWNSTREAM):
            sure_m3s = min(sure_m3s, 0.0 if kind == DOWNSTREAM else least)
        elif kind in (DEMAND, FLOW_FALL, LEVEL_RISE, OUTLET_MIN):
            forced_m3s = math.inf


@inner
def widen(allowed: Floats, other: Floats) -> None:
    for place in range(allowed.size):
        allowed[place] = max(allowed[place], other[place])


@inner
def zones_near(relaxed: Relaxed, t: int, band: int, down: float, up: float) -> tuple[int, int]:
    """Find the lowest and the highest zone from this far under a band to this far over it."""
    edges, calendar = relaxed.bands.edges, relaxed.calendar
    low_mcm, high_mcm = (edges[band] - down) * MCM_PER_M3S_DAY, (edges[band + 1] + up) * MCM_PER_M3S_DAY
    return zone_of(calendar, t, low_mcm), zone_of(calendar, t, high_mcm)


@called
def fill_allowance(relaxed: Relaxed, t: int, band: int, limits: Floats, in_zone: Floats, allowed: Floats) -> None:
    """Fill `allowed` with the most lenient figures of a band on one day. `limits` and `in_zone` are working space."""
    lowest, highest = zones_near(relaxed, t, band, relaxed.near[t], relaxed.near[t])
    for zone in range(lowest, highest + 1):
        _fill_zone(relaxed, t, band, zone, limits, allowed if zone == lowest else in_zone)
        if zone > lowest:
            widen(allowed, in_zone)
    bands, depth = relaxed.bands, relaxed.calendar.evaporation_m[t] / MCM_PER_M3S_DAY
    one, other = depth * bands.area_km2[0, band], depth * bands.area_km2[1, band]
    least, most = min(one, other) + bands.seepage_m3s[0, band], max(one, other) + bands.seepage_m3s[1, band]
    if bands.edges[band] <= 0:  # an empty reservoir loses nothing, even to a negative inflow
        least = min(least, 0.0) + min(relaxed.inflow_m3s[0, t], 0.0)
    rounding = 1e-9 * (bands.edges[-1] + abs(relaxed.inflow_m3s[1, t]))
    allowed[LOSS_MOST], allowed[LOSS_LEAST] = most + rounding, rounding - least


@inner
def most_outflow_m3s(relaxed: Relaxed, t: int, allowed: Floats, highest: float, start: float) -> float:
    """Find the most release and spill of a day that begins at or under `start`, and never passes `highest`."""
    release_m3s = float(min(allowed[RELEASE_MOST], allowed[TURBINE_MOST] + allowed[OUTLETS_MOST]))
    if highest < relaxed.spill:
        return release_m3s
    return max(release_m3s, float(relaxed.inflow_m3s[1, t] + allowed[LOSS_LEAST])) + max(start - relaxed.spill, 0.0)


@inner
def has_water(relaxed: Relaxed, allowed: Floats, band: int, to: int, in_parts: bool) -> bool:
    """Tell whether a day from one band to another had the water for its rules. Without it, it would end lower."""
    edges, edges_m = relaxed.bands.edges, relaxed.bands.edges_m
    lowest = min(band, to) if in_parts else to
    can_run = edges[min(band, to)] >= relaxed.idle
    return bool(can_run and edges[lowest] >= relaxed.dry and edges_m[to] - edges_m[band + 1] > allowed[FALL_LEAST])
