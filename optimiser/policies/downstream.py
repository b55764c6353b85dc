"""What each reservoir's outflow earns in the plants below it, day by day, around one run of the river.

The reservoirs below keep to the storages of that run, as far as their rules let them, and pass on what they are sent.
So water that their turbines cannot take earns nothing there, and water that prevents their shortfall earns more. This
is the step of dynamic programming by successive approximations (Larson, 1968).
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from optimiser.kernels import run
from optimiser.model.system import System
from optimiser.packing import pack
from optimiser.power.run_of_river import river_output
from optimiser.series import MCM_PER_M3S_DAY, Floats, Ints
from optimiser.simulation.objective import NOTHING_BELOW, Downstream, ObjectiveFunction
from optimiser.simulation.prices import Prices
from optimiser.simulation.results import ReservoirRun, SystemRun

StorageBelow = Literal["held", "storing"]
"""The reservoirs below are "held" at the storages of the run. "storing" also credits them with the part of a surplus
that they have room to keep."""

_POINTS = 13
_HOLDING_DAYS = 30.0
"""A pool with room for this many days of its turbines' flow can keep, and later use, half of a surplus."""


def _flows_m3s(river: System, name: str) -> Floats | None:
    """The outflows to tabulate, closest where the smallest plant fills. None if there is no plant or pool below."""
    below = [reach.target for reach in river.reaches_below(name)]
    if not any(each in river.reservoirs or each in river.run_of_river for each in below):
        return None
    sizes = [pool.plant.design_flow_m3s for each, pool in river.reservoirs.items() if each in below and pool.plant]
    sizes += [
        weir.plant.design_flow_m3s + max(weir.environmental_flow_m3s.values) + max(weir.irrigation_m3s.values)
        for each, weir in river.run_of_river.items()
        if each in below
    ]
    sizes = sizes or [max(river.reservoirs[name].largest_release_m3s, 1.0)]
    least, most = min(sizes), max(sizes)
    larger = np.geomspace(least, most, 2 + min(round(5 * math.log(most / least)), _POINTS))
    return np.unique(np.concatenate([np.linspace(0, least, _POINTS), larger, [1.5 * most, 3 * most]]).round(6))


def _passed_mwh(
    done: ReservoirRun, objective: ObjectiveFunction, below: Downstream, inflow_m3s: Floats, storage: StorageBelow
) -> Floats:
    """What a reservoir and all below it earn on each day of each row of inflows."""
    reservoir, axis, calendar = done.reservoir, done.axis, done.calendars[0]
    full_mcm = reservoir.geometry.storage_at(reservoir.guide_bounds_m(np.append(axis.days[0] - 1, axis.days))[1])
    edges_mcm = done.edges_mcm
    arrays = pack(reservoir, axis)[0]
    previous_m3s = np.full(len(axis), np.nan)  # a change of flow that lasts is not held back by a ramp
    policy = run.PolicyInputs(edges_mcm, np.zeros(len(axis)), start_mcm=edges_mcm[:-1], previous_m3s=previous_m3s)
    figures, codes, limits = np.empty_like(done.figures), np.empty_like(done.codes), np.empty(arrays.rules.kind.size)
    room_mcm = np.maximum(full_mcm - edges_mcm, 0)[1:]
    holding_mcm = _HOLDING_DAYS * MCM_PER_M3S_DAY * (reservoir.plant.design_flow_m3s if reservoir.plant else 0.0)
    unused_m3s = done.bypass_m3s + done.spill_m3s
    kept = (storage == "storing") * (unused_m3s < 1e-6) * room_mcm / (room_mcm + holding_mcm + 1e-12)
    price, earned = objective.prices.relative(axis.days), np.empty(inflow_m3s.shape)
    for row, flow in enumerate(inflow_m3s):
        run.run_steps(arrays, calendar, policy, flow, done.start_mcm, math.nan, limits, figures, codes)
        outflow, stored_mcm = figures[run.RELEASE] + figures[run.SPILL], figures[run.STORAGE] - edges_mcm[1:]
        surplus_mcm = MCM_PER_M3S_DAY * np.maximum(outflow - figures[run.TURBINE] - unused_m3s, 0)
        earned[row] = (
            price * objective.in_best_hours(figures[run.ENERGY], axis.length_days)
            - objective.prices.shortfall_weight * np.maximum(calendar.demand_mwh - figures[run.ENERGY], 0)
            - objective.deficit_mwh * figures[run.DEFICIT]
            + price * objective.stored_mwh_per_mcm * np.where(stored_mcm < 0, 1.0, kept) * stored_mcm
            + price * objective.own_mwh_per_mcm * kept * surplus_mcm
            + below.at(outflow)
        )
    return earned


@dataclass(frozen=True, eq=False)
class WayDown:
    """What each of a reservoir's outflows does on its way to the next reservoir. The tables are flows x days."""

    flow_m3s: Floats
    earned_mwh: Floats
    """In run-of-river plants, by the day on which the water is sent."""
    reservoir: str | None
    inflow_m3s: Floats
    """All that then reaches that reservoir, by the day on which it arrives."""
    lag_days: int


def _later(done: SystemRun, lag_days: int) -> Ints:
    return np.minimum(np.arange(done.days.size) + lag_days, done.days.size - 1)


def way_down(river: System, done: SystemRun, name: str, prices: Prices) -> WayDown | None:
    """Return None if there is no plant or reservoir below."""
    own, flows_m3s = done.reservoirs[name], _flows_m3s(river, name)
    if flows_m3s is None:
        return None
    sent_m3s, travel_days = own.release_m3s + own.spill_m3s, 0.0
    tried_m3s = np.repeat(flows_m3s[:, None], done.days.size, axis=1)
    earned, price = np.zeros(tried_m3s.shape), prices.relative(done.days)
    for reach in river.reaches_below(name):
        node, travel_days = reach.target, travel_days + reach.travel_days
        tried_m3s = tried_m3s + (done.node_inflow_m3s[node] - reach.route(sent_m3s[None])[0])
        sent_m3s = done.node_inflow_m3s[node]
        if node in done.reservoirs:
            return WayDown(flows_m3s, earned, node, tried_m3s, round(travel_days))
        if node in river.run_of_river:
            output = river_output(river.run_of_river[node], done.days, tried_m3s)
            earned += (24 * price * output.power_mw)[:, _later(done, round(travel_days))]
            tried_m3s = tried_m3s - output.irrigation_m3s
            sent_m3s = sent_m3s - done.run_of_river[node].irrigation_m3s
    return WayDown(flows_m3s, earned, None, tried_m3s, round(travel_days))


def downstream_values(
    river: System, done: SystemRun, objectives: dict[str, ObjectiveFunction], storage: StorageBelow = "storing"
) -> dict[str, Downstream]:
    """Tabulate each reservoir's outflow, with a row for each day of `done`."""
    found = dict.fromkeys(reversed(done.reservoirs), NOTHING_BELOW)
    for name in found:
        if way := way_down(river, done, name, objectives[name].prices):
            earned, node = way.earned_mwh, way.reservoir
            if node is not None:
                passed_mwh = _passed_mwh(done.reservoirs[node], objectives[node], found[node], way.inflow_m3s, storage)
                earned = earned + passed_mwh[:, _later(done, way.lag_days)]
            found[name] = Downstream(way.flow_m3s, np.ascontiguousarray((earned - earned[0]).T))
    return found
