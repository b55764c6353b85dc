"""One reservoir under relaxed rules, and the most that it can score when its water has a price."""

import math
from dataclasses import dataclass

import numpy as np

from optimiser.kernels import layout
from optimiser.kernels.bounding import CORNERS, Multipliers, Space, Values, step_back
from optimiser.kernels.concave import cover
from optimiser.kernels.layout import Calendar, Curve, ReservoirArrays
from optimiser.kernels.pieces import tabulate_power
from optimiser.kernels.relaxed import LIMITS, Bands, Output, Relaxed
from optimiser.kernels.run import has_rules_by_zone
from optimiser.model.reservoir import Reservoir
from optimiser.packing import pack, pack_rules, without_power_limit
from optimiser.series import MCM_PER_M3S_DAY, Floats
from optimiser.simulation.objective import ObjectiveFunction, owed_m3s
from optimiser.simulation.results import ReservoirRun

_HEAD_STEP = 0.001
"""The share of the head that a band spans, if time allows. The bound is too high by about half of it."""
_BANDS = np.arange(48, 257)
_PAIRS, _PAIRS_A_DAY = 1.8e7, (2500, 8000)
"""Of bands that a day may begin and end in: over the whole run, which takes seconds, but within these for a day."""
_HELD_DAYS = 1 / 48
"""A day that crosses a zone's border is run hour by hour, so a pond may stay this much of its inflow from it."""
_SWINGING_SHARE = 0.02
"""Of the live storage, in an hour."""
_FLOWS, _LINE_CORNERS = 512, 12
_TOLERANCE = 2e-5
"""The share by which a line may be raised to save a corner."""


def may_swing(done: ReservoirRun) -> bool:
    """Tell whether a day that is run hour by hour could swing well past its end, which the bound does not allow for."""
    pool, hour_mcm = done.reservoir, MCM_PER_M3S_DAY / 24 * max(done.inflow_m3s.max(), done.release_m3s.max())
    live_mcm = np.ptp(pool.geometry.storage_at([pool.min_level_m, pool.max_level_m]))
    return has_rules_by_zone(pack_rules(pool), done.calendars[0]) and bool(hour_mcm > _SWINGING_SHARE * live_mcm)


def line_above(xs: Floats, ys: Floats) -> Floats:
    """Find a concave line with few corners that lies above the points. Its rows are x and y."""
    line = np.empty((2, 2 * _LINE_CORNERS))
    xs, ys = np.array([xs, ys], dtype=np.float64)
    return line[:, : cover(xs, ys, _LINE_CORNERS, _TOLERANCE * float(ys.max()), line)].copy()


def _extremes(xs: Floats, ys: Floats, edges: Floats) -> Floats:
    """Find the least and the most of a table between each two edges."""
    at = np.union1d(edges, xs[(xs > edges[0]) & (xs < edges[-1])])
    values, starts = np.interp(at, xs, ys), at.searchsorted(edges)
    return np.array([each(each.reduceat(values, starts)[:-1], values[starts[1:]]) for each in (np.minimum, np.maximum)])


def _bands(reservoir: Reservoir, arrays: ReservoirArrays, calendar: Calendar, edges_mcm: Floats) -> Bands:
    geometry, turbines, outlets = reservoir.geometry, arrays.turbines, arrays.outlets
    edges_m, storages_mcm = geometry.level_at(edges_mcm), np.union1d(edges_mcm, geometry.storage_mcm)
    area_km2 = _extremes(storages_mcm, geometry.area_at(storages_mcm), edges_mcm)
    lost_mcm = max(calendar.evaporation_m.max(), 0.0) * area_km2.max() + arrays.seepage.y.max() * MCM_PER_M3S_DAY
    outlets_m3s = np.zeros((len(outlets.capacity_m3s), 2, edges_mcm.size - 1))
    for outlet, capacity_m3s in enumerate(outlets.capacity_m3s):
        least, most = _extremes(outlets.level_m, capacity_m3s, edges_m)
        if outlets.routed:  # their capacity is taken at the mean level of a day with all open, and with no losses
            higher = _extremes(outlets.level_m, capacity_m3s, geometry.level_at(edges_mcm + lost_mcm))[1]
            least, most = np.full(least.size, capacity_m3s.min()), np.maximum.accumulate(np.maximum(most, higher))
        outlets_m3s[outlet] = least, most
    return Bands(
        edges=edges_mcm / MCM_PER_M3S_DAY,
        edges_m=edges_m,
        area_km2=area_km2,
        seepage_m3s=_extremes(*arrays.seepage, edges_m),
        turbines_m3s=turbines.running_share
        * np.array([_extremes(turbines.level_m, each, edges_m) for each in turbines.capacity_m3s]),
        outlets_m3s=outlets_m3s,
        routed=outlets.routed,
    )


def _output(reservoir: Reservoir, arrays: ReservoirArrays, edges_mcm: Floats, objective: ObjectiveFunction) -> Output:
    """Tabulate the plant with its tailwater as low as its own flow leaves it. The limit on power is applied later."""
    turbines, tailwater = arrays.turbines, arrays.tailwater
    lowest = Curve(tailwater.x, np.minimum.accumulate(tailwater.y[::-1])[::-1].copy())
    favoured = without_power_limit(arrays)._replace(tailwater=lowest)
    storages_mcm = np.union1d(edges_mcm, (edges_mcm[1:] + edges_mcm[:-1]) / 2)
    levels_m, shape = reservoir.geometry.level_at(storages_mcm), (len(turbines.capacity_m3s), storages_mcm.size)
    lines, counts = np.zeros((*shape, 2, _LINE_CORNERS)), np.ones(shape, dtype=np.int64)
    for units in np.flatnonzero(turbines.capacity_m3s.any(axis=1)).tolist():
        flows_m3s = np.linspace(1e-9, 1, _FLOWS) * turbines.capacity_m3s[units].max() * turbines.running_share
        power_mw = np.empty((levels_m.size, _FLOWS))
        tabulate_power(favoured, units, levels_m, flows_m3s, power_mw)
        rate = np.pad(24 * np.maximum.accumulate(power_mw) / flows_m3s, ((0, 0), (1, 1)), mode="edge")
        flows_m3s[0] = 0.0
        energy_mwh = flows_m3s * np.max([rate[:, :-2], rate[:, 1:-1], rate[:, 2:]], axis=0)  # covers the flows between
        for row, line in enumerate(line_above(flows_m3s, each) for each in energy_mwh):
            lines[units, row, :, : line.shape[1]], counts[units, row] = line, line.shape[1]
    most_mwh = 24 * turbines.max_power_mw * turbines.running_share
    sold = line_above(*objective.best_hours)
    sold[1] = np.maximum.accumulate(sold[1])  # so that too much energy never counts as a loss
    return Output(storages_mcm / MCM_PER_M3S_DAY, lines, counts, most_mwh, sold)


def _edges_mcm(reservoir: Reservoir, arrays: ReservoirArrays, storage_mcm: Floats, inflow_m3s: Floats) -> Floats:
    """Cut the storage into even bands, and also where the water runs out and where it begins to spill."""
    low_mcm, high_mcm = storage_mcm.min(), storage_mcm.max()
    low_m, high_m = reservoir.geometry.level_at([low_mcm, high_mcm])
    wanted = (high_m - low_m) / max(high_m - arrays.tailwater.y.min(), 1e-3) / _HEAD_STEP if reservoir.plant else 0.0
    moves = MCM_PER_M3S_DAY * (reservoir.largest_release_m3s + np.ptp(inflow_m3s, axis=0)) / (high_mcm - low_mcm)
    used = np.ptp(storage_mcm, axis=0)[1:] / (high_mcm - low_mcm)
    pairs = _BANDS * (2 * used.mean() + _BANDS * (used * np.minimum(moves, used)).mean())
    affordable = pairs <= np.clip(_PAIRS / moves.size, *_PAIRS_A_DAY)
    count = _BANDS[affordable & (wanted >= _BANDS)].max(initial=_BANDS[0])
    marks_mcm = np.array([_dry_mcm(arrays), arrays.spill_mcm * (1 - 1e-8)])
    inside = (marks_mcm > low_mcm) & (marks_mcm < high_mcm)
    return np.union1d(np.linspace(low_mcm, high_mcm, count + 1), marks_mcm[inside])


def _dry_mcm(arrays: ReservoirArrays) -> float:
    return arrays.min_mcm + 1e-7 * arrays.spill_mcm


def _idle_mcm(reservoir: Reservoir, arrays: ReservoirArrays) -> float:
    """Find the storage up to which the units may make nothing. They then pass nothing, whatever the rules ask."""
    turbines = arrays.turbines
    level_m = arrays.tailwater.y.max() + turbines.loss_k * turbines.capacity_m3s.max() ** 2
    idle = ((turbines.efficiency <= 0).any(axis=2) | (turbines.capacity_m3s <= 0))[turbines.capacity_m3s.any(axis=1)]
    level_m = np.append(turbines.level_m[1:], np.inf)[idle.any(axis=0)].max(initial=level_m)
    return float(reservoir.geometry.storage_at(level_m)) if reservoir.plant else -math.inf


@dataclass(frozen=True, eq=False)
class RelaxedReservoir:
    done: ReservoirRun
    """A real run, of the same days and from the same start."""
    objective: ObjectiveFunction
    arrays: ReservoirArrays
    relaxed: Relaxed

    @classmethod
    def of(
        cls,
        done: ReservoirRun,
        objective: ObjectiveFunction,
        storage_mcm: Floats,
        inflow_m3s: Floats,
        rooms_m3s: dict[int, Floats],
    ) -> "RelaxedReservoir":
        """`storage_mcm` and `inflow_m3s` have the least and the most. `rooms_m3s` has the rows of the point rules."""
        reservoir, (arrays, calendar) = done.reservoir, pack(done.reservoir, done.axis)
        rules = arrays.rules
        for row, room_m3s in rooms_m3s.items():
            calendar.rule_values[:, row] = room_m3s
        storage_mcm = storage_mcm + 1e-8 * arrays.spill_mcm * np.array([[-1.0], [1.0]])
        edges_mcm = _edges_mcm(reservoir, arrays, storage_mcm, inflow_m3s)
        half_band = 0.5 * np.ptp(edges_mcm) / edges_mcm.size / MCM_PER_M3S_DAY
        by_inflow = ((rules.kind == layout.WITHDRAWAL) & (rules.depends_on == layout.BY_INFLOW)).any()
        relaxed = Relaxed(
            rules=rules,
            calendar=calendar,
            bands=_bands(reservoir, arrays, calendar, edges_mcm),
            output=_output(reservoir, arrays, edges_mcm, objective),
            storage=storage_mcm / MCM_PER_M3S_DAY,
            inflow_m3s=np.ascontiguousarray(inflow_m3s),
            price=objective.prices.relative(done.days),
            near=np.maximum(half_band, _HELD_DAYS * np.abs(inflow_m3s).max(axis=0)),
            sills=arrays.outlets.sill_mcm / MCM_PER_M3S_DAY,
            at_point=np.isin(np.arange(rules.kind.size), list(rooms_m3s)).astype(np.int64),
            dry=_dry_mcm(arrays) / MCM_PER_M3S_DAY,
            minimums=int((rules.kind == layout.MIN_FLOW).sum()),
            idle=_idle_mcm(reservoir, arrays) / MCM_PER_M3S_DAY,
            spill=arrays.spill_mcm * (1 - 1e-9) / MCM_PER_M3S_DAY,
            flood=arrays.flood_mcm * (1 - 1e-6) / MCM_PER_M3S_DAY,
            deficit_mwh=objective.deficit_mwh,
            # Where what is owed depends on an inflow that is not known, the withdrawal is taken as always met.
            withdrawal_mwh=0.0 if by_inflow and np.ptp(inflow_m3s, axis=0).any() else objective.deficit_mwh,
        )
        return cls(done, objective, arrays, relaxed)

    @property
    def most_outflow_m3s(self) -> Floats:
        relaxed, bands = self.relaxed, self.relaxed.bands
        release_m3s = bands.turbines_m3s.max() + bands.outlets_m3s.max(axis=(1, 2), initial=0.0).sum()
        rain_m3s = np.maximum(-relaxed.calendar.evaporation_m, 0.0) * bands.area_km2.max() / MCM_PER_M3S_DAY
        (low, high), inflow_m3s = relaxed.storage, relaxed.inflow_m3s[1] + rain_m3s
        passed_m3s = np.maximum(release_m3s, inflow_m3s) + np.maximum(high[:-1] - relaxed.spill, 0.0)
        return np.asarray(np.minimum(passed_m3s, np.maximum(inflow_m3s.clip(0) + high[:-1] - low[1:], 0.0)))

    def space(self, rows: int) -> Space:
        """Make working space, with this many rows of allowances and one more."""
        kinds = self.relaxed.rules.kind
        limits = int(np.isin(kinds, (layout.MIN_FLOW, layout.DOWNSTREAM)).sum())
        pieces = np.zeros((3, limits + 2 * _LINE_CORNERS + 8))
        return Space(np.empty((2, kinds.size)), np.empty((rows + 1, LIMITS + limits)), pieces)

    def most_mwh(self, prices: Multipliers) -> float:
        """Bound its score, plus what its outflow earns, less what its inflow costs."""
        relaxed, done, edges = self.relaxed, self.done, self.relaxed.bands.edges
        rate, count = self.objective.stored_mwh_per_mcm * MCM_PER_M3S_DAY, edges.size - 1
        later, now = (Values(np.zeros((count, 2, 2 * CORNERS)), np.zeros(count, np.int64)) for _ in range(2))
        ends = np.column_stack([edges[:-1], edges[1:]]).clip(*relaxed.storage[:, -1])
        later.lines[:, 0, :2], later.lines[:, 1, :2], later.counts[:] = ends, rate * ends, 2 * (ends[:, 0] < ends[:, 1])
        by_zone = has_rules_by_zone(relaxed.rules, relaxed.calendar)
        tolerance_mwh, space = _TOLERANCE * float(done.energy_mwh.mean()), self.space(count)
        for t in reversed(range(done.days.size)):
            step_back(relaxed, prices, t, by_zone, tolerance_mwh, later, space, now)
            later, now = now, later
        start = done.start_mcm / MCM_PER_M3S_DAY
        values_mwh = [line[1, :corners].max() for line, corners in zip(*later, strict=True) if corners]
        owed_mwh = prices.energy @ done.demand_mwh + relaxed.withdrawal_mwh * owed_m3s(done).sum()
        return float(max(values_mwh, default=math.nan) - rate * start - owed_mwh)
