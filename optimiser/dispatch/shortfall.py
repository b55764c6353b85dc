"""A storage plant's own demand, in a plan without a budget.

A water value includes the shortfall that the water may avert later. A plan that pays that value must pay as much for
its own shortfall, or it would cause today the shortfall that it saves the water for.
"""

from collections.abc import Iterator

import numpy as np

from headrace_messages import Message
from optimiser.dispatch.compliance import DEMAND_TOLERANCE, demand_mwh
from optimiser.dispatch.problem import DispatchProblem, rated_mw_per_m3s
from optimiser.dispatch.replay import NodeHours
from optimiser.kernels import layout
from optimiser.series import Floats

_OVER_WATER = 1.25
"""Times the cost of the water in a MWh at the best efficiency. The margin is for part load and head losses."""


def owed_mwh(problem: DispatchProblem, name: str) -> Floats:
    """Find the demand that is left for each day's planned hours."""
    horizon, plant = problem.horizon, problem.plants.get(name)
    if plant is None or plant.demand is None:
        return np.zeros(horizon.days.size)
    owed, made_mwh = plant.demand.daily_mwh(horizon.days), problem.water[name].made_today_mwh
    owed[0] = max(owed[0] - (owed[0] * horizon.gone_h / horizon.day_h[0] if made_mwh is None else made_mwh), 0.0)
    return owed


def rule_penalty_per_mwh(problem: DispatchProblem, name: str) -> float:
    """Price each MWh that a demand rule lacks. It takes the place of the cost of shortfall, and outbids the water.

    At half the cost of unserved load, no load is shed to keep the rule.
    """
    water = problem.water[name]
    mw_per_m3s = max(rated_mw_per_m3s(problem.system, name, water.level_m), 1e-6)
    outbidding = _OVER_WATER * 3600 * water.value_per_m3 / mw_per_m3s
    return max(problem.grid.unserved_cost_per_mwh / 2, water.shortfall_cost_per_mwh, outbidding)


def owed_without_rule_mwh(problem: DispatchProblem, name: str, run: NodeHours) -> Floats:
    """As `owed_mwh`, but 0 on the days when a demand rule still asks for energy, so that none is counted twice."""
    owed = owed_mwh(problem, name)
    for bound in (each for each in run.bounds if each.kind == layout.DEMAND):
        owed[demand_mwh(problem, name, run, bound)[1] > 0] = 0.0
    return owed


def shortfall_warnings(problem: DispatchProblem, name: str, run: NodeHours) -> Iterator[Message]:
    """Name the days on which the plan meets less of the demand than the advice would."""
    water, horizon = problem.water[name], problem.horizon
    if water.budgeted:
        return
    owed, made = owed_without_rule_mwh(problem, name, run), horizon.daily_sums(run.power_mw)
    lost = np.minimum(owed, water.advised_mwh) - made
    for day in np.flatnonzero(lost > DEMAND_TOLERANCE * owed + 1e-6).tolist():
        figures = {"short_mwh": float(owed[day] - made[day]), "lost_mwh": float(lost[day])}
        yield Message("dispatch.under_demand", name=name, day=horizon.days[day], **figures)
