"""A plant's power against its flow, in concave pieces.

Each set of running units has its own curve, taken from the physics with the flow shared at its best. So the loss in
the shared waterway, the power limits and the rough zones are all inside the curve, and need no constraints.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np

from optimiser.dispatch.commitment import Group
from optimiser.linear.terms import Terms
from optimiser.model.plant import Plant, Unit
from optimiser.power.loading import best_loading, plant_capacity_m3s
from optimiser.series import Floats, Ints

Counts = tuple[int, ...]
"""How many units of each group run."""

MOST_SETS = 40
_SAMPLES = 33
_ABOVE = 0.005  # how far a piece may lie above the curve, where that is not concave
_BELOW = 0.002  # and below it, between its points
_HAIR_M3S = 1e-6


@dataclass(frozen=True, eq=False)
class Piece:
    """A range of flow over which one set of units can run."""

    counts: Counts
    flow_m3s: Floats
    power_mw: Floats
    top_mw: float
    """The most that this set can make."""
    low_m3s: float
    high_m3s: float
    """Infinite where the range ends at the set's capacity, which moves with the head."""
    unit_mw: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """Points by units, in the order of `by_load`. Only a ramp limit needs them."""


Offer = tuple[Piece, int, list[int]]
"""A piece, with its switch and the weights of its further points."""


def by_load(piece: Piece | None, power_mw: Floats) -> Ints:
    """Order a set's units, on the last axis: group by group, and within each the most loaded first."""
    group = np.repeat(np.arange(len(piece.counts)), piece.counts) if piece else np.zeros(0)
    return np.lexsort((-power_mw.round(9), np.broadcast_to(group, power_mw.shape)))


def on_piece(switch: int, weights: list[int], points: Floats) -> Terms:
    """The first point while the switch is on, and a share of the way to each of the others."""
    first, *others = points.tolist()
    return [(switch, first), *((weight, point - first) for weight, point in zip(weights, others, strict=True))]


def units_of(groups: Sequence[Group], counts: Counts) -> tuple[Unit, ...]:
    return tuple(unit for group, count in zip(groups, counts, strict=True) for unit in group.units[:count])


def every_set_is_tried(groups: Sequence[Group]) -> bool:
    return math.prod(len(group.units) + 1 for group in groups) <= MOST_SETS


def unit_sets(groups: Sequence[Group], t: int, current: Sequence[Counts]) -> list[Counts]:
    """List the sets of units that may run in a step.

    If too many: those in `current`, and the best units plus any other.
    """
    most = [len(group.units) * bool(group.available[t]) for group in groups]
    if every_set_is_tried(groups):
        return [counts for counts in product(*(range(count + 1) for count in most)) if any(counts)]
    sets = {tuple(map(min, counts, most)) for counts in current}
    base = [0] * len(groups)
    for index in sorted(range(len(groups)), key=lambda index: -groups[index].units[0].peak_efficiency):
        for _ in range(most[index]):
            sets |= {(*base[:i], base[i] + 1, *base[i + 1 :]) for i in range(len(base)) if base[i] < most[i]}
            base[index] += 1
    return sorted(counts for counts in sets if any(counts))


def pieces(
    plant: Plant, groups: Sequence[Group], counts: Counts, level_m: float, other_m3s: float, *, straight: bool
) -> list[Piece]:
    """Linearise the power curve in pieces.

    With `straight` each is one line, so no water passes without making power.
    """
    units = units_of(groups, counts)
    capacity = float(plant_capacity_m3s(plant, units, level_m))
    corners = np.zeros((1, 2))
    for unit in units:
        corners = np.unique((corners[:, None] + np.array(unit.bands_m3s)).reshape(-1, 2), axis=0)
    least = corners.min()
    if capacity < least:
        return []
    # A hair beyond each corner shows whether the range ends there, or the power jumps.
    edges = [corners.ravel(), corners[:, 0] - _HAIR_M3S, corners[:, 1] + _HAIR_M3S]
    flows = np.unique(np.concatenate([np.linspace(least, capacity, _SAMPLES), *edges]).round(10).clip(least, capacity))
    loading = best_loading(plant, units, level_m, flows, other_m3s, all_running=True)
    powers, runs = loading.power_mw.sum(axis=-1), loading.power_mw.sum(axis=-1) > 0
    found = []
    for run in np.split(np.arange(flows.size), np.flatnonzero(np.diff(runs)) + 1):
        for points in _concave_parts(flows[run], powers[run], straight) if runs[run[0]] else ():
            x, y = flows[run][points], powers[run][points]
            high = math.inf if x[-1] >= capacity - 1e-9 else x[-1]
            found.append(Piece(counts, x, y, float(powers.max()), x[0], high))
    return found


def _concave_parts(x: Floats, y: Floats, straight: bool) -> Iterator[list[int]]:
    """Cover the curve with as few concave lines as fit it. Each is given by the places of its points."""
    hull, first = [0], 0
    for i in range(1, x.size):
        longer = list(hull)
        while len(longer) > 1 and _rise(x, y, longer[-2], i)[longer[-1] - longer[-2]] <= 0:
            longer.pop()
        longer.append(i)
        if (-_rise(x, y, longer[-2], i) > _ABOVE * y[longer[-2] : i + 1]).any() or _jumps(x, y, i):
            yield from _thinned(x, y, hull, straight)
            first = i if _jumps(x, y, i) else i - 1
            longer = list(range(first, i + 1))
        hull = longer
    yield from _thinned(x, y, hull, straight)


def _jumps(x: Floats, y: Floats, i: int) -> bool:
    return bool(x[i] - x[i - 1] < 2 * _HAIR_M3S and abs(y[i] - y[i - 1]) > _BELOW * y[i])


def _rise(x: Floats, y: Floats, a: int, b: int) -> Floats:
    """How far the curve lies above its chord, at each point from a to b."""
    return np.asarray(y[a : b + 1] - y[a] - (x[a : b + 1] - x[a]) * (y[b] - y[a]) / (x[b] - x[a]))


def _thinned(x: Floats, y: Floats, hull: list[int], straight: bool) -> list[list[int]]:
    kept, tolerance = hull[:1], _ABOVE if straight else _BELOW
    for point, after in pairwise(hull[1:]):
        if (_rise(x, y, kept[-1], after) > tolerance * y[kept[-1] : after + 1]).any():
            kept.append(point)
    kept += hull[1:][-1:]
    return [list(pair) for pair in pairwise(kept)] if straight and len(kept) > 1 else [kept]
