"""The room that a plan without a budget must leave for floods: the flood zone, and all above `guide_max_m`.

A budget is the advised release, so it leaves that room as the advice does. Any other plan stays under the room, and
where the advice itself is in it, no higher than the advice. That draws the pool down as fast as the rules allow.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from headrace_messages import Message
from optimiser.dispatch.horizon import MCM_PER_M3S_HOUR
from optimiser.dispatch.problem import DispatchProblem, Flags
from optimiser.dispatch.replay import NodeHours
from optimiser.guide_curves.floods import manages_floods
from optimiser.kernels import layout
from optimiser.operation.points import nodes_above
from optimiser.operation.reasons import ON_CURVE_M
from optimiser.series import Floats
from optimiser.simulation.policy import flood_zone_mcm


@dataclass(frozen=True, eq=False)
class FloodRoom:
    """At the end of each step."""

    bottom_mcm: Floats
    """Where the room begins. Infinite where the pool spills before it gets there."""
    is_zone: Flags
    """Whether that is the flood zone's bottom, and not `guide_max_m`."""


def flood_room(problem: DispatchProblem, name: str) -> FloodRoom | None:
    """None if the reservoir keeps no room for floods, or if it and all the reservoirs above it have budgets."""
    reservoir, horizon = problem.system.reservoirs[name], problem.horizon
    feeding = {name, *nodes_above(problem.system, name, ())} & problem.water.keys()
    if all(problem.water[each].budgeted for each in feeding):
        return None
    storage_at, midnights = reservoir.geometry.storage_at, np.append(horizon.days[0] - 1, horizon.days)
    zone_mcm = guide_mcm = np.full(len(horizon), np.inf)
    if manages_floods(reservoir):
        zone_mcm = flood_zone_mcm(reservoir, horizon)
    if reservoir.guide_max_m:
        guide_mcm = horizon.at_edges(storage_at(reservoir.guide_max_m.on(midnights)))[1:]
    bottom_mcm = np.minimum(zone_mcm, guide_mcm)
    if not reservoir.spillway:
        bottom_mcm[bottom_mcm >= storage_at(reservoir.spill_level_m)] = np.inf
    return FloodRoom(bottom_mcm, zone_mcm <= guide_mcm) if np.isfinite(bottom_mcm).any() else None


def ceiling_mcm(problem: DispatchProblem, name: str, room: FloodRoom, advised: NodeHours) -> Floats:
    """Find the most that the pool may hold at the end of each step."""
    return np.maximum(room.bottom_mcm, advised.storage_mcm + _ramp_lag_m3s_h(problem, name, advised) * MCM_PER_M3S_HOUR)


def _ramp_lag_m3s_h(problem: DispatchProblem, name: str, advised: NodeHours) -> Floats:
    """Find the advised water that an hourly ramp has not let out yet. The advice is a daily mean, and jumps at once.

    The lag is made up later, at no more than the highest advised flow.
    """
    ramps = [bound for bound in advised.bounds if bound.kind == layout.FLOW_RISE and bound.each_step]
    wanted_m3s, lags = advised.release_m3s, np.zeros(len(problem.horizon))
    flow_m3s, lag = problem.water[name].last_step_m3s, 0.0
    for t, hours in enumerate(problem.horizon.length_h if ramps else ()):
        allowed_m3s = [flow_m3s + bound.values[t] for bound in ramps if bound.zones[advised.zones[t]]]
        flow_m3s = float(np.nanmin([wanted_m3s[t] + lag / hours, wanted_m3s[: t + 1].max(), *allowed_m3s]))
        lag = lags[t] = lag + (wanted_m3s[t] - flow_m3s) * hours
    return lags


def flood_room_warnings(problem: DispatchProblem, name: str, run: NodeHours, advised: NodeHours) -> Iterator[Message]:
    """Say where the plan takes more of the room than the advice, and where it overrules an end level or a value."""
    if (room := flood_room(problem, name)) is None:
        return
    water, level_at = problem.water[name], problem.system.reservoirs[name].geometry.level_at
    level_m, advised_m, kept = level_at(run.storage_mcm), level_at(advised.storage_mcm), np.isfinite(room.bottom_mcm)
    bottom_m = np.where(kept, level_at(np.where(kept, room.bottom_mcm, 0.0)), np.inf)

    def limit(t: int) -> Message:
        return Message("dispatch.flood_zone" if room.is_zone[t] else "dispatch.guide_max", level_m=float(bottom_m[t]))

    excess_m = level_m - np.maximum(bottom_m, advised_m)
    if excess_m.max() > ON_CURVE_M:
        t = int(excess_m.argmax())
        figures = {"level_m": float(level_m[t]), "advised_m": float(advised_m[t]), "time": problem.horizon.starts[t]}
        yield Message("dispatch.over_flood_room", name=name, limit=limit(t), **figures)
    if water.end_level_m is not None and water.end_level_m > bottom_m[-1] + ON_CURVE_M:
        yield Message("dispatch.end_level_in_flood_room", name=name, wanted_m=water.end_level_m, limit=limit(-1))
    reached = level_m >= bottom_m - ON_CURVE_M
    if water.priced and reached.any() and run.release_m3s.any():
        yield Message("dispatch.value_overruled", name=name, limit=limit(int(reached.argmax())))
