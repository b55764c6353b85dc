"""Turn a plan's hourly flows into the moves of the gates, and find what those moves really do."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from headrace_messages import Message
from optimiser.floods.physics import run_schedule
from optimiser.floods.problem import FloodProblem
from optimiser.model.gate_settings import GateSetting, flow_of, gate_settings
from optimiser.model.reservoir import Reservoir
from optimiser.model.rules import PointRule, Ramp
from optimiser.series import Floats
from optimiser.simulation.results import ReservoirRun, SystemRun

_DRIFT, _TIGHT_DRIFT = 0.03, 0.003  # of the planned release, before the gates are set again
_NEAR_LIMIT = 0.98
_SPARE_M, _PASSED_M = 0.002, 0.01  # what the moves may add to a pool at its limit; and what is worth a warning
_PASSED_POINT, _PASSED_RULE = 0.005, 0.02  # likewise, as shares of a flow


@dataclass(frozen=True)
class GateMove:
    """At `time`, set the gates so. They then pass `bypass_m3s`, of a planned `release_m3s` with the turbines."""

    time: datetime
    release_m3s: float
    bypass_m3s: float
    gates: tuple[GateSetting, ...]


def _at_level(reservoir: Reservoir, gates: tuple[GateSetting, ...], level_m: float) -> tuple[GateSetting, ...]:
    """Give the gates the flows that they pass at another level if no one moves them."""
    outlets = {outlet.name: outlet for outlet in reservoir.all_outlets}

    def flow_m3s(each: GateSetting) -> float:
        outlet = outlets[each.outlet]
        if outlet.gate and each.opening is not None:
            return float(outlet.gate.flow_m3s(level_m, each.opening))
        return outlet.full_flow_m3s(level_m) / outlet.count if each.fully_open else each.flow_m3s

    return tuple(replace(each, flow_m3s=flow_m3s(each)) for each in gates)


def _positions(gates: tuple[GateSetting, ...]) -> list[float | bool]:
    return [each.fully_open or (each.flow_m3s if each.opening is None else each.opening) for each in gates]


def _is_tight(problem: FloodProblem, name: str, run: SystemRun) -> np.typing.NDArray[np.bool_]:
    """Whether each step's release meets a point that is at its limit, where a gate's step must be rounded down."""
    tight = np.zeros(len(problem.axis), dtype=np.bool_)
    for at, limit_m3s in problem.limits_m3s.items():
        if problem.system.drains_into(name, at):
            lag = int(problem.system.response(name, at, problem.axis.step_days).argmax())
            full = run.node_inflow_m3s[at] >= _NEAR_LIMIT * limit_m3s
            tight |= np.pad(full, (0, lag), mode="edge")[lag:]
    return tight


def _room_mcm(run: ReservoirRun) -> Floats:
    """Find how much more than planned the pool may hold after each step, and still keep its limit from then on."""
    reservoir, highest_mcm = run.reservoir, np.maximum.accumulate(run.storage_mcm[::-1])[::-1]
    if reservoir.spillway and not reservoir.has_flood_limit:
        return np.full(highest_mcm.size, np.inf)
    tops_m = np.maximum(reservoir.geometry.level_at(highest_mcm), reservoir.highest_level_m)
    return np.asarray(reservoir.geometry.storage_at(tops_m + _SPARE_M * reservoir.has_flood_limit) - highest_mcm)


def _moves_of(
    problem: FloodProblem, name: str, whole: SystemRun, inflow_m3s: Floats, times: list[datetime]
) -> tuple[tuple[GateMove, ...], Floats]:
    """List the first setting, and each later one that is needed to stay near the planned flow. Add their releases.

    What the gates hold back beyond the plan is counted, and let out before it takes the pool over its limit.
    """
    reservoir, run, moves = problem.system.reservoirs[name], whole.reservoirs[name], list[GateMove]()
    level_at, step_mcm, starts_mcm = (
        reservoir.geometry.level_at,
        problem.step_mcm,
        run.starts_mcm,
    )
    means_mcm, room_mcm, done_m3s = (starts_mcm + run.storage_mcm) / 2, _room_mcm(run), run.release_m3s.copy()
    drift, extra_mcm = 0.0 if any(isinstance(it, Ramp) for it in reservoir.rules) else _DRIFT, 0.0
    for t, tight in enumerate(_is_tight(problem, name, whole).tolist() if reservoir.all_outlets else ()):
        start_m, mean_m, planned_m = level_at([starts_mcm[t] + extra_mcm, means_mcm[t] + extra_mcm, means_mcm[t]])
        release_m3s, turbine_m3s = float(run.release_m3s[t]), float(run.turbine_m3s[t])
        more_spill_mcm = float(reservoir.spill_m3s(mean_m) - reservoir.spill_m3s(planned_m)) * step_mcm
        extra_mcm -= min(more_spill_mcm, extra_mcm, key=abs)  # a small pond spills it all within the step, and no more
        extra_mcm += (inflow_m3s[t] - run.inflow_m3s[t]) * step_mcm
        near_m3s = _TIGHT_DRIFT * release_m3s
        needed_m3s = float(release_m3s + (extra_mcm - room_mcm[t]) / step_mcm) - turbine_m3s
        least_m3s = max(float(run.least_m3s[t]) - turbine_m3s, needed_m3s)
        wanted_m3s = max(release_m3s - turbine_m3s, least_m3s, 0.0)
        most_m3s = max(float(run.most_m3s[t]) - turbine_m3s, wanted_m3s)
        low_m3s = max(wanted_m3s - max(drift * release_m3s, near_m3s), least_m3s - near_m3s, needed_m3s)
        high_m3s = min(wanted_m3s + (0.0 if tight else drift * release_m3s), most_m3s) + near_m3s
        held_m3s = flow_of(_at_level(reservoir, moves[-1].gates, mean_m)) if moves else np.nan
        if not low_m3s - 1e-6 <= held_m3s <= high_m3s + 1e-6:
            wanted_m3s += near_m3s / 2 * (held_m3s < needed_m3s)  # or the next hour would need another move
            for cap_m3s in wanted_m3s if tight else most_m3s, np.inf:  # the pool's limit comes before the others
                gates = gate_settings(
                    reservoir,
                    mean_m,
                    wanted_m3s,
                    times[t].date(),
                    problem.unavailable,
                    within_m3s=(least_m3s, cap_m3s),
                    outlet_ranges_m3s=run.evaluator.outlet_ranges_m3s(t, start_m, float(run.inflow_m3s[t])),
                )
                held_m3s = flow_of(gates)
                if held_m3s >= least_m3s - 1e-6:
                    break
            if not moves or _positions(gates) != _positions(moves[-1].gates):
                now = _at_level(reservoir, gates, start_m)
                moves.append(GateMove(times[t], release_m3s, flow_of(now), now))
        done_m3s[t] = turbine_m3s + held_m3s
        extra_mcm += (release_m3s - done_m3s[t]) * step_mcm
        if not reservoir.has_flood_limit:
            extra_mcm = min(extra_mcm, room_mcm[t])  # the rest overflows
    return tuple(moves), done_m3s


def _warnings(problem: FloodProblem, planned: SystemRun, release_m3s: Mapping[str, Floats]) -> Iterator[Message]:
    """Name each limit and rule that these releases keep less well than the plan does."""
    done = run_schedule(problem, release_m3s, lambda name, rule: False, guarded=False).trace(0)
    ruled = run_schedule(problem, release_m3s, lambda name, rule: not isinstance(rule, PointRule)).trace(0)
    for name, run in planned.reservoirs.items():
        reservoir, peak_m = problem.system.reservoirs[name], float(done.reservoirs[name].level_m.max())
        if reservoir.has_flood_limit and peak_m > max(reservoir.highest_level_m, run.level_m.max()) + _PASSED_M:
            yield Message("floods.moves_level", name=name, peak_m=peak_m, limit_m=reservoir.highest_level_m)
        corrected = ruled.reservoirs[name]
        near_m3s = _PASSED_RULE * np.maximum(run.release_m3s, np.append(0.0, run.release_m3s[:-1])) + 1e-3
        apart = (np.abs(corrected.release_m3s - release_m3s[name]) > near_m3s) & (corrected.bound_by >= 0)
        apart &= np.abs(run.release_m3s - release_m3s[name]).cumsum() > near_m3s
        for place in np.unique(corrected.bound_by[apart]).tolist():
            yield Message("floods.moves_rule", name=name, rule=corrected.reservoir.rules[place].name)
    for name, limit_m3s in problem.limits_m3s.items():
        flow_m3s, allowed_m3s = done.node_inflow_m3s[name], limit_m3s
        if (planned.node_inflow_m3s[name] > (1 + _PASSED_POINT) * limit_m3s).any():
            allowed_m3s = np.maximum(limit_m3s, planned.node_inflow_m3s[name].max())
        if (over := flow_m3s > (1 + _PASSED_POINT) * allowed_m3s).any():
            yield Message("floods.moves_flow", name=name, peak=float(flow_m3s[over].max()))


def gate_moves(
    problem: FloodProblem, planned: SystemRun, times: list[datetime]
) -> tuple[dict[str, tuple[GateMove, ...]], list[Message]]:
    """List each reservoir's moves, upstream first, and warn of what they do not keep. `problem` has one member."""
    moves, release_m3s = {}, {name: run.release_m3s for name, run in planned.reservoirs.items()}
    for name in (node.name for node in problem.system.nodes if node.name in release_m3s):
        done = planned
        if problem.system.reaches_into(name):
            done = run_schedule(problem, release_m3s, lambda name, rule: False, guarded=False).trace(0)
        moves[name], release_m3s[name] = _moves_of(problem, name, planned, done.node_inflow_m3s[name], times)
    return moves, list(_warnings(problem, planned, release_m3s))
