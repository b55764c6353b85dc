"""The flow that joins the river between the reservoirs and their downstream points: read from gauges, or assumed."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from headrace_messages import Message
from optimiser.errors import InputError
from optimiser.model.rules import DownstreamMinimum, PointRule
from optimiser.model.system import System
from optimiser.rule_evaluator import Limit
from optimiser.series import days_from
from optimiser.simulation.results import ReservoirRun

_SAME_FLOW = 1e-3


@dataclass(frozen=True)
class PointFlow:
    """A reading at a junction or a run-of-river plant: the flow that joins there, or else the total flow."""

    node: str
    inflow_m3s: float | None = None
    total_m3s: float | None = None
    routed_m3s: float | None = None
    """The part of the total that is coming from the advised reservoirs. Default: yesterday's outflows."""


@dataclass(frozen=True)
class PointAdvice:
    """A downstream rule today. `flow_m3s` is what comes to its point once the advised outflows have arrived.

    `uncontrolled_m3s` is the part that no advised reservoir lets out, and `measured` whether readings give all of that.
    """

    node: str
    rule: str
    is_minimum: bool
    limit_m3s: float
    flow_m3s: float
    uncontrolled_m3s: float
    measured: bool


def nodes_above(system: System, name: str, advised: Collection[str]) -> Iterator[str]:
    """List the nodes whose water comes to this one, up to and including the nearest advised reservoirs."""
    for reach in system.reaches_into(name):
        yield reach.source
        if reach.source not in advised:
            yield from nodes_above(system, reach.source, advised)


def checked_readings(system: System, readings: Iterable[PointFlow]) -> dict[str, PointFlow]:
    """Return the readings by node, upstream first."""
    found: dict[str, PointFlow] = {}
    names = [node.name for node in system.nodes if node.name not in system.reservoirs]
    for reading in readings:
        flows = [flow for flow in (reading.inflow_m3s, reading.total_m3s) if flow is not None]
        if reading.node not in names:
            raise InputError(f"there is no junction or run-of-river plant {reading.node!r}")
        if len(flows) != 1 or not all(map(math.isfinite, [*flows, reading.routed_m3s or 0.0])):
            raise InputError(f"give one number for {reading.node}: its own inflow, or the total flow there")
        if found.setdefault(reading.node, reading) != reading:
            raise InputError(f"two different flows are given for {reading.node}")
    return {name: found[name] for name in names if name in found}


def own_inflows_m3s(
    system: System, readings: Mapping[str, PointFlow], outflow_m3s: Mapping[str, float], usual_m3s: Mapping[str, float]
) -> dict[str, float]:
    """Find the own inflow of each node that has a reading. `outflow_m3s` is that of the advised reservoirs, or 0.

    What a total has beyond the reservoirs' water and the inflows on the way is put down to its own node.
    """
    own: dict[str, float] = {}
    for name, reading in readings.items():
        if reading.total_m3s is None:
            own[name] = reading.inflow_m3s or 0.0
            continue
        above, routed_m3s = list(nodes_above(system, name, outflow_m3s)), reading.routed_m3s
        if routed_m3s is None:
            routed_m3s = sum(outflow_m3s.get(each, 0.0) for each in above)
        on_the_way = sum(own.get(each, usual_m3s.get(each, 0.0)) for each in above if each not in outflow_m3s)
        own[name] = max(reading.total_m3s - routed_m3s, 0.0) - on_the_way
    return own


def unread_nodes(system: System, point: str, readings: Mapping[str, PointFlow], advised: Collection[str]) -> list[str]:
    """List the nodes, other than advised reservoirs, whose water comes to the point and is in no reading."""
    nodes = [point, *nodes_above(system, point, advised)]
    gauged = [name for name in nodes if name in readings and readings[name].total_m3s is not None]
    seen = {*readings, *advised, *(each for name in gauged for each in nodes_above(system, name, advised))}
    return [node.name for node in system.nodes if node.name in nodes and node.name not in seen and node.inflow]


def point_advice(
    system: System,
    name: str,
    day: date,
    limits: Iterable[Limit],
    readings: Mapping[str, PointFlow],
    own_m3s: Mapping[str, float],
    runs: Mapping[str, ReservoirRun],
) -> tuple[PointAdvice, ...]:
    """Describe the points of the rules that apply to a reservoir today.

    Irrigation on the way is taken off the flow for a minimum. It may stop in a flood, so a limit does not count on it.
    """
    days, found = days_from(day, 1), []

    def arriving_m3s(at: str, released: bool, irrigates: bool) -> float:
        flow_m3s = own_m3s.get(at, 0.0)
        for source in (reach.source for reach in system.reaches_into(at)):
            if source in runs:
                flow_m3s += released * float(runs[source].release_m3s[0] + runs[source].spill_m3s[0])
                continue
            flow_m3s += (passing_m3s := arriving_m3s(source, released, irrigates))
            if irrigates and source in system.run_of_river:
                flow_m3s -= float(system.run_of_river[source].irrigated_m3s(days, np.array([passing_m3s]))[0])
        return flow_m3s

    for rule in (limit.rule for limit in limits if isinstance(limit.rule, PointRule)):
        nodes = [rule.at, *nodes_above(system, rule.at, runs)]
        measured = any(each in readings for each in nodes) and not unread_nodes(system, rule.at, readings, runs)
        limit_m3s, is_minimum = float(rule.flow_m3s.on(days)[0]), isinstance(rule, DownstreamMinimum)
        flow_m3s, other_m3s = (arriving_m3s(rule.at, released, is_minimum) for released in (True, False))
        found.append(PointAdvice(rule.at, rule.name, is_minimum, limit_m3s, flow_m3s, other_m3s, measured))
    return tuple(found)


def unmet_on_arrival(run: ReservoirRun, points: Iterable[PointAdvice]) -> set[str]:
    """Name the downstream rules that the first step's outflow breaks when it arrives, which may be after the run."""
    broken = {
        point.rule
        for point in points
        if (point.limit_m3s - point.flow_m3s) * (1 if point.is_minimum else -1) > _SAME_FLOW * point.limit_m3s + 1e-6
    }
    return broken & run.passed_rules(0)


def over_limit_warnings(points: Iterable[PointAdvice]) -> Iterator[Message]:
    for point in (each for each in points if not each.is_minimum and each.uncontrolled_m3s > each.limit_m3s):
        yield Message("points.over_limit", node=point.node, others=point.uncontrolled_m3s, limit=point.limit_m3s)
