"""How a replayed schedule stands against each rule, in the zones that its own path takes it through."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from optimiser.dispatch.bounds import LEVEL_RAMPS, MAXIMUMS, MINIMUMS, RAMPS, Bound
from optimiser.dispatch.horizon import MCM_PER_M3S_HOUR
from optimiser.dispatch.problem import DispatchProblem, Flags
from optimiser.dispatch.replay import NodeHours
from optimiser.kernels import layout
from optimiser.model.outlets import TURBINES
from optimiser.series import Floats

_TOLERANCE = 1e-3
"""As a share of the limit."""
DEMAND_TOLERANCE = 0.02
"""A budget's water makes a little less energy when it is run at the peak."""


@dataclass(frozen=True, eq=False)
class Standing:
    """A limit and what the plan does against it: in each step, or in each day if the limit is on the day.

    Both are flows, but a level ramp's are volumes in m3/s for an hour and a demand's MWh. NaN: it does not apply.
    """

    bound: Bound
    limit: Floats
    value: Floats
    each_step: bool

    @property
    def is_minimum(self) -> bool:
        return self.bound.kind in (*MINIMUMS, layout.DEMAND, layout.WITHDRAWAL)

    @property
    def excess(self) -> Floats:
        return self.limit - self.value if self.is_minimum else self.value - self.limit

    @property
    def _tolerance(self) -> Floats:
        share = DEMAND_TOLERANCE if self.bound.kind == layout.DEMAND else _TOLERANCE
        return np.asarray(share * np.abs(self.limit) + 1e-6)

    @property
    def broken(self) -> Flags:
        return np.asarray(self.excess > self._tolerance)

    @property
    def binds(self) -> Flags:
        return np.asarray(np.abs(self.excess) <= self._tolerance)


def day_debt_m3s_h(problem: DispatchProblem, name: str, run: NodeHours, bound: Bound) -> float:
    """Find what a limit on the day's mean asked for before the plan starts, less what was released.

    A rule that depends on the state may not have held then, so it is owed only the water that plans held back or spent.
    """
    water, rules = problem.water[name], problem.rules[name]
    if bound.each_step or bound.point or not bound.zones[run.zones[0]]:
        return 0.0
    debt = float(bound.values[0]) * problem.horizon.gone_h - water.released_m3s_h
    if bound.zones.all() and not any(np.isnan(each.values[0]) for each in rules.dated if each.rule is bound.rule):
        spilled = float(run.spill_m3s[0]) * problem.horizon.gone_h
        return min(debt, max(debt - spilled, 0.0)) if bound.kind in MINIMUMS else debt
    return min(debt, max(water.held_m3s_h, 0.0)) if bound.kind in MINIMUMS else max(debt, min(water.held_m3s_h, 0.0))


def level_room_m3s_h(problem: DispatchProblem, name: str, run: NodeHours, bound: Bound) -> Floats:
    """Find the volume by which a level ramp lets each day's storage move. Water held back today may still go."""
    horizon, geometry = problem.horizon, problem.system.reservoirs[name].geometry
    sign, first = 1.0 if bound.kind == layout.LEVEL_RISE else -1.0, horizon.first_steps
    level_m = geometry.level_at(run.edges_mcm[first]) + sign * bound.values[first] * horizon.planned_h / horizon.day_h
    held_m3s_h = problem.water[name].held_m3s_h * (first == 0)
    return np.asarray(sign * ((geometry.storage_at(level_m) - run.edges_mcm[first]) / MCM_PER_M3S_HOUR - held_m3s_h))


def demand_mwh(problem: DispatchProblem, name: str, run: NodeHours, bound: Bound) -> tuple[Floats, Floats]:
    """Find the energy that a demand rule asks of each day, and the part of it that the plan still owes."""
    horizon, demand = problem.horizon, problem.plants[name].demand
    whole = (demand.daily_mwh(horizon.days) if demand else 0.0) * bound.zones[run.zones[horizon.first_steps]]
    return np.asarray(whole), np.asarray(whole * problem.water[name].demand_share)


def _flow_m3s(problem: DispatchProblem, name: str, runs: Mapping[str, NodeHours], bound: Bound) -> Floats:
    run, outlets = runs[name], [outlet.name for outlet in problem.system.reservoirs[name].all_outlets]
    if bound.point:
        return runs[bound.point].inflow_m3s
    if bound.outlet:
        return run.turbine_m3s if bound.outlet == TURBINES else np.asarray(run.outlets_m3s[outlets.index(bound.outlet)])
    return run.outflow_m3s if bound.kind == layout.MIN_FLOW else run.release_m3s


def _least_spill_m3s(problem: DispatchProblem, name: str, run: NodeHours) -> Floats:
    """Find the spill that lasts through each step."""
    reservoir = problem.system.reservoirs[name]
    level_m = reservoir.geometry.level_at(run.edges_mcm)
    if reservoir.spillway:
        spill_m3s = reservoir.spill_m3s(level_m)
        return np.asarray(np.minimum(np.minimum(spill_m3s[:-1], spill_m3s[1:]), run.spill_m3s))
    return np.where(level_m[:-1] >= reservoir.spill_level_m - 1e-6, run.spill_m3s, 0.0)


def surge_m3s(problem: DispatchProblem, name: str, run: NodeHours, point: str) -> Floats:
    """Find by how much a reservoir's spill, as it arrives downstream, passes its mean within each step."""
    reservoir = problem.system.reservoirs[name]
    edges_m3s = reservoir.spill_m3s(reservoir.geometry.level_at(run.edges_mcm))
    left_over_m3s = (run.inflow_m3s - run.release_m3s - run.lost_m3s) * (run.spill_m3s > 0)
    peak_m3s = np.maximum(edges_m3s[:-1], edges_m3s[1:]) if reservoir.spillway else left_over_m3s
    response = problem.system.response(name, point, problem.horizon.step_days)
    return np.convolve(np.maximum(peak_m3s - run.spill_m3s, 0.0), response)[: peak_m3s.size]


def _on_flow(problem: DispatchProblem, name: str, runs: Mapping[str, NodeHours], bound: Bound) -> Standing:
    horizon, run, flow_m3s = problem.horizon, runs[name], _flow_m3s(problem, name, runs, bound)
    applies = bound.zones[run.zones]
    if bound.each_step:
        if bound.kind == layout.MIN_FLOW and not bound.point:
            flow_m3s = run.release_m3s + _least_spill_m3s(problem, name, run)
        if bound.kind == layout.DOWNSTREAM and bound.point:
            flow_m3s = flow_m3s + surge_m3s(problem, name, run, bound.point)
        between = [bound.zones[min(pair) : max(pair) + 1].any() for pair in zip(run.zones, run.zones[1:], strict=False)]
        return Standing(bound, np.where(between, bound.values, np.nan), flow_m3s, True)
    gone_h = horizon.gone_h * applies[0] * (horizon.first_steps == 0) * (not bound.point)
    hours = horizon.daily_sums(applies[:-1].astype(np.float64)) + gone_h
    past = bound.values[0] * gone_h
    limit = horizon.daily_sums(bound.values * applies[:-1]) + past
    volume = horizon.daily_sums(flow_m3s * applies[:-1]) + past
    volume[0] -= day_debt_m3s_h(problem, name, run, bound)
    hours = np.where(hours > 0, hours, np.nan)
    return Standing(bound, limit / hours, volume / hours, False)


def _on_change(problem: DispatchProblem, name: str, run: NodeHours, bound: Bound) -> Standing:
    water, first = problem.water[name], problem.horizon.first_steps
    limit = np.where(bound.zones[run.zones[:-1]], bound.values, np.nan)
    sign = 1.0 if bound.kind in (layout.FLOW_RISE, layout.LEVEL_RISE) else -1.0
    if bound.kind in LEVEL_RAMPS:
        moved = np.diff(run.edges_mcm[np.append(first, -1)]) / MCM_PER_M3S_HOUR
        return Standing(bound, level_room_m3s_h(problem, name, run, bound) + 0 * limit[first], sign * moved, False)
    if bound.each_step:
        return Standing(bound, limit, sign * np.diff(run.release_m3s, prepend=water.last_step_m3s), True)
    means = water.daily_means_m3s(run.release_m3s, problem.horizon)
    return Standing(bound, limit[first], sign * np.diff(means, prepend=water.yesterday_m3s), False)


def standings(problem: DispatchProblem, name: str, runs: Mapping[str, NodeHours]) -> Iterator[Standing]:
    """Judge each limit of a reservoir, the most important first."""
    run, horizon, water = runs[name], problem.horizon, problem.water[name]
    for bound in run.bounds:
        if bound.kind in MINIMUMS + MAXIMUMS:
            yield _on_flow(problem, name, runs, bound)
        elif bound.kind in RAMPS + LEVEL_RAMPS:
            yield _on_change(problem, name, run, bound)
        elif bound.kind == layout.DEMAND:
            whole, owed = demand_mwh(problem, name, run, bound)
            yield Standing(bound, whole, whole - owed + horizon.daily_sums(run.power_mw), False)
        else:
            asked_m3s = horizon.daily_means(bound.values * bound.zones[run.zones[:-1]])
            share = np.where(water.conceded[bound.rule.name], water.withdrawal_share, 1.0)
            yield Standing(bound, asked_m3s, asked_m3s * share, False)
