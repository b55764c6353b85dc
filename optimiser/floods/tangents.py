"""A reservoir's capacity, spill and rules as straight lines in its storage, around the levels of one run."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optimiser.floods.problem import FloodProblem
from optimiser.kernels import layout, rules
from optimiser.kernels.decision import release_for_energy
from optimiser.kernels.outlets import open_flow_m3s
from optimiser.kernels.physics import turbine_capacity_m3s
from optimiser.model.reservoir import Reservoir
from optimiser.model.rules import PointRule, Rule
from optimiser.packing import pack
from optimiser.series import Floats
from optimiser.simulation.results import ReservoirRun

_STEP_M = 0.05  # of the finite differences
_NO_ROW = (layout.WITHDRAWAL, layout.OUTLET_MAX)  # these are in the losses and the capacity


class Tangent(NamedTuple):
    """`value` at the storage `at_mcm`, and `slope` more for each million m3."""

    value: float
    slope: float
    at_mcm: float


class RuleBound(NamedTuple):
    """A limit in one step, against the storage at its start. `rank` is 0 for the most important rule."""

    rule: Rule
    rank: int
    kind: int
    t: int
    limit: Tangent


@dataclass(frozen=True, eq=False)
class Tangents:
    """The capacity is against the step's mean storage if it is `routed`, and otherwise against that at its start."""

    lost_m3s: Floats
    turbines_m3s: Floats
    capacity_m3s: list[Tangent]
    routed: bool
    bounds: list[RuleBound]


def spill_tangent(reservoir: Reservoir, storage_mcm: float) -> Tangent:
    geometry = reservoir.geometry
    level_m = float(geometry.level_at(storage_mcm))
    here, higher = reservoir.spill_m3s([level_m, level_m + _STEP_M]).tolist()
    return Tangent(here, (higher - here) / (_STEP_M * geometry.surface_m2(level_m) / 1e6), storage_mcm)


def tangents(problem: FloodProblem, name: str, run: ReservoirRun) -> Tangents:
    """`run` is of one member. The rules are those of the zones that it passes through."""
    reservoir = problem.system.reservoirs[name]
    (arrays, calendar), geometry = pack(reservoir, problem.axis, problem.unavailable), reservoir.geometry
    table, starts_mcm = arrays.rules, run.starts_mcm
    open_mcm = (starts_mcm + run.storage_mcm) / 2 if arrays.outlets.routed else starts_mcm
    levels_m, open_m = geometry.level_at(starts_mcm), geometry.level_at(open_mcm)
    more_mcm, more_open_mcm = (geometry.storage_at(z + _STEP_M) - geometry.storage_at(z) for z in (levels_m, open_m))
    previous_m3s, net_m3s = run.previous_releases_m3s, run.inflow_m3s - run.withdrawal_m3s
    own = [(row, reservoir.rules[place], int(table.kind[row])) for row, place in enumerate(table.place.tolist())]
    own = [each for each in own if not isinstance(each[1], PointRule)]

    def state(t: int, zone: int, rise_m: float) -> tuple[Floats, float, float]:
        """Return each row's limit, and the capacity of the turbines and of all outlets with them."""
        limits, level_m = np.full(table.kind.size, math.nan), float(levels_m[t]) + rise_m
        for row, _, _ in own:
            if rules.applies(table, row, zone):
                limits[row] = rules.rule_limit(table, calendar, t, row, level_m, run.inflow_m3s[t], previous_m3s[t])
        most_m3s = rules.outlet_range_m3s(table, limits, layout.TURBINES)[1]
        turbines_m3s = min(turbine_capacity_m3s(arrays, calendar.unit_set[t], level_m), most_m3s)
        return limits, turbines_m3s, turbines_m3s + open_flow_m3s(arrays, calendar, t, open_m[t] + rise_m, limits)

    turbines, capacity, bounds = [], [], []
    for t, start_mcm in enumerate(starts_mcm.tolist()):
        zone = rules.zone_of(calendar, t, start_mcm)
        (limits, turbines_m3s, all_m3s), (higher, _, higher_m3s) = state(t, zone, 0.0), state(t, zone, _STEP_M)
        turbines.append(turbines_m3s)
        capacity.append(Tangent(all_m3s, (higher_m3s - all_m3s) / more_open_mcm[t], open_mcm[t]))
        for row, rule, kind in own:
            value, slope = float(limits[row]), float((higher[row] - limits[row]) / more_mcm[t])
            if kind in _NO_ROW or math.isnan(value):
                continue
            if kind == layout.DEMAND:
                value = release_for_energy(arrays, calendar, t, start_mcm, net_m3s[t], value, turbines_m3s)
            elif kind in (layout.LEVEL_RISE, layout.LEVEL_FALL):  # as the flow that moves the level so far
                value *= more_mcm[t] / _STEP_M / problem.step_mcm
            bounds.append(RuleBound(rule, row, kind, t, Tangent(value, slope, start_mcm)))
    lost_m3s = run.withdrawal_m3s + (run.evaporation_mcm + run.seepage_mcm) / problem.step_mcm
    return Tangents(lost_m3s, np.array(turbines), capacity, bool(arrays.outlets.routed), bounds)
