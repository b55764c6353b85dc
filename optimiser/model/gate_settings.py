"""The openings that pass a flow at a level: which gate to open, and how far."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from optimiser.model.gates import Gate, OpeningUnit
from optimiser.model.outlets import Outlet
from optimiser.model.reservoir import Reservoir

_FINEST_STEP = {"m": 0.001, "%": 0.01}
"""For a gate with no steps of its own."""
_ROUNDING_M3S = 1e-6


@dataclass(frozen=True)
class GateSetting:
    """How to set one gate. `opening` and `unit` are None where only its capacity is known, and not its rating."""

    outlet: str
    gate: str
    flow_m3s: float
    opening: float | None
    unit: OpeningUnit | None
    fully_open: bool
    in_service: bool = True


def _openings(outlet: Outlet, gate: Gate, working: int, moves: int) -> list[float]:
    """Each working gate's opening, in their order of use, after this many moves of one step."""
    step = outlet.step or _FINEST_STEP[gate.unit]
    if outlet.together:
        steps = [(moves + working - 1 - place) // working for place in range(working)]
    else:
        steps = [max(moves - place * _steps_to_open(outlet, gate), 0) for place in range(working)]
    return [min(round(each * step, 9), gate.max_opening) for each in steps]


def _steps_to_open(outlet: Outlet, gate: Gate) -> int:
    return math.ceil(gate.max_opening / (outlet.step or _FINEST_STEP[gate.unit]) - 1e-9)


def _stepped(
    outlet: Outlet, gate: Gate, working: int, level_m: float, wanted_m3s: float, least_m3s: float, most_m3s: float
) -> list[float]:
    """Of the two settings on either side of the wanted flow, the nearer one that is in range; else the lower."""

    def flow_m3s(moves: int) -> float:
        return float(gate.flow_m3s(level_m, _openings(outlet, gate, working, moves)).sum())

    every = range(working * _steps_to_open(outlet, gate) + 1)
    under = bisect_right(every, wanted_m3s + _ROUNDING_M3S, key=flow_m3s) - 1
    over = min(under + 1, every[-1])
    nearer = flow_m3s(over) - wanted_m3s < wanted_m3s - flow_m3s(under)
    if flow_m3s(over) <= most_m3s + _ROUNDING_M3S and (nearer or flow_m3s(under) < least_m3s - _ROUNDING_M3S):
        under = over
    return _openings(outlet, gate, working, under if flow_m3s(under) > 0 else 0)


def _outlet_settings(
    outlet: Outlet, working: list[str], level_m: float, wanted_m3s: float, least_m3s: float, most_m3s: float
) -> list[GateSetting]:
    gate, count = outlet.gate, len(working)
    each_m3s, openings = float(outlet.capacity_m3s.at(level_m)) / outlet.count, dict[str, float]()
    if gate and working:
        found = _stepped(outlet, gate, count, level_m, wanted_m3s, least_m3s, most_m3s)
        flows, openings = gate.flow_m3s(level_m, found).tolist(), dict(zip(working, found, strict=True))
    elif outlet.together:
        flows = [min(wanted_m3s / count, each_m3s) for _ in working]
    else:
        flows = [min(max(wanted_m3s - place * each_m3s, 0.0), each_m3s) for place in range(count)]
    passed = dict(zip(working, flows, strict=True))
    return [
        GateSetting(
            outlet=outlet.name,
            gate=name,
            flow_m3s=passed.get(name, 0.0),
            opening=openings.get(name, 0.0) if gate else None,
            unit=gate.unit if gate else None,
            fully_open=openings.get(name) == gate.max_opening if gate else passed.get(name, 0.0) >= each_m3s > 0,
            in_service=name in working,
        )
        for name in outlet.gate_names
    ]


def gate_settings(
    reservoir: Reservoir,
    level_m: float,
    bypass_m3s: float,
    day: date,
    unavailable: frozenset[str] = frozenset(),
    *,
    within_m3s: tuple[float, float] = (0.0, math.inf),
    outlet_ranges_m3s: Mapping[str, tuple[float, float]] | None = None,
) -> tuple[GateSetting, ...]:
    """Set every gate so that the outlets pass `bypass_m3s` at this level.

    The outlets open in their order, each within its range from `RuleEvaluator.outlet_ranges_m3s`. A gate that moves in
    steps goes to the nearest step that keeps the total `within_m3s`. So the settings' flows may add up to a little more
    or less than was asked, and to much less where the gates in service cannot pass it. `unavailable` names a gate, or a
    whole outlet, as `<reservoir>.<gate>`. Every gate gets a setting, also one that is shut or out of service.
    """
    plans = []
    for outlet in reservoir.all_outlets:
        working = outlet.in_service(day, reservoir.gates_among(unavailable))
        least, most = (outlet_ranges_m3s or {}).get(outlet.name, (0.0, math.inf))
        top = min(most, outlet.full_flow_m3s(level_m) * len(working) / outlet.count)
        plans.append((outlet, working, min(least, top), top, most))
    settings, passed_m3s, owed_m3s = list[GateSetting](), 0.0, sum(least for _, _, least, _, _ in plans)
    enough = False
    for outlet, working, least, top, most in plans:
        owed_m3s -= least
        left_m3s = max(bypass_m3s - passed_m3s, 0.0)
        wanted = min(max(0.0 if enough else left_m3s - owed_m3s, least), top, left_m3s)
        low, high = (bound - passed_m3s - owed_m3s for bound in within_m3s)
        low = max(min(least, wanted), 0.0 if enough else low)
        settings += _outlet_settings(outlet, working, level_m, wanted, low, min(most, max(high, wanted)))
        passed_m3s = sum(each.flow_m3s for each in settings)
        enough |= wanted < top  # what a step leaves over opens no other outlet
    return tuple(settings)


def flow_of(settings: tuple[GateSetting, ...]) -> float:
    return sum(each.flow_m3s for each in settings)
