"""Choosing a release by its worth: what the day earns, plus the value of the storage that it leaves."""

import math
from typing import NamedTuple

from optimiser.kernels.compiler import inner
from optimiser.kernels.decision import Range, Step, guide_wish_m3s, operate, release_for_energy
from optimiser.kernels.layout import DOWNSTREAM, KIND, MIN_FLOW, SHUT, Calendar, Pool
from optimiser.kernels.physics import extended, outflow_m3s, segment
from optimiser.series import Floats, Ints

SHORTFALL_WEIGHT = 10.0
"""A MWh of demand left unmet weighs as much as this many MWh made."""

_LEAN_M3S = 1e-9
_EVEN_STEPS = 8
OPTIONS = _EVEN_STEPS + 4


class Stakes(NamedTuple):
    """What a day's water earns apart from the plant's own energy, and the storages to keep between."""

    below: Floats  # outflow, and the MWh that it makes further down
    useful_m3s: float  # more than this makes no more at the run-of-river plants below
    lack_mwh: float  # the cost of 1 m3/s lacking for a day
    owed_mwh: Floats  # for each day, the energy under which there is a shortfall
    floor_mcm: Floats  # at the start of each day, and the end of the last
    ceiling_mcm: Floats
    recovery_days: float


class Values(NamedTuple):
    """The value of ending each day at each storage. A day lies between two classes of flow, and two of wetness."""

    storage_mcm: Floats
    value_mwh: Floats  # rows x flow classes x wetness classes x storages
    row: Ints
    flow_class: Floats
    wetness_class: Floats


class Options(NamedTuple):
    """The releases worth trying: even steps from `low_m3s` to `useful_m3s`, and those where the worth has a corner."""

    low_m3s: float
    useful_m3s: float
    high_m3s: float
    holding_m3s: float
    demand_m3s: float


@inner
def lack_m3s(pool: Pool, allowed: Range, release_m3s: float, step: Step, limits: Floats) -> float:
    """How far the river is under a minimum or over a downstream limit, less what is withdrawn.

    A withdrawal counts as a gain, or the pool would be kept in a zone that owes none.
    """
    lack, river = -allowed.withdrawal_m3s, release_m3s + step.spill_m3s
    for row in range(len(pool.rules)):
        if pool.rules[row, KIND] == MIN_FLOW and limits[row] > river:
            lack += limits[row] - river
        elif pool.rules[row, KIND] == DOWNSTREAM and limits[row] < river:
            lack += river - max(limits[row], 0.0)
    return lack


@inner
def gain_mwh(stakes: Stakes, t: int, release_m3s: float, step: Step, lack: float) -> float:
    below = extended(stakes.below[0], stakes.below[1], release_m3s + step.spill_m3s)
    shortfall = max(stakes.owed_mwh[t] - step.energy_mwh, 0.0)
    return step.energy_mwh + below - SHORTFALL_WEIGHT * shortfall - stakes.lack_mwh * lack


@inner
def options_of(
    pool: Pool, calendar: Calendar, t: int, start_mcm: float, net_m3s: float, allowed: Range, stakes: Stakes
) -> Options:
    """Within the rules, the pool keeps the bounds that a guide curve must keep, and returns to them as fast."""
    low, high = allowed.low_m3s, allowed.high_m3s
    for side in range(2):
        bound = stakes.floor_mcm if side else stakes.ceiling_mcm
        outside = start_mcm < bound[t] if side else start_mcm > bound[t]
        wish = guide_wish_m3s(pool, calendar, t, start_mcm, net_m3s, bound, stakes.recovery_days if outside else 1.0)
        wish = min(max(wish, low), high)
        low, high = (low, wish) if side else (wish, high)
    turbines = allowed.turbine_capacity_m3s
    holding = outflow_m3s(pool, calendar, t, start_mcm, start_mcm, net_m3s)
    demand = release_for_energy(pool, calendar, t, start_mcm, net_m3s, calendar.demand_mwh[t], turbines)
    return Options(low, min(max(turbines, stakes.useful_m3s, low), high), high, holding, demand)


@inner
def option_m3s(options: Options, index: int) -> float:
    if index <= _EVEN_STEPS:
        release = options.low_m3s + (options.useful_m3s - options.low_m3s) * index / _EVEN_STEPS
    elif index == _EVEN_STEPS + 1:
        release = options.high_m3s
    else:
        release = options.holding_m3s if index == _EVEN_STEPS + 2 else options.demand_m3s
    return min(max(release, options.low_m3s), options.high_m3s)


@inner
def place_of(storages_mcm: Floats, storage_mcm: float) -> tuple[int, float]:
    """The grid's interval, and the share of the way along it. Beyond the grid, the value is that at its end."""
    i = segment(storages_mcm, storage_mcm)
    return i, min(max((storage_mcm - storages_mcm[i]) / (storages_mcm[i + 1] - storages_mcm[i]), 0.0), 1.0)


@inner
def value_mwh(values: Values, t: int, end_mcm: float) -> float:
    """Linear between classes, and between storages with each corner rounded, or the release would saw to and fro."""
    grid, table, row = values.storage_mcm, values.value_mwh, values.row[t]
    i, along = place_of(grid, end_mcm)
    corner = min(max(i + (along > 0.5), 1), grid.size - 2)
    before, after = grid[corner] - grid[corner - 1], grid[corner + 1] - grid[corner]
    reach = 0.5 * min(before, after)
    rounding = max(reach - abs(end_mcm - grid[corner]), 0.0) ** 2 / (4 * reach)
    value, flow, wetness = 0.0, values.flow_class[t], values.wetness_class[t]
    for f in range(int(flow), math.ceil(flow) + 1):
        for w in range(int(wetness), math.ceil(wetness) + 1):
            each = table[row, f, w]
            bend = (each[corner + 1] - each[corner]) / after - (each[corner] - each[corner - 1]) / before
            weight = (1 - abs(flow - f)) * (1 - abs(wetness - w))
            value += weight * (each[i] + along * (each[i + 1] - each[i]) + bend * rounding)
    return value


@inner
def valued_wish_m3s(
    pool: Pool,
    calendar: Calendar,
    t: int,
    start_mcm: float,
    net_m3s: float,
    allowed: Range,
    limits: Floats,
    stakes: Stakes,
    values: Values,
) -> float:
    """The best of the options, then of ever smaller steps to either side. Of equals, the first."""
    options = options_of(pool, calendar, t, start_mcm, net_m3s, allowed, stakes)
    best, most, reach = math.nan, -math.inf, (options.useful_m3s - options.low_m3s) / _EVEN_STEPS
    for index in range(OPTIONS + 8):
        if index < OPTIONS:
            release = option_m3s(options, index)
        else:
            reach *= -1.0 if index % 2 else 0.5
            release = min(max(best + reach, options.low_m3s), options.high_m3s)
        if release != best:
            step = operate(pool, calendar, t, start_mcm, net_m3s, release, allowed.turbine_capacity_m3s)
            gain = gain_mwh(stakes, t, release, step, lack_m3s(pool, allowed, release, step, limits))
            worth = gain + value_mwh(values, t, step.end_mcm)
            if worth - 1e-12 * abs(worth) > most:
                best, most = release, worth
    # A wish at an end of the range leans on it, so that the day names what set that end.
    if best <= allowed.low_m3s + _LEAN_M3S and allowed.low_by != SHUT:
        return allowed.low_m3s - _LEAN_M3S
    return allowed.high_m3s + _LEAN_M3S if best >= allowed.high_m3s - _LEAN_M3S else best
