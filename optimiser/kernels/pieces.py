"""The most that a day of a relaxed reservoir can gain, as linear pieces of its outflow."""

import math
from typing import NamedTuple

from optimiser.kernels.compiler import compiled, inner
from optimiser.kernels.concave import slope_of
from optimiser.kernels.layout import ReservoirArrays
from optimiser.kernels.physics import extrapolated, mean_power_mw, segment
from optimiser.kernels.relaxed import (
    DEMAND_RELEASE_LEAST,
    ENERGY_LEAST,
    LIMITS,
    RELEASE_LEAST,
    RELEASE_MOST,
    RESERVED_LEAST,
    TURBINE_MOST,
    WITHDRAWAL_LEAST,
    Relaxed,
    fill_allowance,
    has_water,
    most_outflow_m3s,
)
from optimiser.series import Floats

# The rows of a table of pieces of outflow. The last two are in MWh for each m3/s.
WIDTH, GAIN, ENERGY = range(3)


class Start(NamedTuple):
    """The number of a day's pieces, and the outflow, gain and energy where they begin."""

    pieces: int
    flow_m3s: float
    gain_mwh: float
    energy_mwh: float


@compiled
def tabulate_power(reservoir: ReservoirArrays, unit_set: int, levels_m: Floats, flows_m3s: Floats, mw: Floats) -> None:
    for row in range(levels_m.size):
        for column in range(flows_m3s.size):
            mw[row, column] = mean_power_mw(reservoir, unit_set, levels_m[row], flows_m3s[column], 0.0)


@inner
def _flow_for(made: Floats, count: int, energy_mwh: float) -> float:
    """Find the least flow at which a line reaches this energy. It is minus infinity if no flow is needed."""
    if energy_mwh <= made[1, 0]:
        return -math.inf
    for piece in range(count - 1):
        if made[1, piece + 1] >= energy_mwh:
            return float(made[0, piece] + (energy_mwh - made[1, piece]) / slope_of(made, piece))
    return math.inf


@inner
def fill_pieces(
    relaxed: Relaxed, t: int, allowed: Floats, is_wet: bool, mean: float, most_m3s: float, pieces: Floats
) -> Start:
    """Cut the outflow, from its least to `most_m3s`, into pieces within which the gain and the energy are linear.

    `mean` is the most that the day's mean storage can be, and `is_wet` is whether it `has_water`.
    """
    output, units, rooms = relaxed.output, relaxed.calendar.unit_set[t], LIMITS + relaxed.minimums
    row = segment(output.storage, mean * (1 - 1e-12)) + 1
    made, sold, price, most_mwh = output.lines[units, row], output.sold, relaxed.price[t], output.most_mwh[units]
    energy = least_mwh = float(made[1, 0])
    sale = segment(sold[0], energy)
    least_gain = price * extrapolated(sold[0], sold[1], energy)
    for place in range(LIMITS, rooms):
        least_gain += relaxed.deficit_mwh * allowed[place]
    reserved = -allowed[RESERVED_LEAST]
    full = reserved + min(allowed[TURBINE_MOST], allowed[RELEASE_MOST])
    count, flow, piece = 0, 0.0, 0
    for_demand_m3s = reserved + _flow_for(made, output.counts[units, row], -allowed[ENERGY_LEAST])
    least_m3s = is_wet * max(-allowed[RELEASE_LEAST], min(for_demand_m3s, -allowed[DEMAND_RELEASE_LEAST]))
    least_m3s = min(least_m3s, most_m3s)
    while flow < most_m3s:
        end, gain, rate, sale_end = least_m3s if flow < least_m3s else most_m3s, 0.0, 0.0, math.inf
        for place in range(LIMITS, allowed.size):
            limit = abs(allowed[place])
            end = min(end, limit) if limit > flow else end
            gain += relaxed.deficit_mwh * ((limit > flow) - (place >= rooms))
        while piece < output.counts[units, row] - 1 and reserved + made[0, piece + 1] <= flow:
            piece += 1
        if flow < reserved:
            end = min(end, reserved)
        elif flow < full and piece < output.counts[units, row] - 1 and energy < most_mwh and slope_of(made, piece) > 0:
            rate, next_mwh = slope_of(made, piece), sold[0, sale + 1] if sale < sold.shape[1] - 2 else math.inf
            gain += price * slope_of(sold, sale) * rate
            sale_end = flow + max(min(next_mwh, most_mwh) - energy, 0.0) / rate
            end = min(end, full, reserved + made[0, piece + 1], sale_end)
            energy += rate * (end - flow)
            if end == sale_end:
                energy, sale = min(next_mwh, most_mwh), min(sale + 1, sold.shape[1] - 2)
        if flow < least_m3s:
            least_gain, least_mwh = least_gain + gain * (end - flow), energy
        else:
            pieces[WIDTH, count], pieces[GAIN, count], pieces[ENERGY, count] = end - flow, gain, rate
            count += 1
        flow = end
    return Start(count, least_m3s, least_gain, least_mwh)


@compiled
def pieces_along(
    relaxed: Relaxed, storage: Floats, limits: Floats, allowed: Floats, least_m3s: Floats, pieces: Floats
) -> None:
    """Fill in each day's allowance, least outflow and pieces, for one path of storage. `allowed` has a spare row."""
    edges = relaxed.bands.edges
    for t in range(storage.size - 1):
        band, to = segment(edges, storage[t] * (1 - 1e-12)), segment(edges, storage[t + 1] * (1 - 1e-12))
        fill_allowance(relaxed, t, band, limits, allowed[-1], allowed[t])
        is_wet, mean = has_water(relaxed, allowed[t], band, to, False), 0.5 * (storage[t] + storage[t + 1])
        most_m3s = most_outflow_m3s(relaxed, t, allowed[t], edges[max(band, to) + 1], edges[band + 1])
        least_m3s[t] = fill_pieces(relaxed, t, allowed[t], is_wet, mean, most_m3s, pieces[t]).flow_m3s
        allowed[t, WITHDRAWAL_LEAST] *= is_wet
