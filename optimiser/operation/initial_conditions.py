"""The river system as it stands now, which advice and outlooks both start from."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from headrace_messages import Message
from optimiser.errors import InputError
from optimiser.model.rules import PointRule
from optimiser.model.system import System
from optimiser.operation.points import PointFlow, checked_readings, nodes_above, own_inflows_m3s, unread_nodes
from optimiser.record_input import past_flows
from optimiser.simulation.policy import InitialState
from optimiser.water_balance import routed_inflow_m3s

_NOTED_TRAVEL_H = 0.5
_RECENT_DAYS = 3
"""A total inflow is split by the mean of this many days' flows from upstream."""


@dataclass(frozen=True, kw_only=True)
class ReservoirState:
    """Give the inflow of its own catchment, or the total with all that reaches bring, or neither.

    `inflow_source` says where that figure came from. Past flows are daily means, oldest first, up to yesterday.
    They may also be given as a record with dates, such as a pandas Series.
    """

    level_m: float
    inflow_m3s: float | None = None
    total_inflow_m3s: float | None = None
    inflow_source: str = "given"
    previous_release_m3s: float | None = None
    past_inflow_m3s: tuple[float, ...] = ()
    past_outflow_m3s: tuple[float, ...] = ()
    inflow_margins_m3s: tuple[float, float] | None = None
    """How far the inflow's 10% point is below it, and its 90% point above."""
    level_error_m: float = 0.0
    """One standard deviation."""
    standing_release_m3s: float | None = None
    """The release advised last. It is kept while the new one differs by no more than noise."""
    routed_m3s: float | None = None
    """The part of `total_inflow_m3s` that reaches are bringing now, if that is known."""
    points: tuple[PointFlow, ...] = ()
    """Readings at the junctions and run-of-river plants of its river. Each counts for all the reservoirs."""


@dataclass(frozen=True)
class InitialConditions:
    """`known_m3s` is today's own inflow at the nodes where it is known, and `usual_m3s` the month's mean at all."""

    system: System
    starts: dict[str, InitialState]
    known_m3s: dict[str, float]
    usual_m3s: dict[str, float]
    readings: dict[str, PointFlow] = field(default_factory=dict)

    def transit_warnings(self, name: str) -> Iterator[Message]:
        """Say where a reservoir's inflow rests on water that left a dam above before today, and is not known."""
        system, starts = self.system, self.starts
        for above in nodes_above(system, name, starts) if starts[name].total_inflow_m3s is None else ():
            if above in starts and not starts[above].past_outflow_m3s:
                response = system.response(above, name)
                if (hours := 24 * float(np.arange(response.size) @ response)) >= _NOTED_TRAVEL_H:
                    yield Message("points.transit_unknown", name=above, hours=hours)

    def point_warnings(self, name: str, from_record: bool = False) -> Iterator[Message]:
        """Say what is assumed of the other water at a reservoir's downstream points."""
        system, starts, assumed = self.system, self.starts, dict[str, list[Message]]()
        for rule in (each for each in system.reservoirs[name].rules if isinstance(each, PointRule)):
            nodes = [rule.at, *nodes_above(system, rule.at, starts)]
            unread = unread_nodes(system, rule.at, self.readings, starts)
            if rule.at in starts and rule.at in self.usual_m3s and rule.at not in self.known_m3s:
                unread += [rule.at] * (starts[rule.at].total_inflow_m3s is None)
            for node in unread if {*nodes} & ({*self.usual_m3s, *self.known_m3s} - {name}) else [rule.at]:
                assumed.setdefault(node, []).append(Message("reason.rule", rule=rule.name))
        for node, rules in assumed.items():
            if node not in self.usual_m3s:
                yield Message("points.nothing_joins", node=node, rules=rules)
            elif from_record:
                yield Message("points.record_assumed", node=node, rules=rules)
            else:
                yield Message("points.mean_assumed", node=node, flow=self.usual_m3s[node], rules=rules)
        for node, reading in self.readings.items():
            above = [each for each in nodes_above(system, node, starts) if each in starts]
            unknown = [each for each in above if not starts[each].past_outflow_m3s]
            if unknown and name in above and reading.total_m3s is not None and reading.routed_m3s is None:
                yield Message("points.outflow_unknown", names=unknown, node=node)


def name_warnings(system: System, unavailable: Iterable[str], forecasts: Iterable[str] = ()) -> Iterator[Message]:
    """Say which of these names the system does not have, since a slip would leave a unit in use or a flood unseen."""
    known = {unit.name for plant in system.plants.values() for unit in plant.units}
    for name, reservoir in system.reservoirs.items():
        known |= {f"{name}.{gate}" for outlet in reservoir.all_outlets for gate in (outlet.name, *outlet.gate_names)}
    if unknown := sorted(set(unavailable) - known):
        yield Message("advice.unknown_unavailable", names=unknown)
    if unknown := sorted(set(forecasts) - {node.name for node in system.nodes}):
        yield Message("advice.unknown_forecast", names=unknown)


def initial_conditions(system: System, day: date, states: Mapping[str, ReservoirState]) -> InitialConditions:
    """Derive the starting state and today's inflows, for the rivers of these reservoirs only.

    A total inflow is split into what the reservoirs above have lately let out, and the rest. So a change in their
    release reaches this one when it arrives. Where their releases are not known, the total stands for today.
    """
    for name in states.keys() - system.reservoirs.keys():
        raise InputError(f"there is no reservoir {name!r}. The reservoirs are: {', '.join(system.reservoirs)}.")
    readings = checked_readings(system, (each for state in states.values() for each in state.points))
    system = system.river_of(*states)
    readings = {node.name: readings[node.name] for node in system.nodes if node.name in readings}
    states = {
        name: replace(
            state,
            past_inflow_m3s=past_flows(state.past_inflow_m3s, day, name),
            past_outflow_m3s=past_flows(state.past_outflow_m3s, day, name),
        )
        for name, state in states.items()
    }
    usual = {node.name: float(node.inflow.monthly_means()[day.month - 1]) for node in system.nodes if node.inflow}

    pasts = {name: state.past_outflow_m3s for name, state in states.items() if len(state.past_outflow_m3s)}
    length = max(map(len, pasts.values()), default=1)
    outflows = {name: np.pad(np.array(past, float), (length - len(past), 0), "edge") for name, past in pasts.items()}
    known = own_inflows_m3s(system, readings, {name: pasts.get(name, (0.0,))[-1] for name in states}, usual)
    steady = {name: np.full(length, flow) for name, flow in (usual | known).items()}

    def brought_m3s(name: str) -> float:
        if (routed_m3s := states[name].routed_m3s) is None:
            return float(routed_inflow_m3s(system, name, outflows, steady, length)[-_RECENT_DAYS:].mean())
        read = (node for node in nodes_above(system, name, system.reservoirs) if node in readings)
        return routed_m3s + sum(known[node] - usual.get(node, 0.0) for node in read)  # it has their usual flows

    starts = {}
    for name, state in states.items():
        system.reservoirs[name].geometry.require_near(state.level_m, f"the level of {name}")
        own, total = state.inflow_m3s, state.total_inflow_m3s
        if not np.isfinite([flow for flow in (own, total) if flow is not None]).all():
            raise InputError(f"the inflow of {name} must be a number")
        if not np.isfinite(state.past_outflow_m3s).all():
            raise InputError(
                f"the past outflow of {name} must be a number on each day. Give the days after its last gap."
            )
        if total is not None and np.isfinite(brought := brought_m3s(name)):
            own, total = total - brought, None
        if own is not None:
            known[name] = own
        starts[name] = InitialState(
            level_m=state.level_m,
            previous_release_m3s=state.previous_release_m3s,
            past_inflow_m3s=state.past_inflow_m3s,
            past_outflow_m3s=state.past_outflow_m3s,
            total_inflow_m3s=total,
        )
    return InitialConditions(system, starts, known, usual, readings)
