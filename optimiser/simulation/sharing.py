"""Divide the room at each downstream point among the reservoirs that have a limit there."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from optimiser.kernels import run, sharing
from optimiser.model.rules import DownstreamLimit
from optimiser.model.system import Node, System
from optimiser.packing import downstream_rows
from optimiser.series import Floats
from optimiser.simulation.policy import Policy, SimulationInputs
from optimiser.simulation.rivers import Rivers

SharedPoint = dict[str, tuple[int, DownstreamLimit]]
"""Each reservoir's row and rule, upstream first."""
_Packed = TypeVar("_Packed")
_FEW_STEPS = 100


@dataclass(frozen=True)
class Shares:
    """By reservoir, as traces by steps: the room in each of its shared rows, and its outflow within that."""

    room_m3s: dict[str, dict[int, Floats]] = field(default_factory=dict)
    outflow_m3s: dict[str, Floats] = field(default_factory=dict)
    regulated: frozenset[tuple[str, int]] = frozenset()
    """The reservoirs and rows whose water passes another that shares the point."""


def shared_points(system: System, operated: Collection[str]) -> list[SharedPoint]:
    """List the points at which several of these reservoirs have a limit, upstream first.

    Where they have several limits at one point, as for different zones, the first of each go together, and so on.
    """
    found: dict[str, dict[str, list[tuple[int, DownstreamLimit]]]] = {node.name: {} for node in system.nodes}
    for name in (name for name in system.reservoirs if name in operated and len(operated) > 1):
        for row, rule in downstream_rows(system.reservoirs[name]):
            found[rule.at].setdefault(name, []).append((row, rule))
    points = [
        {name: rows[place] for name, rows in limits.items() if place < len(rows)}
        for limits in found.values()
        for place in range(max(map(len, limits.values()), default=0))
    ]
    return [point for point in points if len(point) > 1]


def run_order(system: System, sharing: Collection[str]) -> tuple[list[Node], list[Node]]:
    """List the nodes that are run before these reservoirs share their points, and those that wait for that."""
    waiting = {*sharing, *(reach.target for name in sharing for reach in system.reaches_below(name))}
    return [n for n in system.nodes if n.name not in waiting], [n for n in system.nodes if n.name in waiting]


def _alike(packed: _Packed) -> _Packed:
    """Give every array the same memory layout, since a kernel can only index a tuple whose items have one type."""
    given: Any = packed
    if isinstance(given, tuple):
        given = type(given)(*map(_alike, given))
    elif isinstance(given, np.ndarray):
        given = np.require(given, requirements=("C", "W"))
    alike: _Packed = given
    return alike


def _group(
    rivers: Rivers, names: list[str], points: list[SharedPoint], looks_ahead: Mapping[str, bool]
) -> list[sharing.Group]:
    """Describe the river between them, for each trace."""
    system, place = rivers.system, {name: number for number, name in enumerate(names)}
    below = {name: system.first_below(name, names) for name in names}
    responses = [system.response(name, to, rivers.axis.step_days) if to else np.zeros(1) for name, to in below.items()]
    response = np.array([np.pad(each, (0, max(map(len, responses)) - each.size)) for each in responses])
    earlier = np.zeros((len(names), len(rivers.axis)))
    for name, to in below.items():
        if to:
            earlier[place[to]] += rivers.earlier_m3s(name, to)
    own = np.stack([rivers.inflow(name, names) for name in names], axis=1) - earlier
    for name in names:
        if (start := rivers.starts.get(name)) and start.total_inflow_m3s is not None:
            own[:, place[name], 0] += start.total_inflow_m3s - rivers.inflow(name)[:, 0]
    rows, parent = np.full((2, len(points), len(names)), -1)
    rooms = np.zeros((rivers.shape[0], len(points), len(names), len(rivers.axis)))
    for number, point in enumerate(points):
        for name, (row, rule) in point.items():
            rows[number, place[name]], parent[number, place[name]] = row, place.get(system.first_below(name, point), -1)
            rooms[:, number, place[name]] = rivers.room_m3s(name, rule, looks_ahead[name], point)
    steady = np.array([not rivers.past_outflow(name) for name in names], dtype=np.int64)
    lower = np.array([place.get(to, -1) for to in below.values()])
    return [
        _alike(sharing.Group(lower, response, steady, own[trace], earlier, rows, parent, rooms[trace]))
        for trace in range(rivers.shape[0])
    ]


def share_rooms(
    rivers: Rivers, points: list[SharedPoint], inputs: Mapping[str, SimulationInputs], policies: Mapping[str, Policy]
) -> Shares:
    """Step the reservoirs of `inputs` together. Their calendars have the room at the points that they do not share."""
    names, (traces, steps) = list(inputs), rivers.shape
    groups = _group(rivers, names, points, {name: policies[name].looks_ahead for name in names})
    rows = {name: [point[name][0] for point in points if name in point] for name in names}
    rooms = {name: {row: np.empty(rivers.shape) for row in rows[name]} for name in names}
    arrays = tuple(_alike(each.arrays) for each in inputs.values())
    limits, codes = np.empty(max(each.rules.kind.size for each in arrays)), np.empty((run.CODES, len(names)), np.int64)
    figures = np.empty((run.CAPACITY + max(each.outlets.sill_mcm.size for each in arrays), len(names)))
    outflow = np.zeros((traces, len(names), steps))
    kernel = sharing.share_few_steps if traces * steps <= _FEW_STEPS else sharing.share_steps
    targets = zip(*(each.targets(policies[name]) for name, each in inputs.items()), strict=False)
    for trace, (group, wanted) in enumerate(zip(groups, targets, strict=False)):
        state, calendars = np.zeros((sharing.ROWS, len(names))), []
        state[sharing.IN_TRANSIT] = rivers.axis.volume_mcm(group.earlier_m3s).sum(axis=1)
        for number, (name, each) in enumerate(inputs.items()):
            top_mcm = float(each.reservoir.geometry.storage_at(each.reservoir.highest_level_m))
            state[sharing.STORAGE, number], state[sharing.PREVIOUS, number] = each.initial(wanted[number])
            state[sharing.TOP, number], state[sharing.LIVE, number] = top_mcm, top_mcm - each.arrays.min_mcm
            calendars.append(
                _alike(each.calendars[trace]._replace(rule_values=each.calendars[trace].rule_values.copy()))
            )
            calendars[-1].rule_values[:, rows[name]] = np.inf
        kernel(
            arrays, tuple(calendars), tuple(map(_alike, wanted)), group, state, limits, figures, codes, outflow[trace]
        )
        for name, calendar in zip(names, calendars, strict=True):
            for row, room in rooms[name].items():
                room[trace] = calendar.rule_values[:, row]
    regulated = {
        (name, row) for point in points for name, (row, _) in point.items() if rivers.system.first_below(name, point)
    }
    return Shares(rooms, {name: outflow[:, number] for number, name in enumerate(names)}, frozenset(regulated))
