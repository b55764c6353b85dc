"""Warnings for a tailwater that rises so far that the gates' formulas, or the units, no longer work."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from headrace_messages import Message
from optimiser.model.gates import LiftGate, Valve
from optimiser.model.reservoir import Reservoir
from optimiser.model.spillways import WeirSpillway
from optimiser.power.loading import plant_head_m

_SUBMERGED = 1 / 3
"""Of the head over a sill. A tailwater this far over it drowns the jet of a gate that is a little open."""
_LEAST_HEAD = 0.4
"""Of the net head at the maximum level and full flow. Turbines are seldom built to run under half of it."""
_NONE_M3S = 1e-3


def _free_sills_m(reservoir: Reservoir) -> dict[str, float]:
    """Find the outlets whose flow comes from a formula for free flow. A rating may allow for the tailwater itself."""
    gates = {outlet.name: outlet.gate for outlet in reservoir.all_outlets}
    return {
        name: gate.sill_m if isinstance(gate, LiftGate) else gate.centre_m
        for name, gate in gates.items()
        if isinstance(gate, LiftGate | Valve)
    }


def tailwater_warnings(
    reservoir: Reservoir,
    level_m: ArrayLike,
    turbine_m3s: ArrayLike,
    outlets_m3s: Mapping[str, ArrayLike],
    spill_m3s: ArrayLike,
) -> Iterator[Message]:
    """Judge the steps of an operation, and describe the worst. The plant's tailwater stands for that at the dam."""
    if (plant := reservoir.plant) is None:
        return
    level, turbine, spill, *flows = np.broadcast_arrays(
        *map(np.atleast_1d, (level_m, turbine_m3s, spill_m3s, *outlets_m3s.values()))
    )
    other, passed = sum(flows, spill), dict(zip(outlets_m3s, flows, strict=True))
    tailwater = plant.tailwater_m.at(turbine + other)
    works = [(name, sill_m, passed[name]) for name, sill_m in _free_sills_m(reservoir).items() if name in passed]
    if isinstance(reservoir.spillway, WeirSpillway):
        works.append((Message("tailwater.spillway"), reservoir.spillway.crest_m, spill))
    for name, sill_m, flow in works:
        share = np.where(flow > _NONE_M3S, (tailwater - sill_m) / np.maximum(level - sill_m, 1e-3), 0.0)
        if share.flat[worst := int(share.argmax())] > _SUBMERGED:
            figures = {"tailwater_m": float(tailwater.flat[worst]), "level_m": float(level.flat[worst])}
            yield Message("tailwater.submerged", outlet=name, sill_m=sill_m, **figures)
    full_m = float(plant_head_m(plant, reservoir.max_level_m, plant.design_flow_m3s))
    head_m = float(np.where(turbine > _NONE_M3S, plant_head_m(plant, level, turbine, other), np.inf).min())
    if head_m < _LEAST_HEAD * full_m:
        yield Message("tailwater.low_head", head_m=head_m, full_m=full_m)
