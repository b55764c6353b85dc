"""Today's advice: the first day of the simulation from the present state, put as an operator needs it."""

import math
from calendar import monthrange
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from headrace_messages import Message, translate
from optimiser.frames import date_index, frame, outlet_columns
from optimiser.kernels import layout
from optimiser.model.gate_settings import GateSetting, gate_settings
from optimiser.model.reservoir import Reservoir
from optimiser.model.rules import DownstreamLimit, DownstreamMinimum, MaxRelease, MinRelease, Ramp
from optimiser.model.system import System
from optimiser.operation.gate_advice import advised_gates, gate_warnings, ramp_warnings
from optimiser.operation.initial_conditions import InitialConditions, ReservoirState, initial_conditions, name_warnings
from optimiser.operation.points import PointAdvice, nodes_above, over_limit_warnings, point_advice, unmet_on_arrival
from optimiser.operation.reasons import ON_CURVE_M, Cause, release_reason
from optimiser.operation.running import STEPS, Day, Running, UnitAdvice
from optimiser.operation.steadying import release_range_m3s, steady_target_m3s
from optimiser.power.loading import best_loading, plant_capacity_m3s
from optimiser.rule_evaluator import Limit, day_evaluator, index_warnings
from optimiser.series import MCM_PER_M3S_DAY, Floats
from optimiser.simulation.network import run_system
from optimiser.simulation.policy import GuideCurve, Policy, flood_zone_mcm
from optimiser.simulation.results import ReservoirRun
from optimiser.time_axis import TimeAxis

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Recommendation", "ReservoirState", "RuleLimit", "UnitAdvice", "recommend"]

MONTHLY_MEAN = "monthly_mean"
"""The `inflow_source` when nothing better is known."""
WATER_BALANCE = "water_balance"
_UNHEARD_OF = 10
"""An inflow this many times the record's greatest is more likely in cfs or l/s than a flood."""


@dataclass(frozen=True)
class RuleLimit:
    """The flow that a rule asks for, or allows, today."""

    rule: str
    is_minimum: bool
    flow_m3s: float


@dataclass(frozen=True, kw_only=True)
class Recommendation:
    """Flows and `power_mw` are means over the day. `units` pass the turbines' water in `running_hours` from now.

    `excess_mcm` and `excess_mwh` are the water above the curve and what it would make: negative for a shortage.
    `month_energy_mwh` is what the month makes on the curve with its mean inflow. `outlets_m3s` has each outlet's part
    of `bypass_m3s`. `limits` are the minimum and maximum releases, and `downstream_limits` what may leave, spill
    included, under each downstream limit once the other water there is allowed for. `gates` has the setting of every
    gate at the present level, and `points` the flow that is expected at each downstream rule's point.
    """

    day: date
    level_m: float
    guide_level_m: float
    deviation_m: float
    zone: str
    excess_mcm: float
    excess_mwh: float
    month_energy_mwh: float
    inflow_m3s: float
    inflow_source: str
    release_m3s: float
    turbine_m3s: float
    bypass_m3s: float
    spill_m3s: float
    withdrawal_m3s: float
    power_mw: float
    energy_mwh: float
    units: tuple[UnitAdvice, ...]
    unavailable_units: tuple[str, ...]
    running_hours: float
    running_flow_m3s: float
    running_power_mw: float
    end_level_m: float
    policy: str
    wished_m3s: float
    least_m3s: float
    most_m3s: float
    limits: tuple[RuleLimit, ...]
    bound_by: str
    unmet_rules: tuple[str, ...]
    water_value_mwh_per_mcm: float | None
    reason: str
    reason_fr: str
    warnings: tuple[str, ...]
    warnings_fr: tuple[str, ...]
    outlets_m3s: dict[str, float] = field(default_factory=dict, hash=False)
    downstream_limits: tuple[RuleLimit, ...] = ()
    inflow_low_m3s: float | None = None
    inflow_high_m3s: float | None = None
    gates: tuple[GateSetting, ...] = ()
    points: tuple[PointAdvice, ...] = ()

    def to_frame(self) -> "pd.DataFrame":
        """Tabulate the figures and texts as one row, with the flow and power of each unit that runs."""
        row = {name: value for name, value in vars(self).items() if isinstance(value, int | float | str)}
        water_value = self.water_value_mwh_per_mcm
        row["water_value_mwh_per_mcm"] = np.nan if water_value is None else water_value
        row |= {name: "; ".join(getattr(self, name)) for name in ("unmet_rules", "unavailable_units")}
        row["warnings"] = " ".join(self.warnings)
        for unit in self.units:
            row |= {f"unit_{unit.name}_flow_m3s": unit.flow_m3s, f"unit_{unit.name}_power_mw": unit.power_mw}
        row = {name: str(value) if isinstance(value, str) else float(value) for name, value in row.items()}
        return frame(row | outlet_columns(self.outlets_m3s, "m3s"), date_index([self.day]), self.warnings)


def gates_for(reservoir: Reservoir, advice: Recommendation, bypass_m3s: float) -> tuple[GateSetting, ...]:
    """Set the gates of a recommendation for another flow, such as a plan's hour."""
    if abs(bypass_m3s - advice.bypass_m3s) <= 1e-3:
        return advice.gates
    out = frozenset(f"{reservoir.name}.{each.gate}" for each in advice.gates if not each.in_service)
    ranges = day_evaluator(reservoir, advice.day).outlet_ranges_m3s(0, advice.level_m, advice.inflow_m3s)
    least_m3s = min(bypass_m3s, advice.least_m3s - advice.turbine_m3s)
    most_m3s = max(bypass_m3s, advice.most_m3s - advice.turbine_m3s)
    return gate_settings(
        reservoir,
        advice.level_m,
        bypass_m3s,
        advice.day,
        out,
        within_m3s=(least_m3s, most_m3s),
        outlet_ranges_m3s=ranges,
    )


@lru_cache(maxsize=4)
def _usual_month(system: System, first: date, curves: tuple[tuple[str, GuideCurve], ...]) -> dict[str, ReservoirRun]:
    system = system.river_of(*dict(curves))
    axis = TimeAxis.daily(first, monthrange(first.year, first.month)[1])
    means = {node.name: node.inflow.monthly_means()[first.month - 1] for node in system.nodes if node.inflow}
    inflows = {name: np.full((1, len(axis)), mean) for name, mean in means.items()}
    return run_system(system, axis, inflows, dict(curves)).trace(0).reservoirs


def _mwh_per_mcm(month: ReservoirRun, level_m: float) -> float:
    """Compute the energy per million m3 of a usual month on the curve, or at full load if that month uses no water."""
    plant = month.reservoir.plant
    if plant is None:
        return 0.0
    if month.turbine_m3s.sum() > 1e-6:
        return float(month.energy_mwh.sum() / month.turbine_m3s.sum() / MCM_PER_M3S_DAY)
    flow = plant_capacity_m3s(plant, plant.units, level_m)
    return float(
        24 * best_loading(plant, plant.units, level_m, flow).power_mw.sum() / max(flow, 1e-9) / MCM_PER_M3S_DAY
    )


def _day_ahead(
    now: InitialConditions, run: ReservoirRun, runnings: Mapping[str, Running], day: date, unavailable: frozenset[str]
) -> Day:
    """Add to a reservoir's daily run what the runs of the reservoirs before it do within the day."""
    system, name, inflow_m3s = now.system, run.reservoir.name, np.full(STEPS, float(run.inflow_m3s[0]))
    for above in (each for each in nodes_above(system, name, now.starts) if each in runnings):
        outflow_m3s = runnings[above].outflow_m3s
        before_m3s = (now.starts[above].past_outflow_m3s or (outflow_m3s.mean(),))[-1]
        inflow_m3s += np.convolve(outflow_m3s - before_m3s, system.response(above, name, 1 / STEPS))[:STEPS]
        inflow_m3s -= (outflow_m3s.mean() - before_m3s) * system.response(above, name)[0]
    peaks_m3s = {
        rule.at: sum(
            float(runnings[each].outflow_m3s.max() - runnings[each].outflow_m3s.mean())
            for each in nodes_above(system, rule.at, now.starts)
            if each in runnings
        )
        for rule in run.reservoir.rules
        if isinstance(rule, DownstreamLimit)
    }
    return Day(run, day, unavailable, inflow_m3s, peaks_m3s)


def _cause(running: Running, on_curve: bool, follows_curve: bool) -> Cause:
    run = running.day
    if running.is_cut or (running.is_drowned and run.bound_by[0] == layout.OUTLETS):
        return "run" if running.is_cut else "drowned"
    code = int(run.bound_by[0])
    if code >= 0:  # a maximum may have cut a later minimum short, and so hold the release above the target
        rule = run.reservoir.rules[code]
        is_least = isinstance(rule, MinRelease | DownstreamMinimum) or run.release_m3s[0] > run.wished_m3s[0]
        return "least" if is_least and not isinstance(rule, MaxRelease | DownstreamLimit) else "most"
    if code in (layout.OUTLETS, layout.MINIMUM_POOL):
        return "outlets" if code == layout.OUTLETS else "minimum"
    if code == layout.FLOOD_LEVEL:
        return "flood"
    if not follows_curve:
        return "policy"
    if code == layout.SHUT:
        return "shut"
    floor_mcm = flood_zone_mcm(run.reservoir, run.axis)[0]
    if not on_curve and run.reservoir.recovery_days >= 1.5 and math.isclose(run.storage_mcm[0], floor_mcm):
        return "evacuate"
    return "follow" if on_curve else "return" if run.reservoir.recovery_days < 1.5 else "recover"


def _level_warnings(reservoir: Reservoir, level_m: float, end_level_m: float) -> Iterator[Message]:
    if not reservoir.geometry.holds(level_m):
        yield Message("advice.level_outside_geometry")
    elif end_level_m > reservoir.geometry.level_m[-1] + ON_CURVE_M:
        yield Message("advice.overtopping")
    if level_m < reservoir.min_level_m - ON_CURVE_M:
        yield Message("advice.under_minimum_level")
    if level_m > reservoir.max_level_m + ON_CURVE_M:
        yield Message("advice.over_maximum_level")


def _is_unheard_of(system: System, flow_m3s: float | None, names: Collection[str]) -> bool:
    """Compare a flow with the sum of the greatest in these nodes' records."""
    greatest_m3s = sum(node.inflow.values.max() for node in system.nodes if node.name in names and node.inflow)
    return bool(abs(flow_m3s or 0.0) > _UNHEARD_OF * greatest_m3s > 0)


def _warnings(system: System, run: ReservoirRun, state: ReservoirState, source: str) -> Iterator[Message]:
    """Warn of the assumptions that the advice rests on."""
    reservoir = run.reservoir
    if source == MONTHLY_MEAN:
        yield Message("advice.inflow_unknown")
    catchment = [reservoir.name, *nodes_above(system, reservoir.name, ())]
    own = catchment[:1] if reservoir.inflow else catchment
    if _is_unheard_of(system, state.inflow_m3s, own) or _is_unheard_of(system, state.total_inflow_m3s, catchment):
        yield Message("advice.inflow_implausible", times=_UNHEARD_OF)
    yield from _level_warnings(reservoir, state.level_m, float(run.level_m[0]))
    if math.isnan(run.previous_m3s) and any(isinstance(rule, Ramp) for rule in reservoir.rules):
        yield Message("advice.previous_release_unknown")


def _rule_limits(limits: list[Limit], *kinds: int) -> tuple[RuleLimit, ...]:
    chosen = (limit for limit in limits if limit.kind in kinds)
    return tuple(RuleLimit(each.rule.name, each.kind == layout.MIN_FLOW, max(each.value, 0.0)) for each in chosen)


def recommend(
    system: System,
    day: date,
    states: Mapping[str, ReservoirState],
    curves: Mapping[str, GuideCurve],
    policies: Mapping[str, Policy] | None = None,
    water_values: Mapping[str, float] | None = None,
    unavailable: frozenset[str] = frozenset(),
    day_fraction: float | None = None,
) -> dict[str, Recommendation]:
    """Recommend today's release for each reservoir in `states`, by its curve unless `policies` names another policy.

    Levels are those at the start of `day`, and are compared with the curve's for that date. Given the share of the day
    that has passed, they are those of that moment, and the advice is for the 24 hours from it.
    """
    now = initial_conditions(system, day, states)
    followed: dict[str, Policy] = {name: (policies or {}).get(name, curves[name]) for name in states}
    inflows = {name: np.full((1, 1), flow) for name, flow in (now.usual_m3s | now.known_m3s).items()}
    axis, starts = TimeAxis.daily(day, 1, day_fraction or 0.0), dict(now.starts)
    runs = run_system(now.system, axis, inflows, followed, starts, unavailable).trace(0).reservoirs
    unsteadied, runnings, known_m3s = {}, dict[str, Running](), dict[str, Floats]()

    def run_again() -> dict[str, ReservoirRun]:
        others = {name: policy for name, policy in followed.items() if name not in known_m3s}
        done = run_system(now.system, axis, inflows, others, starts, unavailable, known_outflow_m3s=known_m3s)
        return done.trace(0).reservoirs

    for name in list(runs):  # upstream first, since each release changes the inflow below
        unsteadied[name] = runs[name]
        if (target_m3s := steady_target_m3s(runs[name], states[name])) is not None:
            starts[name] = replace(starts[name], target_release_m3s=(target_m3s,))
            runs = run_again()
        running = runnings[name] = _day_ahead(now, runs[name], runnings, day, unavailable).running()
        outflow_m3s = running.day.release_m3s + running.day.spill_m3s
        if now.system.reach_from(name) and not np.allclose(outflow_m3s, runs[name].release_m3s + runs[name].spill_m3s):
            known_m3s[name] = outflow_m3s
            runs = run_again()
    runs = {name: running.day for name, running in runnings.items()}
    months = _usual_month(system, day.replace(day=1), tuple((name, curves[name]) for name in curves))
    advice = {}
    for name, run in runs.items():
        reservoir, state = run.reservoir, states[name]
        guide_m = curves[name].level_m(day, 1.0 if day_fraction is None else day_fraction)
        excess_mcm = float(run.start_mcm - reservoir.geometry.storage_at(guide_m))
        release, turbine, inflow = float(run.release_m3s[0]), float(run.turbine_m3s[0]), float(run.inflow_m3s[0])
        units, hours, zone = runnings[name].units, runnings[name].hours, reservoir.zones[run.zone[0]].name
        running_m3s = sum(unit.flow_m3s for unit in units)
        limits = run.limits(0)
        policy = "guide" if isinstance(followed[name], GuideCurve) else "stochastic"
        (bound_by,) = run.bound_by_names("guide curve" if policy == "guide" else "stochastic policy")
        points = point_advice(now.system, name, day, limits, now.readings, now.usual_m3s | now.known_m3s, runs)
        later = unmet_on_arrival(run, points)
        unmet = tuple(it.name for place, it in enumerate(reservoir.rules) if run.unmet(place)[0] or it.name in later)
        cause = _cause(runnings[name], abs(state.level_m - guide_m) < ON_CURVE_M, policy == "guide")
        spill = float(run.spill_m3s[0])
        reason = release_reason(
            state.level_m - guide_m, release, cause, bound_by, reservoir.recovery_days, unmet, spill
        )
        source = MONTHLY_MEAN if state.inflow_m3s is None and state.total_inflow_m3s is None else state.inflow_source
        margins = state.inflow_margins_m3s
        low_m3s, high_m3s = (inflow - margins[0], inflow + margins[1]) if margins else (None, None)
        warnings = (*_warnings(system, run, state, source), *runnings[name].warnings)
        if source != MONTHLY_MEAN and (releases := release_range_m3s(unsteadied[name], state)):
            cause_unknown = Message("advice.wind_or_water") if source == WATER_BALANCE else ""
            figures = {"low": low_m3s, "high": high_m3s, "least": releases[0], "most": releases[1]}
            warnings += (Message("advice.inflow_range", **figures, cause=cause_unknown),)
        if unsteadied[name].bypass_m3s[0] > 0 and not run.bypass_m3s[0]:
            warnings += (Message("advice.gates_held"),)
        gates = advised_gates(run, state.level_m, day, unavailable)
        warnings = (*gate_warnings(run, state.level_m, gates), *over_limit_warnings(points), *warnings)
        warnings += (*ramp_warnings(run, state.level_m, state.standing_release_m3s, state.previous_release_m3s),)
        warnings += (*now.transit_warnings(name), *now.point_warnings(name), *index_warnings(reservoir, run.days))
        warnings += (*name_warnings(system, unavailable),)
        all_units = reservoir.plant.units if reservoir.plant else ()
        ready = {unit.name for unit in reservoir.plant.available(day, unavailable)} if reservoir.plant else set()
        advice[name] = Recommendation(
            day=day,
            level_m=state.level_m,
            guide_level_m=guide_m,
            deviation_m=state.level_m - guide_m,
            zone=zone,
            excess_mcm=excess_mcm,
            excess_mwh=excess_mcm * _mwh_per_mcm(months[name], guide_m),
            month_energy_mwh=float(months[name].energy_mwh.sum()),
            inflow_m3s=inflow,
            inflow_source=source,
            release_m3s=release,
            turbine_m3s=turbine,
            bypass_m3s=release - turbine,
            outlets_m3s={outlet: float(flow[0]) for outlet, flow in run.outlets_m3s.items()},
            spill_m3s=spill,
            withdrawal_m3s=float(run.withdrawal_m3s[0]),
            power_mw=float(run.energy_mwh[0]) / 24,
            energy_mwh=float(run.energy_mwh[0]),
            units=units,
            unavailable_units=tuple(unit.name for unit in all_units if unit.name not in ready),
            running_hours=hours,
            running_flow_m3s=running_m3s,
            running_power_mw=sum(unit.power_mw for unit in units),
            end_level_m=float(run.level_m[0]),
            policy=policy,
            wished_m3s=float(unsteadied[name].wished_m3s[0]),
            inflow_low_m3s=low_m3s,
            inflow_high_m3s=high_m3s,
            least_m3s=float(run.least_m3s[0]),
            most_m3s=float(run.most_m3s[0]),
            limits=_rule_limits(limits, layout.MIN_FLOW, layout.MAX_FLOW),
            downstream_limits=_rule_limits(limits, layout.DOWNSTREAM),
            gates=gates,
            points=points,
            bound_by=bound_by,
            unmet_rules=unmet,
            water_value_mwh_per_mcm=(water_values or {}).get(name),
            reason=reason,
            reason_fr=translate(reason, "fr"),
            warnings=warnings,
            warnings_fr=tuple(translate(warning, "fr") for warning in warnings),
        )
    return advice
