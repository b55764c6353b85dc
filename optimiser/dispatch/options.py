"""The pieces of curve that each plant may run on in each step, at the heads of an earlier replay."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from optimiser.dispatch.bounds import gives_way
from optimiser.dispatch.commitment import Group, groups_of
from optimiser.dispatch.curves import Counts, Piece, by_load, pieces, unit_sets, units_of
from optimiser.dispatch.problem import DispatchProblem
from optimiser.dispatch.replay import NodeHours, reserved_m3s, steps_by_set
from optimiser.kernels import layout
from optimiser.model.plant import Plant, Unit
from optimiser.power.loading import best_loading, plant_capacity_m3s
from optimiser.series import Floats, Ints

Options = Mapping[str, Sequence[Sequence[Piece]]]
"""By node and step."""

_HEAD_BAND = 0.03
"""Steps whose heads are within this share of each other have their curves cut at the same flows."""
_BESIDE = np.array([-1.0, -0.5, 0.5, 1.0])


def whole_curves(problem: DispatchProblem, node: str, run: NodeHours, *, exacting: bool) -> list[list[Piece]]:
    """Build each plant's power curves over all flows. `exacting` is for one whose first plan failed in the replay."""
    plant = problem.plants[node]
    groups, most_m3s = groups_of(problem, plant), _most_m3s(problem, node, run)
    gross_m = run.headwater_m - plant.tailwater_m.at(run.other_m3s + plant.design_flow_m3s)
    bands = np.round((gross_m - gross_m[0]) / (max(abs(gross_m[0]), 0.1) * _HEAD_BAND))
    wanted: dict[tuple[Counts, float], list[int]] = {}
    for t, band in enumerate(bands.tolist()):
        for counts in unit_sets(groups, t, _current_sets(problem, groups, t)):
            wanted.setdefault((counts, band), []).append(t)
    options: list[list[Piece]] = [[] for _ in bands]
    for (counts, _), listed in sorted(wanted.items()):
        steps, units = np.array(listed), units_of(groups, counts)
        typical = steps[np.argsort(gross_m[steps])[steps.size // 2]]
        level_m, other_m3s = float(run.headwater_m[typical]), float(run.other_m3s[typical])
        capacity = plant_capacity_m3s(plant, units, run.headwater_m[steps, None])
        for outline in pieces(plant, groups, counts, level_m, other_m3s, straight=exacting):
            flows = np.minimum(outline.flow_m3s, capacity)
            if math.isinf(outline.high_m3s):
                flows[:, -1:] = capacity
            flows = np.minimum(flows, most_m3s[steps, None])
            for t, piece in _at_heads(plant, units, run, steps, [outline] * steps.size, flows, capacity):
                options[t].append(piece)
    return options


def _at_heads(
    plant: Plant,
    units: Sequence[Unit],
    run: NodeHours,
    steps: Ints,
    outlines: Sequence[Piece],
    flows_m3s: Floats,
    capacity_m3s: Floats,
) -> Iterator[tuple[int, Piece]]:
    """Give each step's piece the exact power at these flows, leaving out those that the units cannot pass there."""
    flows = np.hstack([flows_m3s, capacity_m3s])
    level_m, other_m3s = run.headwater_m[steps, None], run.other_m3s[steps, None]
    unit_mw = best_loading(plant, units, level_m, flows, other_m3s, all_running=True).power_mw
    powers, unit_mw = unit_mw.sum(axis=-1), np.take_along_axis(unit_mw, by_load(outlines[0], unit_mw), axis=-1)
    lows = np.array([outline.low_m3s for outline in outlines])[:, None]
    usable = (powers[:, :-1] > 0) & (flows_m3s >= lows - 1e-9)
    usable[:, 1:] &= (np.diff(flows_m3s) > 1e-10) | ~usable[:, :-1]
    for t, outline, x, y, each, kept in zip(steps.tolist(), outlines, flows_m3s, powers, unit_mw, usable, strict=True):
        if kept.any():
            top_mw = float(y.max() if y[-1] > 0 else max(y.max(), outline.top_mw))
            yield t, replace(outline, flow_m3s=x[kept], power_mw=y[:-1][kept], top_mw=top_mw, unit_mw=each[:-1][kept])


def _most_m3s(problem: DispatchProblem, node: str, run: NodeHours) -> Floats:
    """Find the upper limits on each step's flow that are known beforehand. They tighten the linear relaxation."""
    most = problem.fixed_flow_m3s.get(problem.plants[node].name, np.full(len(problem.horizon), np.inf)) * (1 + 1e-9)
    if node in problem.water:
        for bound in () if problem.system.reservoirs[node].has_flood_limit else problem.rules[node].dated:
            firm = bound.kind == layout.MAX_FLOW and bound.each_step and bound.zones.all()
            if firm and not gives_way(bound, run.bounds) and not problem.water[node].conceded[bound.rule.name].any():
                most = np.fmin(most, bound.values)
        return most
    if any(reach.target == node for name in problem.water for reach in problem.system.reaches_below(name)):
        return most  # the plan decides what arrives
    return np.minimum(most, run.inflow_m3s - reserved_m3s(problem, problem.system.run_of_river[node]))


def _current_sets(problem: DispatchProblem, groups: Sequence[Group], t: int) -> list[Counts]:
    """List the set of units that runs now, and the one that the plan in force has for this step."""
    now = {name for name, state in problem.states.items() if state.running}
    planned = {name for name, hours in problem.previous.items() if hours[t] == 1}
    return [tuple(sum(unit.name in names for unit in group.units) for group in groups) for names in (now, planned)]


def close_curves(
    problem: DispatchProblem, node: str, run: NodeHours, chosen: Sequence[Piece | None], reach: float
) -> list[list[Piece]]:
    """Build exact curves for the chosen units, at the replayed flow and up to that share of it to either side."""
    plant = problem.plants[node]
    options: list[list[Piece]] = [[] for _ in chosen]
    for units, steps in steps_by_set(problem, node, chosen):
        flow, capacity = run.turbine_m3s[steps, None], plant_capacity_m3s(plant, units, run.headwater_m[steps, None])
        running = [piece for t in steps if (piece := chosen[t])]
        low, high = np.array([(piece.low_m3s, piece.high_m3s) for piece in running]).T[..., None]
        beside = np.clip(flow * (1 + reach * _BESIDE), low, np.minimum(high, capacity))
        outlines = [
            replace(piece, low_m3s=min(piece.low_m3s, at)) for piece, at in zip(running, flow[:, 0], strict=True)
        ]
        for t, piece in _at_heads(plant, units, run, steps, outlines, np.sort(np.hstack([flow, beside])), capacity):
            options[t] = [piece] if run.turbine_m3s[t] > 0 else []
    return options
