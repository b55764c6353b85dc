"""The gates' signals: their positions, which give the outlets' flow, and whether they are in service."""

from collections.abc import Callable, Iterator

import numpy as np

from headrace_messages import Message
from ops.telemetry.state import PlantState, Signal
from optimiser.model.gates import Gate
from optimiser.model.reservoir import Reservoir
from optimiser.series import Floats

_DRIFT = 0.05  # of the full opening, beyond each stop
_SHUT = 0.01  # of the full opening


def position_signals(reservoir: Reservoir) -> dict[str, Gate]:
    """Name the position signal of each gate that has a rating."""
    return {
        f"{reservoir.name}.{name}.{'opening' if gate.unit == 'm' else 'opening_pct'}": gate
        for outlet in reservoir.outlets
        if (gate := outlet.gate)
        for name in outlet.gate_names
    }


def _gate_names(reservoir: Reservoir) -> list[str]:
    return [f"{reservoir.name}.{name}" for outlet in reservoir.outlets for name in outlet.gate_names]


def gate_signals(reservoir: Reservoir) -> Iterator[Signal]:
    for name, gate in position_signals(reservoir).items():
        yield Signal(name, gate.unit, -_DRIFT * gate.max_opening, (1 + _DRIFT) * gate.max_opening, moves=(0.0, 0.0))
    for name in _gate_names(reservoir):
        yield Signal(f"{name}.available", "", 0, 1, moves=(0.0, 0.0))


def gate_flows_m3s(reservoir: Reservoir, read: Callable[[str], Floats]) -> dict[str, Floats]:
    """Each rated gate's flow, by its position signal. It is NaN where the position, or an open gate's level, is."""
    flows = {}
    for signal, gate in position_signals(reservoir).items():
        opening = np.clip(read(signal), 0.0, gate.max_opening)
        flows[signal] = np.where(opening == 0, 0.0, gate.flow_m3s(read(f"{reservoir.name}.level"), opening))
    return flows


def outlets_flow_m3s(
    reservoir: Reservoir, read: Callable[[str], Floats], has_sensor: Callable[[str], bool]
) -> tuple[Floats, Floats]:
    """Return the outlets' flow, by their meter or else the gates' positions, and the most that the others could add.

    The flow is NaN where nothing gives it, or where the position of a gate that has a sensor is not known.
    """
    metered, most_m3s = np.maximum(read(f"{reservoir.name}.bypass"), 0.0), max(reservoir.outlet_capacity_m3s.y)
    gates = position_signals(reservoir)
    if not gates or not np.isnan(metered).any():
        return metered, np.isnan(metered) * most_m3s
    flows = gate_flows_m3s(reservoir, read)
    total = np.sum([flow if has_sensor(name) else np.nan_to_num(flow) for name, flow in flows.items()], axis=0)
    total = np.where(np.isnan(list(flows.values())).all(axis=0), np.nan, total)
    top_m = reservoir.geometry.level_m[-1]
    unseen = sum(max(outlet.capacity_m3s.y) for outlet in reservoir.all_outlets if not outlet.gate) + np.sum(
        [np.isnan(flows[name]) * gate.flow_m3s(top_m, gate.max_opening) for name, gate in gates.items()], axis=0
    )
    return np.where(np.isnan(metered), total, metered), np.isnan(metered) * unseen


def sees_every_gate(reservoir: Reservoir, has_signal: Callable[[str], bool]) -> bool:
    """Whether the gates' positions give all the outlets' flow."""
    gates = position_signals(reservoir)
    return bool(gates) and all(outlet.gate for outlet in reservoir.all_outlets) and all(map(has_signal, gates))


def sees_outlets(reservoir: Reservoir, has_signal: Callable[[str], bool]) -> bool:
    """Whether signals give all the outlets' flow: a meter of it or of the outflow, or every gate's position."""
    metered = any(has_signal(f"{reservoir.name}.{kind}") for kind in ("bypass", "outflow"))
    return metered or sees_every_gate(reservoir, has_signal)


def sensors_first(
    reservoir: Reservoir,
    read: Callable[[str], Floats],
    has_sensor: Callable[[str], bool],
    is_read: Callable[[str], bool],
) -> Callable[[str], Floats]:
    """Wrap a reader of stored means, so that a `bypass` by hand counts only while the gates' sensors give no flow.

    The store holds a reading by hand for a day, however the gates move.
    """
    bypass = f"{reservoir.name}.bypass"
    if has_sensor(bypass) or not is_read(bypass) or not sees_every_gate(reservoir, has_sensor):
        return read

    def wrapped(signal: str) -> Floats:
        if signal != bypass:
            return read(signal)
        return np.where(np.isnan(list(gate_flows_m3s(reservoir, read).values())).any(axis=0), read(signal), np.nan)

    return wrapped


def is_overtaken_by_gates(state: PlantState, reservoir: Reservoir) -> bool:
    """Whether the present `bypass` was entered by hand, and every gate's position has been read well after it."""
    bypass = f"{reservoir.name}.bypass"

    def overtakes(gate: str) -> bool:
        return state.value(gate) is not None and all(it.signal != bypass for it in state.alternatives([bypass, gate]))

    return state.reading(bypass).manual and sees_every_gate(reservoir, overtakes)


def gates_out(state: PlantState, reservoir: Reservoir) -> frozenset[str]:
    """Name the gates that are reported out of service. One whose report has failed is not counted on either."""
    names = (name for name in _gate_names(reservoir) if state.is_read(f"{name}.available"))
    return frozenset(name for name in names if (state.value(f"{name}.available") or 0.0) < 0.5)


def gate_warnings(state: PlantState, reservoir: Reservoir) -> Iterator[Message]:
    out = gates_out(state, reservoir)
    for name in sorted(out):
        if (reading := state.reading(f"{name}.available")).fault:
            yield Message("gates.availability_unknown", why=reading.problem)
    for signal, gate in position_signals(reservoir).items():
        if (name := signal.rpartition(".")[0]) in out and (state.value(signal) or 0.0) > _SHUT * gate.max_opening:
            yield Message("gates.open_and_out", gate=name)
