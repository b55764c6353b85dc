"""Each reservoir's water for the plan: the daily release decision, run from the present state over the plan's days."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from optimiser.dispatch.horizon import MCM_PER_M3S_HOUR, Horizon
from optimiser.dispatch.problem import Grid, Water, rated_mw_per_m3s
from optimiser.kernels import layout
from optimiser.model.system import System
from optimiser.operation.initial_conditions import ReservoirState, initial_conditions
from optimiser.series import Floats, month_index
from optimiser.simulation.network import run_system
from optimiser.simulation.policy import GuideCurve, InitialState, Policy
from optimiser.simulation.results import ReservoirRun, SystemRun
from optimiser.time_axis import TimeAxis

TOKEN_SHARE = 0.1
"""Of the lowest price: the charge on budgeted water. It keeps the units efficient when there is water to spare."""


@dataclass(frozen=True, kw_only=True)
class ReservoirInputs:
    """A reservoir as the plan starts."""

    state: ReservoirState
    """The inflow of its own catchment is taken to last for the whole plan."""
    policy: Policy
    released_m3s_h: float | None = None
    """Since midnight, for the rules on the day's mean. None: as advised."""
    held_m3s_h: float = 0.0
    """What today's earlier plans had in their budgets and has not been released. Negative if more has gone."""
    before_m3s: tuple[float, ...] = ()
    """The outflow in the steps before the plan, oldest first. Empty: yesterday's mean, or else as advised today."""
    value_per_m3: float | None = None
    """With it the water is priced and not budgeted. It includes what the water makes further down."""
    end_level_m: float | None = None
    """With it there is no budget, and the plan ends at this level or above."""
    shortfall_cost_per_mwh: float = 0.0
    """The cost of the plant's unmet demand that `value_per_m3` includes."""
    made_today_mwh: float | None = None
    """The plant's energy since midnight. None: the demand of those hours."""


@dataclass(frozen=True, eq=False)
class Rivers:
    """The parts of a `DispatchProblem` that concern water."""

    water: dict[str, Water]
    inflow_m3s: dict[str, Floats]


def rivers_for(
    system: System,
    horizon: Horizon,
    grid: Grid,
    pools: Mapping[str, ReservoirInputs],
    river_m3s: Mapping[str, float],
    unavailable: frozenset[str] = frozenset(),
) -> Rivers:
    """`river_m3s` is the own inflow of the run-of-river plants where it is known. Elsewhere it is the month's mean."""
    months, first = month_index(horizon.days), horizon.days[0].item()
    now = initial_conditions(system, first, {name: pool.state for name, pool in pools.items()})
    own = {node.name: node.inflow.monthly_means()[months] for node in system.nodes if node.inflow is not None}
    own |= {name: np.full(months.size, flow) for name, flow in {**now.known_m3s, **river_m3s}.items()}
    policies = {name: pool.policy for name, pool in pools.items()}
    axis = TimeAxis.daily(first, months.size, float(horizon.edges[0]))  # 24 hours from now, as in the recommendation

    def run(starts: Mapping[str, InitialState]) -> SystemRun:
        traces = {name: flow[None] for name, flow in own.items()}
        return run_system(system, axis, traces, policies, starts, unavailable).trace(0)

    starts = {name: replace(start, total_inflow_m3s=None) for name, start in now.starts.items()}
    for name in system.reservoirs:  # a total that could not be split is made up by the catchment, for today
        if (total_m3s := now.starts[name].total_inflow_m3s) is not None:
            missing_m3s = total_m3s - run(starts).node_inflow_m3s[name][0]
            own[name] = own.get(name, 0.0) + missing_m3s * (np.arange(months.size) == 0)
    advised = run(starts).reservoirs
    water = {name: _water(horizon, pools[name], advised[name], _charge(system, grid, pools, name)) for name in pools}
    return Rivers(water, {name: flow[horizon.day] for name, flow in own.items()})


def _charge(system: System, grid: Grid, pools: Mapping[str, ReservoirInputs], name: str) -> float:
    """Price each m3 that leaves. Water that moves to the next reservoir loses only the difference in value."""
    token = TOKEN_SHARE * grid.lowest_price_per_mwh * rated_mw_per_m3s(system, name) / 3600
    if (value := pools[name].value_per_m3) is None:
        return token if pools[name].end_level_m is None else token / 10
    below = (pools[reach.target].value_per_m3 for reach in system.reaches_below(name) if reach.target in pools)
    return max(value - (next(below, None) or 0.0), token / 10)


def _held_m3s_h(pool: ReservoirInputs, run: ReservoirRun) -> float:
    """Limit the water that was held back to what the measured level bears out."""
    reservoir = run.reservoir
    full_mcm, empty_mcm = reservoir.geometry.storage_at([reservoir.spill_level_m, reservoir.min_level_m]).tolist()
    least_mcm, most_mcm = min(run.start_mcm - full_mcm, 0.0), max(run.start_mcm - empty_mcm, 0.0)
    return min(max(pool.held_m3s_h, least_mcm / MCM_PER_M3S_HOUR), most_mcm / MCM_PER_M3S_HOUR)


def _advised_m3s(horizon: Horizon, pool: ReservoirInputs, run: ReservoirRun, held_m3s_h: float) -> Floats:
    """Find each calendar day's steady release. The held water is added to today's as a whole, so it is left out here.

    The run's steps are 24 hours from now, so a later day has the end of one step and the start of the next.
    """
    release, gone = run.release_m3s, float(horizon.edges[0])
    returning_m3s = held_m3s_h / (24 * run.reservoir.recovery_days) * isinstance(pool.policy, GuideCurve)
    if run.bound_by[0] == layout.TARGET:
        release = np.append(max(release[0] - returning_m3s, run.least_m3s[0]), release[1:])
    blended = np.clip(gone * release[:-1] + (1 - gone) * release[1:], run.least_m3s[1:], run.most_m3s[1:])
    return np.append(release[0], blended)


def _water(horizon: Horizon, pool: ReservoirInputs, run: ReservoirRun, charge: float) -> Water:
    held_m3s_h, today = _held_m3s_h(pool, run), np.arange(run.days.size) == 0
    budgeted = pool.value_per_m3 is None and pool.end_level_m is None
    advised = _advised_m3s(horizon, pool, run, held_m3s_h * budgeted)
    if run.bound_by[0] == layout.OUTLETS:
        held_m3s_h = max(held_m3s_h, 0.0)
    # Without a budget nothing is carried over: the plan is judged against the advice from the present level.
    budget = np.maximum(advised * horizon.planned_h + held_m3s_h * budgeted * today, 0.0)
    released = advised[0] * horizon.gone_h if pool.released_m3s_h is None else pool.released_m3s_h
    limits = [run.limits(day) for day in range(run.days.size)]
    asked_m3s = np.array([sum(each.value for each in day if each.kind == layout.WITHDRAWAL) for day in limits])
    least_m3s_h = np.maximum(run.least_m3s * horizon.day_h, 1e-9)
    share_left = 1 - np.minimum(released * today / least_m3s_h, 1.0)
    if budgeted:  # a budget does not make up for the hours before the day's first plan
        share_left = np.minimum(share_left, horizon.planned_h / horizon.day_h + max(held_m3s_h, 0.0) / least_m3s_h)
    # Where the policy opens the outlets it is getting rid of water, which a budget may not keep. Other plans
    # may keep it, up to the room for floods.
    dumped = np.minimum(advised * horizon.planned_h, budget) * (run.bypass_m3s > 1e-9) * budgeted
    return Water(
        level_m=pool.state.level_m,
        value_per_m3=charge,
        advised_m3s=advised,
        budget_m3s_h=budget,
        budgeted=budgeted,
        dumped_m3s_h=dumped,
        demand_share=share_left,
        withdrawal_share=np.where(asked_m3s > 0, np.minimum(run.withdrawal_m3s / np.maximum(asked_m3s, 1e-12), 1), 1),
        conceded={rule.name: run.unmet(place) for place, rule in enumerate(run.reservoir.rules)},
        before_m3s=pool.before_m3s or pool.state.past_outflow_m3s[-1:] or (float(advised[0] + run.spill_m3s[0]),),
        priced=pool.value_per_m3 is not None,
        released_m3s_h=float(released),
        held_m3s_h=held_m3s_h,
        yesterday_m3s=run.previous_m3s,
        last_step_m3s=pool.before_m3s[-1] if pool.before_m3s else run.previous_m3s if not horizon.gone_h else np.nan,
        end_level_m=pool.end_level_m,
        shortfall_cost_per_mwh=pool.shortfall_cost_per_mwh,
        made_today_mwh=pool.made_today_mwh,
        advised_mwh=run.energy_mwh * horizon.planned_h / horizon.day_h,
    )
