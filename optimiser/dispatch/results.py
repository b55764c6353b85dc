"""From a replayed schedule to the plan that the dispatcher reads."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from headrace_messages import Message
from optimiser.dispatch.breaches import TOLERANCE, breaches, during
from optimiser.dispatch.commitment import Roster, groups_of, rosters
from optimiser.dispatch.compliance import standings
from optimiser.dispatch.curves import every_set_is_tried
from optimiser.dispatch.flood_room import flood_room_warnings
from optimiser.dispatch.horizon import MCM_PER_M3S_HOUR
from optimiser.dispatch.limits import limits_at, sentence
from optimiser.dispatch.plan import Costs, DispatchPlan, Hour, ReservoirHour, ReservoirPlan, Source, UnitHour
from optimiser.dispatch.problem import DispatchProblem
from optimiser.dispatch.ramps import too_fast
from optimiser.dispatch.search import all_off
from optimiser.dispatch.shortfall import shortfall_warnings
from optimiser.dispatch.solving import MOST_MISFIT, Solved
from optimiser.dispatch.supply import add_supply
from optimiser.linear.program import Program
from optimiser.model.reservoir import Reservoir
from optimiser.operation.reasons import ON_CURVE_M
from optimiser.power.loading import best_loading, plant_capacity_m3s
from optimiser.series import Floats

_UNSPENT = 0.02
_DRAWN_DOWN = 0.1
"""Of the way from the policy's level to the minimum level: a plan that ends lower says so."""


@dataclass(frozen=True, eq=False)
class _Balance:
    bought_mw: dict[str, Floats]
    export_mw: Floats
    unserved_mw: Floats
    reserve_mw: Floats


def _balance(problem: DispatchProblem, solved: Solved) -> _Balance:
    """Dispatch the rest of the grid around the plants' replayed power."""
    grid, program, thermal_on = problem.grid, Program(), solved.schedule.thermal_on
    one, hydro_mw = program.variable(1, 1), sum((run.power_mw for run in solved.runs.values()), 0 * grid.load_mw)
    hydro, spare = ([[(one, float(power))] for power in each] for each in (hydro_mw, solved.spare_mw))
    supply = add_supply(program, problem, hydro, spare, thermal_on)
    x = np.maximum(all_off(program).x, 0.0)
    noise_mw = TOLERANCE / 10 * grid.load_mw
    bought = {name: np.where(x[each] > noise_mw, x[each], 0.0) for name, each in supply.bought_mw.items()}
    reserve = solved.spare_mw + sum(each.max_mw - bought[each.name] for each in grid.imports if each.gives_reserve)
    reserve = reserve + sum(each.max_mw * thermal_on[each.name] - bought[each.name] for each in grid.thermal)
    unserved = x[supply.unserved_mw]
    return _Balance(bought, x[supply.export_mw], np.where(unserved > noise_mw, unserved, 0.0), np.maximum(reserve, 0.0))


def _rosters(problem: DispatchProblem, solved: Solved) -> dict[str, Roster]:
    found: dict[str, Roster] = {}
    for node, plant in problem.plants.items():
        flowing = solved.runs[node].turbine_m3s > 0
        for index, group in enumerate(groups_of(problem, plant)):
            counts = [piece.counts[index] if piece else 0 for piece in solved.schedule.pieces[node]]
            found |= rosters(problem, group.units, np.array(counts) * flowing)
    for thermal in problem.grid.thermal:
        found |= rosters(problem, [thermal], solved.schedule.thermal_on[thermal.name].astype(np.int64))
    return found


def _unit_hours(problem: DispatchProblem, solved: Solved, named: Mapping[str, Roster]) -> list[dict[str, UnitHour]]:
    hours: list[dict[str, UnitHour]] = [{} for _ in problem.horizon.starts]
    for node, plant in problem.plants.items():
        run, order = solved.runs[node], [unit.name for group in groups_of(problem, plant) for unit in group.units]
        for t, units in enumerate(hours):
            running = [name for name in order if named[name].running[t]]
            loads = dict(zip(running, zip(run.unit_power_mw[t], run.unit_flow_m3s[t], strict=True), strict=False))
            for unit in plant.units:
                power, flow = loads.get(unit.name, (0.0, 0.0))
                available = bool(problem.available[unit.name][t])
                units[unit.name] = UnitHour(unit.name in loads, available, float(power), float(flow))
    return hours


def _reservoir_hours(problem: DispatchProblem, reservoir: Reservoir, solved: Solved) -> list[ReservoirHour]:
    run, names = solved.runs[reservoir.name], [outlet.name for outlet in reservoir.all_outlets]
    figures = np.array([reservoir.geometry.level_at(run.storage_mcm), run.release_m3s, run.bypass_m3s, run.spill_m3s])
    rules = np.full(len(problem.horizon), "", dtype=object)
    for standing in standings(problem, reservoir.name, solved.runs):
        if standing.each_step:
            rules[standing.binds & (rules == "")] = standing.bound.rule.name
    return [
        ReservoirHour(level, release, bypass, spill, dict(zip(names, outlets, strict=True)), rule)
        for (level, release, bypass, spill), outlets, rule in zip(
            figures.T.tolist(), run.outlets_m3s.T.tolist(), rules, strict=True
        )
    ]


def _hours(problem: DispatchProblem, solved: Solved, balance: _Balance, named: Mapping[str, Roster]) -> Iterator[Hour]:
    grid, runs, reservoirs = problem.grid, solved.runs, problem.system.reservoirs
    power = {plant.name: runs[node].power_mw for node, plant in problem.plants.items()} | balance.bought_mw
    by_hour = {name: _reservoir_hours(problem, reservoir, solved) for name, reservoir in reservoirs.items()}
    for t, units in enumerate(_unit_hours(problem, solved, named)):
        unserved = float(balance.unserved_mw[t])
        limits = limits_at(problem, runs, named, t, unserved) if unserved else {}
        marginal = grid.unserved_cost_per_mwh if unserved else float(solved.marginal_costs[t]) + 0.0
        yield Hour(
            time=problem.horizon.starts[t],
            duration_h=float(problem.horizon.length_h[t]),
            load_mw=float(grid.load_mw[t]),
            unserved_mw=unserved,
            export_mw=float(balance.export_mw[t]),
            sources={name: float(each[t]) for name, each in power.items()},
            units=units,
            reserve_mw=float(balance.reserve_mw[t]),
            reserve_required_mw=float(grid.reserve_mw[t]),
            marginal_cost_per_mwh=None if math.isnan(marginal) else marginal,
            reservoirs={name: hours[t] for name, hours in by_hour.items()},
            limits=limits,
            reason=sentence(unserved, limits) if unserved else "",
        )


def _costs(problem: DispatchProblem, balance: _Balance, named: Mapping[str, Roster]) -> Costs:
    grid, length_h = problem.grid, problem.horizon.length_h
    start_costs = {unit.name: unit.start_cost for plant in problem.plants.values() for unit in plant.units}
    start_costs |= {plant.name: plant.start_cost for plant in grid.thermal}
    return Costs(
        supply=float(sum(balance.bought_mw[each.name] * each.price_per_mwh @ length_h for each in grid.suppliers)),
        starts=float(sum(cost * named[name].starts for name, cost in start_costs.items())),
        unserved=float(grid.unserved_cost_per_mwh * balance.unserved_mw @ length_h),
        reserve=float(grid.reserve_cost_per_mwh * np.maximum(grid.reserve_mw - balance.reserve_mw, 0.0) @ length_h),
        revenue=float(balance.export_mw * grid.price_per_mwh @ length_h),
    )


def _sources(problem: DispatchProblem, solved: Solved, balance: _Balance) -> dict[str, Source]:
    length_h, sources = problem.horizon.length_h, {}
    for node, plant in problem.plants.items():
        level_m = solved.runs[node].headwater_m[0]
        full = best_loading(plant, plant.units, level_m, plant_capacity_m3s(plant, plant.units, level_m))
        sources[plant.name] = Source(
            kind="storage" if node in problem.water else "run_of_river",
            energy_mwh=float(solved.runs[node].power_mw @ length_h),
            capacity_mw=float(full.power_mw.sum()),
            units=tuple(unit.name for unit in plant.units),
        )
    for each in problem.grid.suppliers:
        energy_mwh = float(balance.bought_mw[each.name] @ length_h)
        sources[each.name] = Source(
            "import" if each in problem.grid.imports else "thermal", energy_mwh, float(each.max_mw.max())
        )
    return sources


def _reservoirs(problem: DispatchProblem, solved: Solved) -> dict[str, ReservoirPlan]:
    horizon, advised = problem.horizon, solved.advised
    return {
        name: ReservoirPlan(
            start_level_m=water.level_m,
            end_level_m=float(problem.system.reservoirs[name].geometry.level_at(solved.runs[name].storage_mcm[-1])),
            target_level_m=float(problem.system.reservoirs[name].geometry.level_at(advised[name].storage_mcm[-1])),
            release_mcm=float(solved.runs[name].release_m3s @ horizon.length_h * MCM_PER_M3S_HOUR),
            budget_mcm=float(water.budget_m3s_h.sum() * MCM_PER_M3S_HOUR),
            water_value_per_m3=water.value_per_m3 if water.priced else None,
            advised_m3s=tuple(water.advised_m3s.tolist()),
            unmet_rules=tuple(
                dict.fromkeys(
                    each.bound.rule.name for each in standings(problem, name, solved.runs) if each.broken.any()
                )
            ),
            wanted_level_m=water.end_level_m,
        )
        for name, water in problem.water.items()
    }


def _warnings(
    problem: DispatchProblem,
    solved: Solved,
    balance: _Balance,
    named: Mapping[str, Roster],
    pools: Mapping[str, ReservoirPlan],
    hours: tuple[Hour, ...],
) -> Iterator[str]:
    yield from breaches(problem, solved.runs, solved.schedule.thermal_on)
    for name, pool in pools.items():
        yield from flood_room_warnings(problem, name, solved.runs[name], solved.advised[name])
        yield from shortfall_warnings(problem, name, solved.runs[name])
        if problem.water[name].budgeted and pool.release_mcm < (1 - _UNSPENT) * pool.budget_mcm:
            yield Message("plan.water_unspent", name=name, share=pool.release_mcm / pool.budget_mcm)
        margin_m = max(_DRAWN_DOWN * (pool.target_level_m - problem.system.reservoirs[name].min_level_m), ON_CURVE_M)
        if problem.water[name].budgeted and pool.end_level_m < pool.target_level_m - margin_m:
            yield Message("plan.ends_low", name=name, level_m=pool.end_level_m, target_m=pool.target_level_m)
    at_a_loss = (problem.grid.price_per_mwh < 0) & np.array([hour.export_mw > TOLERANCE for hour in hours])
    yield from during(problem, at_a_loss, Message("plan.negative_price"))
    for name, roster in named.items():
        if roster.cut_short:
            yield Message("plan.stopped_early", name=name)
    for node, plant in problem.plants.items():
        for unit in (each for each in plant.units if math.isfinite(each.ramp_mw_per_h)):
            fast = too_fast(problem, node, unit, np.array([hour.units[unit.name].power_mw for hour in hours]))
            yield from during(problem, fast, Message("plan.unit_too_fast", unit=unit.name, name=node))
    missing_mw = problem.grid.reserve_mw * (1 - 10 * TOLERANCE) - balance.reserve_mw
    if (missing_mw > 0).any():
        most_mw = (problem.grid.reserve_mw - balance.reserve_mw).max()
        yield Message("plan.reserve_short", hours=(missing_mw > 0).sum() * problem.horizon.step_h, most_mw=most_mw)
    for plant in problem.plants.values():
        if not every_set_is_tried(groups_of(problem, plant)):
            yield Message("plan.too_many_sets", name=plant.name)
    if solved.timed_out:
        yield Message("plan.timed_out")
    if solved.timed_out and balance.unserved_mw.any():
        yield Message("plan.unserved_in_haste")
    if solved.misfit > MOST_MISFIT:
        yield Message("plan.curves_off")


def plan_from(problem: DispatchProblem, solved: Solved) -> DispatchPlan:
    balance, named, pools = _balance(problem, solved), _rosters(problem, solved), _reservoirs(problem, solved)
    costs, hours = _costs(problem, balance, named), tuple(_hours(problem, solved, balance, named))
    return DispatchPlan(
        cost=costs.net,
        gap=solved.gap,
        timed_out=solved.timed_out,
        objective="cost" if problem.grid.load_mw.any() or not problem.grid.max_export_mw.any() else "revenue",
        unserved_mwh=float(balance.unserved_mw @ problem.horizon.length_h),
        costs=costs,
        sources=_sources(problem, solved, balance),
        hours=hours,
        reservoirs=pools,
        warnings=tuple(_warnings(problem, solved, balance, named, pools, hours)),
    )
