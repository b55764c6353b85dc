"""Build and solve a site's dispatch problem, for the command and for the live job."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from headrace_messages import Message
from ops.dispatch.forecast import GridForecast
from ops.dispatch.grid import forecast_warnings, grid_section, hourly_grid
from ops.site.load import Site
from ops.site.sections.grid import EndSection
from optimiser.dispatch.horizon import Horizon
from optimiser.dispatch.plan import DispatchPlan
from optimiser.dispatch.problem import DispatchProblem, Effort, UnitState
from optimiser.dispatch.water import ReservoirInputs, rivers_for
from optimiser.model.rules import MinRelease, Ramp
from optimiser.model.system import System
from optimiser.operation.initial_conditions import initial_conditions
from optimiser.power.tailwater import tailwater_warnings
from optimiser.rule_evaluator import index_warnings
from optimiser.series import Floats
from optimiser.simulation.prices import Prices


@dataclass(frozen=True, kw_only=True)
class DispatchInputs:
    """The initial conditions and forecasts of a plan. The last four are as in `DispatchProblem`."""

    system: System
    reservoirs: Mapping[str, ReservoirInputs]
    water_values_mwh_per_mcm: Mapping[str, float]
    """Needed only where `[grid]` prices the water."""
    river_m3s: Mapping[str, float]
    forecasts: Sequence[GridForecast]
    warnings: Sequence[str] = ()
    ends: Mapping[str, EndSection] = field(default_factory=dict)
    """By reservoir, in place of those of `[grid]`."""
    unavailable: frozenset[str] = frozenset()
    states: Mapping[str, UnitState] = field(default_factory=dict)
    run_today_h: Mapping[str, float] = field(default_factory=dict)
    previous: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class DispatchTask:
    """All that the solver's process needs."""

    problem: DispatchProblem
    effort: Effort
    warnings: tuple[str, ...]


def task_for(site: Site, horizon: Horizon, inputs: DispatchInputs) -> DispatchTask:
    section, grid = grid_section(site), hourly_grid(site, horizon, inputs.forecasts)
    price, shortfall_weight = section.water_price_per_mwh, (section.revenue_prices() or Prices()).shortfall_weight
    reservoirs = {}
    for name, reservoir in inputs.reservoirs.items():
        end = inputs.ends.get(name) or section.reservoirs.get(name)
        value = (
            end.end_value_per_mcm if end else None if price is None else price * inputs.water_values_mwh_per_mcm[name]
        )
        value_per_m3, level_m = None if value is None else value / 1e6, end.end_level_m if end else None
        # The water value counts each MWh of shortfall as this many MWh, so the same price turns both into money.
        demands = (plant := inputs.system.reservoirs[name].plant) and plant.demand
        shortfall = price * shortfall_weight if price and demands and not end else 0.0
        reservoirs[name] = replace(
            reservoir, value_per_m3=value_per_m3, end_level_m=level_m, shortfall_cost_per_mwh=shortfall
        )
    rivers = rivers_for(inputs.system, horizon, grid, reservoirs, inputs.river_m3s, inputs.unavailable)
    problem = DispatchProblem(
        horizon=horizon,
        system=inputs.system,
        grid=grid,
        water=rivers.water,
        inflow_m3s=rivers.inflow_m3s,
        states=inputs.states,
        unavailable=inputs.unavailable,
        run_today_h=inputs.run_today_h,
        previous=inputs.previous,
    )
    effort = Effort(section.gap_pct / 100, section.time_limit_s, section.replan_gain_pct / 100)
    warnings = [*inputs.warnings, *forecast_warnings(horizon, inputs.forecasts)]
    now = initial_conditions(inputs.system, horizon.days[0].item(), {name: it.state for name, it in reservoirs.items()})
    for name, reservoir in reservoirs.items():
        assumed = [each for each in now.point_warnings(name) if each.figures["node"] not in inputs.river_m3s]
        assumed += [*now.transit_warnings(name), *index_warnings(inputs.system.reservoirs[name], horizon.days)]
        warnings += [Message("common.about", subject=name, text=each) for each in assumed]
        for rule in inputs.system.reservoirs[name].rules:
            if isinstance(rule, MinRelease) and not rule.continuous:
                warnings.append(Message("dispatch.minimum_as_daily_mean", rule=rule.name, name=name))
            if isinstance(rule, Ramp) and reservoir.state.previous_release_m3s is None:
                warnings.append(Message("dispatch.previous_release_unknown", name=name, rule=rule.name))
    return DispatchTask(problem, effort, tuple(warnings))


def _tailwater_warnings(system: System, plan: DispatchPlan) -> Iterator[Message]:
    for name in plan.reservoirs:
        hours = [hour.reservoirs[name] for hour in plan.hours]
        level_m, spill_m3s = [it.level_m for it in hours], [it.spill_m3s for it in hours]
        turbine_m3s = [it.release_m3s - it.bypass_m3s for it in hours]
        outlets_m3s = {outlet: [it.outlets_m3s[outlet] for it in hours] for outlet in hours[0].outlets_m3s}
        for text in tailwater_warnings(system.reservoirs[name], level_m, turbine_m3s, outlets_m3s, spill_m3s):
            yield Message("common.about", subject=name, text=text)


def make_plan(task: DispatchTask) -> DispatchPlan:
    """The solver is loaded only here, so that a service holds it only once a unit has tripped."""
    from optimiser.dispatch.planner import dispatch

    plan = dispatch(task.problem, task.effort, time.monotonic)
    return replace(plan, warnings=(*plan.warnings, *_tailwater_warnings(task.problem.system, plan), *task.warnings))
