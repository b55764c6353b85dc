"""The one physics: water balance, spill and power over a step."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from optimiser.kernels.compiler import any_true, called, inner
from optimiser.kernels.layout import Calendar, ReservoirArrays
from optimiser.series import MCM_PER_M3S_DAY, Floats

Quantity = TypeVar("Quantity", float, Floats)


@inner
def net_head_m(level_m: Quantity, tailwater_m: Quantity, loss_k: float, flow_m3s: Quantity) -> Quantity:
    """Head at the turbines: H = z - z_tail - k Q^2, with Q the flow in the shared waterway."""
    return level_m - tailwater_m - loss_k * flow_m3s * flow_m3s


@inner
def power_mw(efficiency: Quantity, flow_m3s: Quantity, head_m: Quantity) -> Quantity:
    """P = rho g eta Q H."""
    return 9.81e-3 * efficiency * flow_m3s * head_m


@inner
def segment(xs: Floats, x: float) -> int:
    """The i with xs[i] <= x < xs[i + 1], or the nearest end segment."""
    low, high = 0, xs.size - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if x >= xs[middle]:
            low = middle
        else:
            high = middle
    return low


@inner
def extrapolated(xs: Floats, ys: Floats, x: float) -> float:
    """Linear between the points, and continuing the end segments."""
    i = segment(xs, x)
    return float(ys[i] + (x - xs[i]) * (ys[i + 1] - ys[i]) / (xs[i + 1] - xs[i]))


@inner
def clamped(xs: Floats, ys: Floats, x: float) -> float:
    """Linear between the points, and constant beyond them."""
    if x >= xs[-1]:
        return float(ys[-1])
    return float(ys[0]) if x <= xs[0] else extrapolated(xs, ys, x)


@inner
def level_m(reservoir: ReservoirArrays, storage_mcm: float) -> float:
    return extrapolated(reservoir.geometry.storage_mcm, reservoir.geometry.level_m, storage_mcm)


@inner
def storage_mcm(reservoir: ReservoirArrays, level: float) -> float:
    return extrapolated(reservoir.geometry.level_m, reservoir.geometry.storage_mcm, level)


@inner
def step_mcm(calendar: Calendar, t: int) -> float:
    """The volume that 1 m3/s carries in the step."""
    return float(calendar.length_days[t] * calendar.part * MCM_PER_M3S_DAY)


@inner
def losses_mcm(reservoir: ReservoirArrays, calendar: Calendar, t: int, mean_mcm: float) -> tuple[float, float]:
    """Evaporation (depth times area) and seepage, at the step's mean storage."""
    area_km2 = max(extrapolated(reservoir.geometry.storage_mcm, reservoir.geometry.area_km2, mean_mcm), 0.0)
    seepage_m3s = reservoir.seepage.y[0]
    if reservoir.seepage.x.size > 1:
        seepage_m3s = clamped(reservoir.seepage.x, reservoir.seepage.y, level_m(reservoir, mean_mcm))
    return calendar.evaporation_m[t] * calendar.part * area_km2, seepage_m3s * step_mcm(calendar, t)


@inner
def spill_m3s(reservoir: ReservoirArrays, storage: float) -> float:
    """What the spillway passes at this instant."""
    if storage <= reservoir.spill_mcm or reservoir.spillway.x.size == 0:
        return 0.0
    return extrapolated(reservoir.spillway.x, reservoir.spillway.y, storage)


@called
def route_spillway(reservoir: ReservoirArrays, start_mcm: float, net_m3s: float, span_mcm: float) -> float:
    """The end storage under dS/dt = net - Q(S). Time is counted as the volume that 1 m3/s carries.

    Q is linear within each row of the rating, where S approaches its equilibrium exponentially, or moves steadily if
    the row is flat. Following that exact solution from row to row cannot overshoot or oscillate, however far the
    flood outruns the step.
    """
    storages, flows = reservoir.spillway.x, reservoir.spillway.y
    storage, left = start_mcm, span_mcm
    if storage < reservoir.spill_mcm:
        left -= (reservoir.spill_mcm - storage) / net_m3s
        storage = reservoir.spill_mcm
    i = segment(storages, storage)
    rising = net_m3s > extrapolated(storages, flows, storage)
    while i >= 0:
        slope = (flows[i + 1] - flows[i]) / (storages[i + 1] - storages[i])
        rate = net_m3s - flows[i] - slope * (storage - storages[i])
        end = storage + rate * (-math.expm1(-slope * left) / slope if slope > 0 else left)
        edge = storages[i + 1] if rising else storages[i]
        if (end <= edge or i == storages.size - 2) if rising else (end >= edge):
            return float(end)
        left -= -math.log1p(-slope * (edge - storage) / rate) / slope if slope > 0 else (edge - storage) / rate
        storage = edge
        i += 1 if rising else -1
    return storage + net_m3s * left


@inner
def advance(
    reservoir: ReservoirArrays, calendar: Calendar, t: int, start_mcm: float, net_m3s: float
) -> tuple[float, float, float, float]:
    """End storage, spill, evaporation and seepage (million m3), where `net_m3s` is inflow less controlled outflow."""
    span = step_mcm(calendar, t)
    gross = start_mcm + net_m3s * span
    end, unspilled, evaporation, seepage = min(gross, max(start_mcm, reservoir.spill_mcm)), 0.0, 0.0, 0.0
    guess, before, miss_before, low, high = end, end, math.inf, -math.inf, math.inf
    for _ in range(40):  # the losses depend on where the step ends
        evaporation, seepage = losses_mcm(reservoir, calendar, t, 0.5 * (start_mcm + guess))
        if evaporation + seepage > max(gross, 0.0):  # an empty pool has nothing to lose
            share = max(gross, 0.0) / (evaporation + seepage)
            evaporation, seepage = evaporation * share, seepage * share
        unspilled = gross - evaporation - seepage
        if reservoir.spillway.x.size == 0:
            end = min(unspilled, reservoir.spill_mcm)
        elif max(start_mcm, unspilled) > reservoir.spill_mcm:
            end = min(route_spillway(reservoir, start_mcm, (unspilled - start_mcm) / span, span), unspilled)
        else:
            end = unspilled
        miss, better = end - guess, end
        if abs(miss) <= 1e-9 * reservoir.spill_mcm:
            break
        low, high = (guess, high) if miss > 0 else (low, guess)
        if miss_before != miss and abs(miss) > 0.01 * abs(miss_before):  # a leaky pond's guesses would swing for ever
            better = guess - miss * (guess - before) / (miss - miss_before)
        if not low < better < high:
            better = 0.5 * (low + high) if high - low < math.inf else end
        guess, before, miss_before = better, guess, miss
    return end, unspilled - end, evaporation, seepage


@inner
def outflow_m3s(
    reservoir: ReservoirArrays, calendar: Calendar, t: int, start_mcm: float, end_mcm: float, inflow_m3s: float
) -> float:
    """All that must leave, by outlets and spillway together, for the step to end at `end_mcm`."""
    evaporation, seepage = losses_mcm(reservoir, calendar, t, 0.5 * (start_mcm + end_mcm))
    return inflow_m3s - (end_mcm - start_mcm + evaporation + seepage) / step_mcm(calendar, t)


@inner
def turbine_capacity_m3s(reservoir: ReservoirArrays, unit_set: int, level: float) -> float:
    """The most that the available units pass, as a mean over the day."""
    turbines = reservoir.turbines
    return clamped(turbines.level_m, turbines.capacity_m3s[unit_set], level) * turbines.running_share


@inner
def outlet_capacity_m3s(reservoir: ReservoirArrays, outlet: int, level: float) -> float:
    return clamped(reservoir.outlets.level_m, reservoir.outlets.capacity_m3s[outlet], level)


@inner
def mean_power_mw(
    reservoir: ReservoirArrays, unit_set: int, level: float, turbine_m3s: float, other_m3s: float
) -> float:
    """The day's mean output with the units at their best loads. `other_m3s` passes them by, lifting the tailwater."""
    turbines = reservoir.turbines
    levels, capacities, table = turbines.level_m, turbines.capacity_m3s[unit_set], turbines.efficiency[unit_set]
    row = (levels.size - 1) * min(max((level - levels[0]) / (levels[-1] - levels[0]), 0.0), 1.0)
    i = min(int(row), levels.size - 2)
    up = row - i
    capacity = capacities[i] + up * (capacities[i + 1] - capacities[i])
    if turbine_m3s <= 0 or capacity <= 0:
        return 0.0
    running_m3s = turbine_m3s / turbines.running_share
    column = (table.shape[1] - 1) * min(running_m3s / capacity, 1.0)
    j = min(int(column), table.shape[1] - 2)
    lower = table[i, j] + (column - j) * (table[i, j + 1] - table[i, j])
    upper = table[i + 1, j] + (column - j) * (table[i + 1, j + 1] - table[i + 1, j])
    tailwater = clamped(reservoir.tailwater.x, reservoir.tailwater.y, running_m3s + other_m3s)
    head = max(net_head_m(level, tailwater, turbines.loss_k, running_m3s), 0.0)
    running_mw = min(power_mw(lower + up * (upper - lower), running_m3s, head), turbines.max_power_mw[unit_set])
    return float(running_mw * turbines.running_share)


@inner
def flow_for_output(output: Callable[..., Any], given: Any, wanted: Any, largest_m3s: Any) -> Any:
    """The flow at which `output(given, flow)` is `wanted`, by the secant method; the largest where that is too little.

    It is the one solver for flow from power or energy. It takes numbers, or arrays of them. A step that would leave
    the bracket halves it instead, since a unit may make nothing at all over its lowest flows.
    """
    low, high, flow = 0.0 * largest_m3s, largest_m3s, largest_m3s * (wanted > 0)
    before, made_before = low, low
    for _ in range(60):
        made = output(given, flow)
        low, high = low + (made < wanted) * (flow - low), high + (made > wanted) * (flow - high)
        unsettled = (abs(made - wanted) > 1e-9 * wanted) & (high - low > 1e-12 * high)
        if not any_true(unsettled):
            break
        secant = flow + (wanted - made) * (flow - before) / (made - made_before + (made == made_before))
        inside, middle = (made != made_before) & (secant > low) & (secant < high), 0.5 * (low + high)
        before, made_before, flow = flow, made, flow + unsettled * (middle + inside * (secant - middle) - flow)
    return flow


@inner
def energy_mwh(
    reservoir: ReservoirArrays, calendar: Calendar, t: int, mean_mcm: float, turbine_m3s: float, other_m3s: float
) -> float:
    """The step's energy, at the level of its mean storage."""
    power = mean_power_mw(reservoir, calendar.unit_set[t], level_m(reservoir, mean_mcm), turbine_m3s, other_m3s)
    return float(power * 24 * calendar.length_days[t] * calendar.part)
