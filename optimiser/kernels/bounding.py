"""Dynamic programming whose values are never too low, so that it bounds every operation of a reservoir.

Within each band of storage the value is a concave line. For a day that goes from one band to another, the gain is
concave in the water drawn. The best sum of the two is then exact: it has the pieces of both, the steepest first. So no
storage is rounded to a grid, which would give the reservoir free water on every day.
"""

import math
from typing import NamedTuple

from optimiser.kernels.compiler import compiled, inner
from optimiser.kernels.concave import add_point, simplify, slope_of
from optimiser.kernels.pieces import ENERGY, GAIN, WIDTH, fill_pieces
from optimiser.kernels.relaxed import (
    LOSS_LEAST,
    LOSS_MOST,
    WITHDRAWAL_LEAST,
    WITHDRAWAL_MOST,
    Relaxed,
    fill_allowance,
    has_water,
    most_outflow_m3s,
    widen,
    zones_near,
)
from optimiser.series import Floats, Ints

CORNERS = 6
"""The most that a band's value keeps."""


class Multipliers(NamedTuple):
    """For each day, in MWh: what an m3/s of inflow costs, what one of outflow earns, and a bonus on each MWh."""

    inflow: Floats
    outflow: Floats
    energy: Floats


class Values(NamedTuple):
    """A line for each band, of the value against storage. It has no corners where no operation can go on."""

    lines: Floats
    counts: Ints


class Space(NamedTuple):
    """Working space."""

    limits: Floats  # the least and the most, for each row of the rules
    allowed: Floats  # a row for each band, and one more
    pieces: Floats


@inner
def _draw_pieces(
    relaxed: Relaxed,
    prices: Multipliers,
    t: int,
    allowed: Floats,
    is_wet: bool,
    mean: float,
    most_m3s: float,
    pieces: Floats,
) -> tuple[int, float, float]:
    """Fill in the pieces of the day's gain against the water drawn from storage, the steepest first.

    They begin with the most inflow and the least let out. Return their number, and the water drawn and gain there.
    """
    count, flow_m3s, gain, energy = fill_pieces(relaxed, t, allowed, is_wet, mean, most_m3s, pieces)
    withdrawn_m3s = -allowed[WITHDRAWAL_LEAST] * is_wet
    for each in range(count):
        pieces[GAIN, each] += prices.energy[t] * pieces[ENERGY, each] + prices.outflow[t]
    least, most = relaxed.inflow_m3s[0, t], relaxed.inflow_m3s[1, t]
    pieces[WIDTH, count], pieces[GAIN, count] = most - least, prices.inflow[t]
    pieces[WIDTH, count + 1], pieces[GAIN, count + 1] = allowed[WITHDRAWAL_MOST] - withdrawn_m3s, relaxed.withdrawal_mwh
    pieces[WIDTH, count + 2], pieces[GAIN, count + 2] = allowed[LOSS_MOST] + allowed[LOSS_LEAST], 0.0
    for each in range(1, count + 3):
        width, slope, place = pieces[WIDTH, each], pieces[GAIN, each], each
        while place > 0 and pieces[GAIN, place - 1] < slope:
            pieces[WIDTH, place], pieces[GAIN, place] = pieces[WIDTH, place - 1], pieces[GAIN, place - 1]
            place -= 1
        pieces[WIDTH, place], pieces[GAIN, place] = width, slope
    gain += prices.energy[t] * energy + prices.outflow[t] * flow_m3s + relaxed.withdrawal_mwh * withdrawn_m3s
    return count + 3, flow_m3s + withdrawn_m3s - allowed[LOSS_LEAST] - most, gain - prices.inflow[t] * most


@inner
def _cover_sum(
    line: Floats,
    count: int,
    within: tuple[float, float],
    later: Floats,
    corners: int,
    pieces: Floats,
    day: tuple[int, float, float],
) -> int:
    """Raise `line`, `within` two storages, to the best sum of the day's gain and the `later` value.

    `day` has the number of its pieces, and the water drawn and the gain where they begin.
    """
    (low, high), (many, drawn, gain) = within, day
    x, y, piece, corner = later[0, 0] + drawn, later[1, 0] + gain, 0, 0
    is_inside = False
    while x <= high and (piece < many or corner < corners - 1):
        slope = slope_of(later, corner) if corner < corners - 1 else -math.inf
        if piece < many and pieces[GAIN, piece] >= slope:
            width, slope, piece = pieces[WIDTH, piece], pieces[GAIN, piece], piece + 1
        else:
            width, corner = later[0, corner + 1] - later[0, corner], corner + 1
        if x + width >= low and width > 0:
            for end in range(is_inside, 2):
                at = min(x + width, high) if end else max(x, low)
                count = add_point(line, count, at, y + slope * (at - x))
            is_inside = True
        x, y = x + width, y + slope * width
    return count


@inner
def _drawn_range(relaxed: Relaxed, t: int, allowed: Floats, most_m3s: float) -> tuple[float, float]:
    """Find the least and the most water that the day can draw from storage."""
    most = most_m3s + allowed[WITHDRAWAL_MOST] + allowed[LOSS_MOST] - relaxed.inflow_m3s[0, t]
    return float(-relaxed.inflow_m3s[1, t] - allowed[LOSS_LEAST]), float(most)


@inner
def _may_cross(relaxed: Relaxed, t: int, band: int, allowed: Floats) -> bool:
    """Tell whether the day may head for another zone. It is then run in parts, even if it never gets there."""
    high = relaxed.bands.edges[band + 1]
    least, most = _drawn_range(relaxed, t, allowed, most_outflow_m3s(relaxed, t, allowed, high, high))
    lowest, highest = zones_near(relaxed, t, band, max(most, 0.0), max(-least, 0.0))
    return lowest != highest


@inner
def _band_value(
    relaxed: Relaxed, prices: Multipliers, t: int, band: int, by_zone: bool, later: Values, space: Space, line: Floats
) -> int:
    """Try each band that the day can end in, upwards and then downwards. The day is allowed what any on its way is."""
    edges, allowed, count = relaxed.bands.edges, space.allowed[-1], 0
    low, high = max(edges[band], relaxed.storage[0, t]), min(edges[band + 1], relaxed.storage[1, t])
    if low > high:
        return 0
    in_parts = by_zone and _may_cross(relaxed, t, band, space.allowed[band])
    for way in (1, -1):
        for place in range(allowed.size):
            allowed[place] = space.allowed[band, place]
        for to in range(band if way > 0 else band - 1, edges.size - 1 if way > 0 else -1, way):
            widen(allowed, space.allowed[to])
            top = min(edges[to + 1], relaxed.storage[1, t + 1])
            most_m3s = most_outflow_m3s(relaxed, t, allowed, max(high, top), high)
            least_drawn, most_drawn = _drawn_range(relaxed, t, allowed, most_m3s)
            if high - least_drawn < edges[to] if way > 0 else low - most_drawn > edges[to + 1]:
                break
            if later.counts[to]:  # a day in parts may spend all its time at the higher storage
                mean = max(high, top) if in_parts else 0.5 * (high + top)
                is_wet = has_water(relaxed, allowed, band, to, in_parts)
                day = _draw_pieces(relaxed, prices, t, allowed, is_wet, mean, most_m3s, space.pieces)
                count = _cover_sum(line, count, (low, high), later.lines[to], later.counts[to], space.pieces, day)
    return count


@compiled
def step_back(
    relaxed: Relaxed,
    prices: Multipliers,
    t: int,
    by_zone: bool,
    tolerance_mwh: float,
    later: Values,
    space: Space,
    now: Values,
) -> None:
    """Find the values at the start of a day from those at its end. `by_zone` is whether zones have different rules."""
    for band in range(now.counts.size):
        fill_allowance(relaxed, t, band, space.limits, space.allowed[-1], space.allowed[band])
    for band in range(now.counts.size):
        count = _band_value(relaxed, prices, t, band, by_zone, later, space, now.lines[band])
        now.counts[band] = simplify(now.lines[band], count, CORNERS, tolerance_mwh)
