"""From a reservoir and a time axis to the arrays that the kernels take."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import lru_cache

import numpy as np

from optimiser.kernels import layout
from optimiser.kernels.layout import Calendar, Curve, ReservoirArrays, RuleArrays
from optimiser.model import rules
from optimiser.model.lookups import (
    ByDateAndLevel,
    ByIndex,
    ByInflow,
    ByLevel,
    ByLevelAndInflow,
    ByRelease,
    Seasonal,
    Table,
)
from optimiser.model.plant import Unit
from optimiser.model.reservoir import Reservoir
from optimiser.model.spillways import TableSpillway
from optimiser.power.turbine_tables import turbine_tables
from optimiser.series import Floats, Ints
from optimiser.time_axis import TimeAxis

_SPILLWAY_ROWS = 200
_TABULATING = threading.Lock()
"""Threads that start together wait for one another's cached turbine tables, and do not each make them."""


_Value = rules.Flow | ByRelease


def _limits_of(rule: rules.Rule) -> dict[int, _Value | float | None]:
    match rule:
        case rules.MinRelease() | rules.DownstreamMinimum():
            return {layout.MIN_FLOW: rule.flow_m3s}
        case rules.MaxRelease():
            return {layout.MAX_FLOW: rule.flow_m3s}
        case rules.OutletMinimum():
            return {layout.MIN_FLOW: rule.flow_m3s, layout.OUTLET_MIN: rule.flow_m3s}
        case rules.OutletMaximum():
            return {layout.OUTLET_MAX: rule.flow_m3s}
        case rules.Withdrawal():
            return {layout.WITHDRAWAL: rule.flow_m3s}
        case rules.DownstreamLimit():
            return {layout.DOWNSTREAM: rule.flow_m3s}
        case rules.MeetDemand():
            return {layout.DEMAND: 0.0}
        case rules.Ramp():
            return {
                kind: change if change is None or isinstance(change, ByRelease) else change * rule.periods_in_a_day
                for kind, change in ((layout.FLOW_RISE, rule.rise_m3s), (layout.FLOW_FALL, rule.fall_m3s))
            }
        case rules.LevelRamp():
            return {layout.LEVEL_RISE: rule.rise_m, layout.LEVEL_FALL: rule.fall_m}
    raise NotImplementedError(f"rule {rule.name!r}: the kind {type(rule).__name__} is not handled")


def rule_rows(reservoir: Reservoir) -> Iterator[tuple[int, int, _Value]]:
    """Each rule's place, and the kind and value of each limit that it sets. An emergency schedule comes first."""
    for place, rule in sorted(enumerate(reservoir.rules), key=lambda it: not isinstance(it[1], rules.EmergencyRelease)):
        for kind, value in _limits_of(rule).items():
            if value is not None:
                yield place, kind, value if isinstance(value, _Value) else Seasonal.constant(value)


def point_rows(reservoir: Reservoir) -> Iterator[tuple[int, rules.PointRule]]:
    """The rows of the limits and minimums at points downstream, whose values only the whole river can give."""
    for row, (place, _, _) in enumerate(rule_rows(reservoir)):
        if isinstance(rule := reservoir.rules[place], rules.PointRule):
            yield row, rule


def downstream_rows(reservoir: Reservoir) -> Iterator[tuple[int, rules.DownstreamLimit]]:
    """The rows whose value is the room at a point downstream."""
    return ((row, rule) for row, rule in point_rows(reservoir) if isinstance(rule, rules.DownstreamLimit))


_DEPENDS_ON = {
    ByLevel: layout.BY_LEVEL,
    ByInflow: layout.BY_INFLOW,
    ByRelease: layout.BY_RELEASE,
    ByDateAndLevel: layout.BY_DATE_AND_LEVEL,
    ByLevelAndInflow: layout.BY_LEVEL_AND_INFLOW,
    Table: layout.BY_INFLOW,
}


def _table_lines(values: list[_Value]) -> tuple[list[Table], list[int]]:
    """List the lines of `RuleArrays`, and where each row's further lines begin."""
    own, further, firsts = list[Table](), list[Table](), list[int]()
    for value in values:
        firsts.append(len(values) + len(further))
        if isinstance(value, ByDateAndLevel):
            own.append(Table(value.columns, tuple(np.max(value.values, axis=0))))
            further += [Table(value.columns, line) for line in (*value.values, value.values[0])]
        elif isinstance(value, ByLevelAndInflow):
            own.append(Table(value.columns, tuple(range(firsts[-1], firsts[-1] + len(value.columns)))))
            further += [Table(value.rows, line) for line in zip(*value.values, strict=True)]
        else:
            own.append(value if isinstance(value, Table) else Table.constant(0.0))
    return own + further, firsts


def pack_rules(reservoir: Reservoir) -> RuleArrays:
    rows, outlets = list(rule_rows(reservoir)), {each.name: n for n, each in enumerate(reservoir.all_outlets)}
    lines, _ = _table_lines([value for _, _, value in rows])
    codes = np.zeros((5, len(rows)), dtype=np.int64)
    tables = np.zeros((2, len(lines), max((len(line.x) for line in lines), default=1)))
    for number, line in enumerate(lines):
        tables[:, number] = [[line.x[-1]], [line.y[-1]]]
        tables[:, number, : len(line.x)] = line.x, line.y
    for row, (place, kind, value) in enumerate(rows):
        rule = reservoir.rules[place]
        zones = sum(1 << index for index, zone in enumerate(reservoir.zones) if rule.applies_in(zone.name))
        outlet = outlets.get(getattr(rule, "outlet", ""), layout.TURBINES)
        codes[:, row] = kind, _DEPENDS_ON.get(type(value), layout.BY_DATE), zones, place, outlet
    return RuleArrays(*codes, *tables)


def _curve(table: Table) -> Curve:
    return Curve(np.array(table.x, dtype=np.float64), np.array(table.y, dtype=np.float64))


def _spillway_rating(reservoir: Reservoir) -> Curve:
    """Flow against storage, in rows that are closest near the crest, where the rating bends most."""
    spillway, geometry = reservoir.spillway, reservoir.geometry
    if spillway is None:
        return Curve(np.zeros(0), np.zeros(0))
    if isinstance(spillway, TableSpillway):
        levels = np.array([level for level in spillway.rating.x if level >= spillway.crest_m])
    else:
        reach_m = max(2 * (geometry.level_m[-1] - spillway.crest_m), 20.0)
        levels = spillway.crest_m + reach_m * np.linspace(0, 1, _SPILLWAY_ROWS) ** 2
    levels = np.union1d(levels, geometry.level_m[geometry.level_m > spillway.crest_m])
    levels = levels[np.append(True, np.diff(levels) > 1e-6)]
    return Curve(geometry.storage_at(levels), spillway.flow_m3s(levels))


def _outlet_arrays(reservoir: Reservoir, axis: TimeAxis) -> layout.OutletArrays:
    outlets, levels = reservoir.all_outlets, np.array(reservoir.outlet_capacity_m3s.x, dtype=np.float64)
    capacities = np.array([outlet.capacity_m3s.at(levels) for outlet in outlets]).reshape(len(outlets), levels.size)
    routed = levels.size > 1 and (axis.step_days < 1 or reservoir.max_flood_level_m is not None)
    sills_mcm = reservoir.geometry.storage_at([each.sill_m for each in outlets])
    return layout.OutletArrays(levels, capacities, sills_mcm, bool(routed))


def _turbine_arrays(reservoir: Reservoir, unit_sets: Sequence[tuple[Unit, ...]]) -> layout.TurbineArrays:
    plant, geometry = reservoir.plant, reservoir.geometry
    top_m = max(float(geometry.level_m[-1]), reservoir.spill_level_m) if reservoir.spillway else reservoir.max_level_m
    top_m = float(geometry.level_m[-1]) if reservoir.is_gated else top_m
    with _TABULATING:
        tables = [turbine_tables(plant, units, reservoir.min_level_m, top_m) for units in unit_sets]
    levels, capacities, limits = np.array([by_level for by_level, _ in tables]).swapaxes(0, 1).copy()
    return layout.TurbineArrays(
        level_m=levels[0],
        capacity_m3s=capacities,
        max_power_mw=limits[:, 0].copy(),
        efficiency=np.array([efficiency for _, efficiency in tables]),
        loss_k=float(plant.head_loss_k) if plant else 0.0,
        running_share=plant.running_hours / 24 if plant else 1.0,
    )


def _zone_tops_mcm(reservoir: Reservoir, axis: TimeAxis) -> Floats:
    """Steps by zones. A step of up to a day has the tops at its end, and a longer one their mean."""
    tops, storage_at = np.full((len(axis), len(reservoir.zones)), np.inf), reservoir.geometry.storage_at
    for place, top_m in enumerate(zone.top_m for zone in reservoir.zones[:-1] if zone.top_m):
        if len(top_m.values) == 1:
            tops[:, place] = storage_at(top_m.values[0])
        elif axis.step_days >= 1:
            tops[:, place] = axis.mean_of(storage_at(top_m.on(axis.days)))
        else:
            tops[:, place] = storage_at(top_m.at_edges(axis)[1:])
    return tops


def _rule_values(reservoir: Reservoir, axis: TimeAxis) -> Floats:
    rows = list(rule_rows(reservoir))
    values = np.zeros((len(axis), len(rows)))
    for row, (place, _, value) in enumerate(rows):
        rule = reservoir.rules[place]
        if isinstance(rule, rules.DownstreamMinimum):
            values[:, row] = np.nan
        elif isinstance(value, Seasonal | ByIndex):
            values[:, row] = axis.mean_of(value.on(axis.days))
        elif isinstance(value, ByDateAndLevel):
            middle = axis.days[((axis.edges[:-1] + axis.edges[1:]) / 2).astype(np.int64)]
            values[:, row] = _table_lines([each for _, _, each in rows])[1][row] + value.row_on(middle)
        elif isinstance(rule, rules.Ramp):
            values[:, row] = rule.periods_in_a_day
    return values


def _outlet_shares(reservoir: Reservoir, axis: TimeAxis, unavailable: frozenset[str]) -> Floats:
    shares = np.ones((len(axis), len(reservoir.all_outlets)))
    if unavailable or any(outlet.outages for outlet in reservoir.outlets):
        for place, daily in enumerate(reservoir.outlet_shares(axis.days, unavailable).T):
            shares[:, place] = axis.mean_of(daily)
    return shares


def pack_calendar(
    reservoir: Reservoir, axis: TimeAxis, unit_set: Ints | None = None, unavailable: frozenset[str] = frozenset()
) -> Calendar:
    """Pack the figures that vary by step.

    A downstream limit is packed whole, and a downstream minimum as unknown: the network allows for the other flow.
    """
    plant, days = reservoir.plant, axis.days
    return Calendar(
        length_days=axis.length_days,
        evaporation_m=axis.share_of(reservoir.evaporation_m(days)),
        demand_mwh=axis.share_of(plant.demand.daily_mwh(days)) if plant and plant.demand else np.zeros(len(axis)),
        unit_set=np.zeros(len(axis), dtype=np.int64) if unit_set is None else unit_set,
        zone_tops_mcm=_zone_tops_mcm(reservoir, axis),
        rule_values=_rule_values(reservoir, axis),
        outlet_share=_outlet_shares(reservoir, axis, unavailable),
    )


@lru_cache(maxsize=64)
def pack_basin(reservoir: Reservoir) -> ReservoirArrays:
    """Flatten only what the water balance needs: no plant and no rules."""
    return pack(replace(reservoir, plant=None, rules=(), zones=()), TimeAxis.daily(date(2001, 1, 1), 1))[0]


def pack(
    reservoir: Reservoir, axis: TimeAxis, unavailable: frozenset[str] = frozenset()
) -> tuple[ReservoirArrays, Calendar]:
    """Flatten a reservoir into the kernels' arrays. A step longer than a day has the units of most of its days."""
    geometry, plant, days = reservoir.geometry, reservoir.plant, axis.days
    unit_sets, set_of_day = plant.unit_sets(days, unavailable) if plant else ([()], np.zeros(days.size, dtype=np.int64))
    unit_set = set_of_day[axis.day]
    if axis.step_days > 1 and len(unit_sets) > 1:
        unit_set = np.array([np.bincount(sets).argmax() for sets in np.split(set_of_day, axis.day[1:])])
    arrays = ReservoirArrays(
        geometry=layout.GeometryArrays(geometry.storage_mcm, geometry.level_m, geometry.area_km2),
        spillway=_spillway_rating(reservoir),
        seepage=_curve(reservoir.seepage_m3s),
        tailwater=_curve(plant.tailwater_m if plant else Table.constant(0.0)),
        outlets=_outlet_arrays(reservoir, axis),
        turbines=_turbine_arrays(reservoir, unit_sets),
        rules=pack_rules(reservoir),
        min_mcm=float(geometry.storage_at(reservoir.min_level_m)),
        spill_mcm=float(geometry.storage_at(reservoir.spill_level_m)),
        flood_mcm=float(geometry.storage_at(reservoir.highest_level_m)) if reservoir.has_flood_limit else np.inf,
    )
    return arrays, pack_calendar(reservoir, axis, unit_set, unavailable)


def without_power_limit(arrays: ReservoirArrays) -> ReservoirArrays:
    turbines = arrays.turbines
    return arrays._replace(turbines=turbines._replace(max_power_mw=turbines.max_power_mw + np.inf))
