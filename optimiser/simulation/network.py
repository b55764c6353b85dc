"""Running a river system step by step, upstream first, for one trace of inflows or many."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from optimiser.kernels import run
from optimiser.kernels.layout import Calendar
from optimiser.model.plant import RunOfRiver
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import System
from optimiser.packing import pack, point_rows
from optimiser.power.run_of_river import river_output
from optimiser.rule_evaluator import breaks_point_rule
from optimiser.series import MCM_PER_M3S_DAY, Floats
from optimiser.simulation.policy import InitialState, Policy, SimulationInputs
from optimiser.simulation.results import ReservoirRun, RiverRun, SystemRun
from optimiser.simulation.rivers import Rivers
from optimiser.simulation.sharing import Shares, run_order, share_rooms, shared_points
from optimiser.time_axis import TimeAxis


def _calendars(
    rivers: Rivers, reservoir: Reservoir, calendar: Calendar, looks_ahead: bool, shares: Shares
) -> list[Calendar]:
    """Give each trace's calendar the room at the points downstream.

    A share of a room is cut to what the others really leave, since their water may take another time to arrive.
    """
    name, rooms = reservoir.name, {}
    for row, rule in point_rows(reservoir):
        room = np.inf if (name, row) in shares.regulated else rivers.room_m3s(name, rule, looks_ahead)
        rooms[row] = np.minimum(room, shares.room_m3s.get(name, {}).get(row, np.inf))
    if not rooms:
        return [calendar] * rivers.shape[0]
    values = np.repeat(calendar.rule_values[None], rivers.shape[0], axis=0)
    for row, room in rooms.items():
        values[:, :, row] = room
    return [calendar._replace(rule_values=each) for each in values]


def _inputs(
    rivers: Rivers, reservoir: Reservoir, inflow: Floats, policy: Policy, unavailable: frozenset[str], shares: Shares
) -> SimulationInputs:
    arrays, calendar = pack(reservoir, rivers.axis, unavailable)
    if not getattr(policy, "guards_flood_level", True):  # a schedule that is only being tried may pass that level
        arrays = arrays._replace(flood_mcm=np.inf)
    calendars = _calendars(rivers, reservoir, calendar, policy.looks_ahead, shares)
    return SimulationInputs(
        reservoir, rivers.axis, arrays, calendars, inflow, rivers.starts.get(reservoir.name, InitialState())
    )


def run_reservoir(inputs: SimulationInputs, policy: Policy) -> ReservoirRun:
    """Decide and operate every step of every trace."""
    reservoir, inflow, axis = inputs.reservoir, inputs.inflow_m3s, inputs.axis
    figures = np.empty((len(inflow), run.CAPACITY + len(reservoir.all_outlets), len(axis)))
    codes = np.empty((len(inflow), run.CODES, len(axis)), dtype=np.int64)
    arrays, calendars, limits = inputs.arrays, inputs.calendars, np.empty(inputs.arrays.rules.kind.size)
    start_mcm = previous = np.nan
    for trace, (calendar, targets) in enumerate(zip(calendars, inputs.targets(policy), strict=False)):
        if not trace:
            start_mcm, previous = inputs.initial(targets)
        run.run_steps(
            arrays, calendar, targets, inflow[trace], start_mcm, previous, limits, figures[trace], codes[trace]
        )
    done = ReservoirRun(
        reservoir, axis.dates, start_mcm, calendars[0].demand_mwh, inflow, figures, codes, axis, calendars, previous
    )
    emptied = (done.storage_mcm <= 0) & (inflow < 0)
    if not emptied.any():
        return done
    kept_mcm = np.diff(done.storage_mcm, prepend=start_mcm) + done.evaporation_mcm + done.seepage_mcm
    taken_m3s = kept_mcm / axis.volume_mcm(np.ones(1)) + done.release_m3s + done.spill_m3s + done.withdrawal_m3s
    return replace(done, inflow_m3s=np.where(emptied, taken_m3s, inflow), emptied=True)


def _judge_downstream_limits(done: ReservoirRun, node_inflow_m3s: Mapping[str, Floats]) -> None:
    """A downstream rule is unmet in the steps when the flow there breaks it, whatever was let out in them."""
    reservoir, axis, unmet = done.reservoir, done.axis, done.codes[:, run.UNMET]
    for _, rule in point_rows(reservoir):
        limit, place = axis.mean_of(rule.flow_m3s.on(axis.days)), reservoir.rules.index(rule)
        over = breaks_point_rule(rule, limit, node_inflow_m3s[rule.at])
        over &= np.array([rule.applies_in(zone.name) for zone in reservoir.zones])[done.zone]
        unmet[:] = unmet & ~(1 << place) | over.astype(np.int64) << place


def run_system(
    system: System,
    axis: TimeAxis,
    own_inflow_m3s: Mapping[str, Floats],
    policies: Mapping[str, Policy],
    starts: Mapping[str, InitialState] | None = None,
    unavailable: frozenset[str] = frozenset(),
    *,
    known_outflow_m3s: Mapping[str, Floats] | None = None,
) -> SystemRun:
    """Simulate every node, upstream first. `own_inflow_m3s` is traces by steps, for each node with its own catchment.

    A reservoir without a policy is not run: it lets out its `known_outflow_m3s`, or what it last did, or its inflow.
    """
    shape = (max((len(flow) for flow in own_inflow_m3s.values()), default=1), len(axis))
    rivers = Rivers(system, axis, shape, own_inflow_m3s, starts or {})
    reservoirs: dict[str, ReservoirRun] = {}
    plants: dict[str, RiverRun] = {}
    inflows: dict[str, Floats] = {}
    entered_m3s, left_m3s, in_transit = np.zeros(shape), np.zeros(shape), np.zeros(shape[0])
    # A policy that is made from its reservoir's whole inflow `runs_alone`: it cannot be stepped with those above.
    points = shared_points(system, [name for name, each in policies.items() if not getattr(each, "runs_alone", False)])
    sharing, shares = [name for name in system.reservoirs if any(name in point for point in points)], Shares()
    first, waiting = run_order(system, sharing)
    for node in first + waiting:
        if waiting and node is waiting[0]:
            together = {
                name: _inputs(rivers, system.reservoirs[name], rivers.inflow(name), policies[name], unavailable, shares)
                for name in sharing
            }
            shares = share_rooms(rivers, points, together, policies)
            rivers.outflow_m3s |= shares.outflow_m3s
        inflow = inflows[node.name] = rivers.inflow(node.name)
        entered_m3s += own_inflow_m3s.get(node.name, 0.0)
        if isinstance(node, Reservoir) and node.name in policies:
            start, policy = rivers.starts.get(node.name, InitialState()), policies[node.name]
            if start.total_inflow_m3s is not None:
                entered_m3s[:, 0] += start.total_inflow_m3s - inflow[:, 0]
                inflow[:, 0] = start.total_inflow_m3s
            result = run_reservoir(_inputs(rivers, node, inflow, policy, unavailable, shares), policy)
            reservoirs[node.name], outflow = result, result.release_m3s + result.spill_m3s
            entered_m3s += result.inflow_m3s - inflow
        elif isinstance(node, RunOfRiver):
            output = river_output(node, axis.dates, inflow, unavailable)
            energy_mwh = output.power_mw * axis.length_h
            plants[node.name] = RiverRun(
                inflow, output.turbine_m3s, output.irrigation_m3s, energy_mwh, axis, node.plant.demand
            )
            outflow = inflow - output.irrigation_m3s
        elif known_outflow_m3s and node.name in known_outflow_m3s:
            outflow = np.broadcast_to(known_outflow_m3s[node.name], shape).copy()
        else:
            outflow = rivers.outflow(node.name) if isinstance(node, Reservoir) else inflow
        rivers.outflow_m3s[node.name] = outflow
        if below := system.reach_from(node.name):
            past = rivers.past_outflow(node.name)
            in_transit += below.transit_change_mcm(outflow, past, axis.step_days)
            if unrun_days := axis.step_days - axis.length_days[-1]:  # a reach routes whole steps
                in_transit -= (
                    (outflow - below.route(outflow, past, axis.step_days))[:, -1] * unrun_days * MCM_PER_M3S_DAY
                )
        else:
            left_m3s += outflow
    reservoirs = {name: reservoirs[name] for name in system.reservoirs if name in reservoirs}
    inflows = {node.name: inflows[node.name] for node in system.nodes}
    for result in reservoirs.values():
        _judge_downstream_limits(result, inflows)
    entered, left = (axis.volume_mcm(flow).sum(axis=1) for flow in (entered_m3s, left_m3s))
    return SystemRun(axis.dates, reservoirs, plants, inflows, entered, left, in_transit, axis)
