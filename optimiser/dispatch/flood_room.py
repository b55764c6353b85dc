"""The room that a plan without a budget must leave for floods: the flood zone, and all above `guide_max_m`.

A budget is the advised release, so it leaves that room as the advice does. Any other plan stays under the room, and
where the advice itself is in it, no higher than the advice. That draws the pool down as fast as the rules allow.
`guide_max_m` is a level for the day's end, so the pool may pass it by what the turbines can clear until then.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from headrace_messages import Message
from optimiser.dispatch.horizon import MCM_PER_M3S_HOUR
from optimiser.dispatch.problem import DispatchProblem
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

    zone_mcm: Floats
    """The flood zone's bottom. Infinite where the pool spills before it gets there."""
    guide_mcm: Floats
    """The same for `guide_max_m`."""

    @property
    def bottom_mcm(self) -> Floats:
        return np.minimum(self.zone_mcm, self.guide_mcm)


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
    spill_mcm = np.inf if reservoir.spillway else storage_at(reservoir.spill_level_m)
    room = FloodRoom(*(np.where(each < spill_mcm, each, np.inf) for each in (zone_mcm, guide_mcm)))
    return room if np.isfinite(room.bottom_mcm).any() else None


def _allowed_mcm(problem: DispatchProblem, name: str, room: FloodRoom, advised: NodeHours) -> Floats:
    """Give a pool that starts in the room 24 hours to leave it, as the advice has. An hour would take a surge."""
    horizon, plant = problem.horizon, problem.system.reservoirs[name].plant
    spare_m3s = np.maximum((plant.design_flow_m3s if plant else 0.0) - advised.inflow_m3s, 0.0)
    spare_mcm = np.cumsum(spare_m3s * horizon.length_h) * MCM_PER_M3S_HOUR
    by_midnight_mcm = spare_mcm[np.append(horizon.first_steps[1:], len(horizon)) - 1][horizon.day]
    left, start_mcm = np.maximum(1 - np.cumsum(horizon.length_h) / 24, 0.0), advised.edges_mcm[0]
    zone_mcm = room.zone_mcm + left * max(start_mcm - room.zone_mcm[0], 0.0)
    guide_mcm = room.guide_mcm + left * max(start_mcm - room.guide_mcm[0] - by_midnight_mcm[0], 0.0)
    return np.asarray(np.maximum(np.minimum(zone_mcm, guide_mcm + by_midnight_mcm - spare_mcm), advised.storage_mcm))


def ceiling_mcm(problem: DispatchProblem, name: str, room: FloodRoom, advised: NodeHours) -> Floats:
    """Find the most that the pool may hold at the end of each step."""
    lagging_mcm = advised.storage_mcm + _ramp_lag_m3s_h(problem, name, advised) * MCM_PER_M3S_HOUR
    return np.maximum(_allowed_mcm(problem, name, room, advised), lagging_mcm)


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
    bottom_m, allowed_m = (
        np.where(kept, level_at(np.where(kept, each, 0.0)), np.inf)
        for each in (room.bottom_mcm, _allowed_mcm(problem, name, room, advised))
    )

    def limit(t: int) -> Message:
        is_zone = room.zone_mcm[t] <= room.guide_mcm[t]
        return Message("dispatch.flood_zone" if is_zone else "dispatch.guide_max", level_m=float(bottom_m[t]))

    excess_m = level_m - allowed_m
    if excess_m.max() > ON_CURVE_M:
        t = int(excess_m.argmax())
        figures = {"level_m": float(level_m[t]), "advised_m": float(advised_m[t]), "time": problem.horizon.starts[t]}
        yield Message("dispatch.over_flood_room", name=name, limit=limit(t), **figures)
    ends_day = np.diff(problem.horizon.day, append=-1) != 0
    held_down = (excess_m >= -ON_CURVE_M) & (
        (run.bypass_m3s > 1e-6) | (ends_day & water.priced & run.release_m3s.any())
    )
    if water.end_level_m is not None and water.end_level_m > bottom_m[-1] + ON_CURVE_M:
        yield Message("dispatch.end_level_in_flood_room", name=name, wanted_m=water.end_level_m, limit=limit(-1))
    elif held_down.any() and not water.budgeted:
        yield Message("dispatch.value_overruled", name=name, limit=limit(int(held_down.argmax())))
