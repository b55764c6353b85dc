"""From a problem to a schedule that the physics bears out.

The program commits the units on curves that are within a fraction of a percent of the physics. With the units held,
the flows are then re-solved on exact points, ever closer together, until the two agree. If the plan has moved the heads
enough to change its cost, all this is repeated around it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optimiser.dispatch.breaches import breaches, is_avoidable
from optimiser.dispatch.model import Model, Reference
from optimiser.dispatch.options import close_curves, whole_curves
from optimiser.dispatch.problem import DispatchProblem, Effort
from optimiser.dispatch.replay import NodeHours, UnitSchedule, delivered_share, replay
from optimiser.dispatch.search import search
from optimiser.linear.program import Solution
from optimiser.power.loading import plant_head_m
from optimiser.series import Floats

MOST_MISFIT = 0.01
_ROUNDS = 6
_REACHES = (0.6, 0.2, 0.05, 0.0125, 3e-3, 8e-4, 2e-4, 5e-5)
_WIDE_REACH = 0.1
_COARSE_GAP = 0.004
"""From this gap, every second reach is enough. A plan that is already late is polished as for this gap."""
_FINISHING = 2.5
"""Times the building of the program: what the search leaves of the time limit for the polish."""
_POLISH_S = 3.0
_AGREED = 2e-6
_HEAD_MOVED = 5e-4
_SMOOTHING = 5.0
"""Times the gap and the lowest price: the charge on each MW by which a load changes. It costs far less than the gap."""

Runs = Mapping[str, NodeHours]


@dataclass(frozen=True, eq=False)
class Solved:
    schedule: UnitSchedule
    runs: Runs
    advised: Runs
    spare_mw: Floats
    """On the storage plants' running units."""
    marginal_costs: Floats
    gap: float | None
    timed_out: bool
    misfit: float
    """How much worse the plan is than the program that committed its units expected, over the plan's cost.

    Penalties count in the difference, so it is no share of money, and is not shown.
    """


def solve(problem: DispatchProblem, effort: Effort, clock: Callable[[], float]) -> Solved:
    deadline, advised = clock() + effort.time_limit_s, replay(problem, advised_schedule(problem))
    reference, exacting, near = Reference(advised, advised, _likely_prices(problem)), set[str](), False
    rounds: list[tuple[bool, float, Solved]] = []
    while True:
        began, runs = clock(), reference.runs
        options = {node: whole_curves(problem, node, runs[node], exacting=node in exacting) for node in problem.plants}
        model = Model(problem, options, reference, near=near)
        model.smooth(_change_price(problem, effort))
        search_end = deadline - min(_FINISHING * (clock() - began), effort.time_limit_s / 4)
        found = search(model, effort, partial(_left_s, clock, search_end))
        schedule, prices = model.schedule(found.solution), model.marginal_costs(found.solution)
        wasteful, size = _wasteful(model, found.solution, schedule), model.program.size_of(found.solution)
        reference = Reference(
            replay(problem, schedule), advised, np.where(np.isnan(prices), reference.price_per_mwh, prices)
        )
        expected = model.running_cost(found.solution)
        polish = replace(effort, gap=max(effort.gap, _COARSE_GAP)) if clock() >= deadline else effort
        schedule, reference, cost = _polished(problem, polish, schedule, reference, expected, size)
        misfit = (cost - expected) / size
        cost += model.commitment_cost(found.solution)
        faulty = any(map(is_avoidable, breaches(problem, reference.runs, schedule.thermal_on)))
        gained = min((each for broken, each, _ in rounds if not broken), default=np.inf) - cost > effort.gap * size / 2
        spare_mw = _spare_mw(problem, schedule, reference.runs)
        solved = Solved(schedule, reference.runs, advised, spare_mw, prices, found.gap, found.timed_out, misfit)
        rounds.append((faulty, cost, solved))
        failed = faulty or misfit > MOST_MISFIT
        may_gain = gained and abs(misfit) > effort.gap and _heads_moved(problem, runs, reference.runs)
        needed_s = 0.0 if faulty else clock() - began
        if (
            len(rounds) == _ROUNDS
            or clock() + needed_s >= deadline
            or not (may_gain or faulty or (failed and not near))
        ):
            return _best(rounds)
        near = failed and len(rounds) > 1
        exacting |= wasteful


def _left_s(clock: Callable[[], float], deadline: float) -> float:
    return deadline - clock()


def _best(rounds: list[tuple[bool, float, Solved]]) -> Solved:
    """Take the cheapest round that is not faulty. Of rounds that cost the same, take the one that was borne out."""
    best = min(rounds, key=lambda each: each[:2])
    same = (each[2] for each in rounds if each[0] == best[0] and each[1] <= best[1] + _AGREED * abs(best[1]))
    return min([best[2], *same], key=lambda each: each.misfit > MOST_MISFIT)


def _change_price(problem: DispatchProblem, effort: Effort) -> float:
    return _SMOOTHING * float(np.clip(effort.gap, 1e-6, 2e-3)) * problem.grid.lowest_price_per_mwh


def _likely_prices(problem: DispatchProblem) -> Floats:
    """Guess what a MWh is worth in each step: its sale price, or else that of the cheapest supplier."""
    grid = problem.grid
    bought = np.min([each.price_per_mwh for each in grid.suppliers], axis=0) if grid.suppliers else 0.0
    return np.where(grid.max_export_mw > 0, grid.price_per_mwh, bought)


def _heads_moved(problem: DispatchProblem, before: Runs, after: Runs) -> bool:
    for node in problem.water.keys() & problem.plants.keys():
        old, new = (
            plant_head_m(problem.plants[node], runs[node].headwater_m, 0.0, runs[node].other_m3s)
            for runs in (before, after)
        )
        if (np.abs(new - old) > _HEAD_MOVED * old).any():
            return True
    return False


def advised_schedule(problem: DispatchProblem) -> UnitSchedule:
    """Run the advised water flat, as a first guess at the levels. A run-of-river plant takes what it can."""
    turbine, outlets, horizon = {}, {}, problem.horizon
    for name, water in problem.water.items():
        units = problem.plants[name].units if name in problem.plants else ()
        flow = (water.budget_m3s_h / horizon.planned_h)[horizon.day]
        able_m3s = sum((unit.max_flow_m3s * problem.available[unit.name] for unit in units), 0 * flow)
        turbine[name] = np.minimum(np.minimum(flow, able_m3s), problem.plants[name].design_flow_m3s if units else 0.0)
        largest = [max(outlet.capacity_m3s.y) for outlet in problem.system.reservoirs[name].all_outlets]
        outlets[name] = np.diff(np.minimum(np.cumsum([0.0, *largest])[:, None], flow - turbine[name]), axis=0)
    water_only = replay(problem, UnitSchedule(turbine, outlets, {}, {}))
    for name, river in problem.system.run_of_river.items():
        turbine[name] = np.clip(water_only[name].spill_m3s, 0.0, river.plant.design_flow_m3s)
    return UnitSchedule(turbine, outlets, {}, {})


def _misfits(expected_mw: Mapping[str, Floats], runs: Runs) -> dict[str, float]:
    return {
        node: float((np.abs(power - runs[node].power_mw) / np.maximum(runs[node].power_mw, 1e-3)).max())
        for node, power in expected_mw.items()
    }


def _wasteful(model: Model, solution: Solution, schedule: UnitSchedule) -> set[str]:
    """Find the plants that the program ran below their power curves, which it may do to pass unwanted water."""
    shares = {node.name: delivered_share(node) for node in model.problem.system.nodes}
    return {
        node
        for node, powers in model.power_mw(solution, with_head=False).items()
        for piece, flow, power in zip(schedule.pieces[node], schedule.turbine_m3s[node], powers, strict=True)
        if piece and power < (1 - MOST_MISFIT / 4) * np.interp(flow, piece.flow_m3s, piece.power_mw) * shares[node]
    }


def _polished(
    problem: DispatchProblem, effort: Effort, schedule: UnitSchedule, reference: Reference, expected: float, size: float
) -> tuple[UnitSchedule, Reference, float]:
    """Move the flows by successive linear programs. Return the schedule, its replay and its cost without starts."""
    cost, coarse = np.inf, effort.gap >= _COARSE_GAP
    for reach in _REACHES[1::2] if coarse else _REACHES:
        runs = reference.runs
        options = {node: close_curves(problem, node, runs[node], each, reach) for node, each in schedule.pieces.items()}
        model = Model(problem, options, reference, fixed_thermal=schedule.thermal_on)
        model.smooth(_change_price(problem, effort))
        solution = model.program.solve(model.states)
        borne_out = coarse and solution is not None and model.running_cost(solution) <= expected + effort.gap * size / 2
        if model.states and not borne_out:  # the pools may also fill, empty or change zone in other steps than they did
            start = solution.x if solution else None
            solution = model.program.solve(gap=1e-6, seconds=_POLISH_S, brief=True, start=start) or solution
        if solution is None:
            continue
        moved = model.schedule(solution)
        if reach > _WIDE_REACH and _wasteful(model, solution, moved):
            continue
        schedule, reference = moved, replace(reference, runs=replay(problem, moved))
        cost, before = model.running_cost(solution), cost
        agreed = max(_misfits(model.power_mw(solution), reference.runs).values(), default=0.0) <= _AGREED
        settled = abs(cost - before) <= effort.gap * size / 20
        if agreed and settled and not any(map(is_avoidable, breaches(problem, reference.runs, schedule.thermal_on))):
            break
    return schedule, reference, cost


def _spare_mw(problem: DispatchProblem, schedule: UnitSchedule, runs: Runs) -> Floats:
    spare = np.zeros(len(problem.horizon))
    for node in problem.water.keys() & schedule.pieces.keys():
        for t, pieces in enumerate(close_curves(problem, node, runs[node], schedule.pieces[node], 0.0)):
            spare[t] += sum(piece.top_mw - runs[node].power_mw[t] for piece in pieces)
    return np.maximum(spare, 0.0)
