"""The plan, and what it saves against running the same water flat."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from headrace_messages import Message
from optimiser.dispatch.options import whole_curves
from optimiser.dispatch.plan import DispatchPlan
from optimiser.dispatch.problem import DispatchProblem, Effort, UnitState
from optimiser.dispatch.results import plan_from
from optimiser.dispatch.solving import Solved, solve
from optimiser.series import Floats

_SAME_WATER = 0.01
_LATE, _LATE_S = 1.25, 2.0
"""A plan that takes this many times its time limit, and these seconds more, says so."""


def dispatch(problem: DispatchProblem, effort: Effort, clock: Callable[[], float]) -> DispatchPlan:
    """Plan the units step by step. `clock` counts seconds for the time limit, and the flat run gets the time left."""
    began = clock()
    plan = _compared(problem, effort, clock, began + effort.time_limit_s)
    if (took_s := clock() - began) <= _LATE * effort.time_limit_s + _LATE_S:
        return plan
    return replace(plan, warnings=(*plan.warnings, Message("plan.overran", took_s=took_s, limit_s=effort.time_limit_s)))


def _compared(problem: DispatchProblem, effort: Effort, clock: Callable[[], float], deadline: float) -> DispatchPlan:
    solved = solve(problem, effort, clock)
    plan = plan_from(problem, solved)
    stored = [node for node in problem.plants if node in problem.water]
    if not stored or not effort.compares_flat or solved.timed_out or clock() >= deadline:
        return plan
    flows = {problem.plants[node].name: _flat_m3s(problem, solved, node) for node in stored}
    states = {name: UnitState(state.running) for name, state in problem.states.items()}
    flat_problem = replace(problem, fixed_flow_m3s=flows, previous={}, states=states)
    flat = solve(flat_problem, replace(effort, time_limit_s=deadline - clock()), clock)
    if flat.timed_out and (flat.gap is None or flat.gap > max(2 * effort.gap, plan.gap or 0.0)):
        return plan  # a poor flat run would flatter the plan
    warnings = list(plan.warnings)
    for node in stored:
        planned, passed = (each.runs[node].turbine_m3s @ problem.horizon.length_h for each in (solved, flat))
        if passed < (1 - _SAME_WATER) * planned:
            warnings.append(Message("plan.flat_uses_less", name=node, share=passed / planned))
    flat_cost = plan_from(flat_problem, flat).cost
    return replace(plan, flat_cost=flat_cost, saving=flat_cost - plan.cost, warnings=tuple(warnings))


def _flat_m3s(problem: DispatchProblem, solved: Solved, node: str) -> Floats:
    """Spread each day's turbine water at one flow until midnight, over as many running hours as the units allow."""
    horizon, run = problem.horizon, solved.runs[node]
    curves, left_h = whole_curves(problem, node, run, exacting=False), problem.hours_left(problem.plants[node])
    flat = np.zeros(len(horizon))
    for day, volume in enumerate(horizon.daily_sums(run.turbine_m3s)):
        steps = horizon.steps_of(day)
        ranges = np.array([(piece.flow_m3s[0], piece.flow_m3s[-1]) for piece in curves[steps[-1]]]).reshape(-1, 2)
        hours = np.cumsum(horizon.length_h[steps[::-1]])
        hours = hours[hours <= left_h[day] + 1e-6][::-1]
        if volume > 0 and hours.size and ranges.size:
            flows = volume / hours[:, None]
            misses = np.abs(np.clip(flows, ranges[:, 0], ranges[:, 1]) / flows - 1).min(axis=1)
            best = int(misses.round(6).argmin())
            flat[steps[best - hours.size :]] = flows[best, 0]
    return flat
