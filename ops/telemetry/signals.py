"""The signals that a site can have, and the values that each can truly take."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ops.site.load import Site
from ops.telemetry.gates import gate_signals
from ops.telemetry.state import GAUGES, Signal
from optimiser.model.plant import Plant
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import Junction, Node

_LEVEL_MARGIN = 0.1  # of the geometry's span, beyond each end
_OVERLOAD = 2.0  # times a rating
_REVERSE = 0.2  # of a rating: a meter's drift about zero, or a unit that motors
_NOTICE_S = 3.0  # the heartbeat that proves a steady value, and the batch that brings it
_LARGEST_FLOW_M3S = 1e6
_MW_PER_M3S_M = 9.81e-3


def site_signals(site: Site) -> list[Signal]:
    signals = {signal.name: signal for node in site.system.nodes for signal in _node_signals(node)}
    for name, plant in site.system.plants.items():  # a unit of the same name keeps its signal
        total_mw = sum(signals[f"{unit.name}.power"].high for unit in plant.units) / _OVERLOAD
        signals.setdefault(f"{name}.power", _rated(f"{name}.power", "MW", total_mw))
    signals |= {f"{name}.stage": Signal(f"{name}.stage", "m") for name in site.ratings}
    for plc, section in site.file.plcs.items():
        for name in section.signals:
            signal = Signal(name, "") if name == f"{plc}.heartbeat" else signals[name]
            signals[name] = replace(signal, plc=plc, silence_s=section.hold_s + section.timeout_s + _NOTICE_S)
    return list(signals.values())


def renamed_signals(site: Site) -> dict[str, str]:
    """Give each signal's present name by its old one. A signal that the site still has keeps its own history."""
    present = {signal.name for signal in site_signals(site)} if site.file.renamed else set()
    return {
        former: name
        for old, new in sorted(site.file.renamed.items())
        for name in sorted(present)
        if name.startswith(f"{new}.") and (former := old + name.removeprefix(new)) not in present
    }


def _node_signals(node: Node) -> Iterator[Signal]:
    # An inflow that the PLC works out from the balance is negative at times, as such records are.
    floor_m3s = -float(abs(node.inflow.values).max()) if node.inflow is not None else 0.0
    yield Signal(f"{node.name}.inflow", "m3/s", floor_m3s, _LARGEST_FLOW_M3S, moves=(0.0, math.inf))
    if isinstance(node, Junction):
        yield Signal(f"{node.name}.total_flow", "m3/s", 0.0, _LARGEST_FLOW_M3S, moves=(0.0, math.inf))
        return
    yield Signal(f"{node.name}.spill", "m3/s", -_REVERSE, _LARGEST_FLOW_M3S, moves=(math.inf, math.inf))
    if isinstance(node, Reservoir):
        bottom_m, top_m = float(node.geometry.level_m[0]), float(node.geometry.level_m[-1])
        margin_m = _LEVEL_MARGIN * (top_m - bottom_m)
        for gauge in GAUGES:
            yield Signal(f"{node.name}.{gauge}", "m", bottom_m - margin_m, top_m + margin_m)
        least_mcm, most_mcm = node.geometry.storage_at([bottom_m - margin_m, top_m + margin_m]).tolist()
        yield Signal(f"{node.name}.storage", "hm3", least_mcm, most_mcm, moves=(math.inf, math.inf))
        drift_m3s = 0.02 * node.plant.design_flow_m3s if node.plant else _REVERSE
        yield Signal(f"{node.name}.outflow", "m3/s", -drift_m3s, _LARGEST_FLOW_M3S, moves=(drift_m3s, math.inf))
        yield from gate_signals(node)
        outlet_m3s = max(node.outlet_capacity_m3s.y)
        yield Signal(
            f"{node.name}.bypass",
            "m3/s",
            -_REVERSE * outlet_m3s,
            _OVERLOAD * outlet_m3s or _LARGEST_FLOW_M3S,
            moves=_moves(outlet_m3s),
        )
    else:
        top_m = node.headwater_m
    if node.plant:
        yield from _unit_signals(node.plant, top_m)


def _unit_signals(plant: Plant, top_m: float) -> Iterator[Signal]:
    for unit in plant.units:
        water_mw = _MW_PER_M3S_M * unit.max_flow_m3s * (top_m - min(plant.tailwater_m.y))
        yield _rated(f"{unit.name}.flow", "m3/s", unit.max_flow_m3s)
        yield _rated(f"{unit.name}.power", "MW", min(water_mw, unit.max_power_mw))
        yield Signal(f"{unit.name}.available", "", 0, 1, moves=(0.0, 0.0))


def _rated(name: str, unit: str, rating: float) -> Signal:
    return Signal(name, unit, -_REVERSE * rating, _OVERLOAD * rating, moves=_moves(rating))


def _moves(rating: float) -> tuple[float, float]:
    return 0.02 * rating, 0.98 * rating
