"""Present meter values. Manual readings are left out: they hold for hours, so do not show how a plant runs."""

from ops.telemetry.flows import Flows
from ops.telemetry.gates import is_overtaken_by_gates, position_signals
from ops.telemetry.state import PlantState
from optimiser.model.reservoir import Reservoir


def metered(state: PlantState, signal: str) -> float | None:
    return state.trusted(signal).usable


def metered_release_m3s(state: PlantState, flows: Flows, reservoir: Reservoir) -> float | None:
    units = reservoir.plant.units if reservoir.plant else ()
    signals = [f"{unit.name}.{kind}" for unit in units for kind in ("flow", "power")]
    signals += [] if is_overtaken_by_gates(state, reservoir) else [f"{reservoir.name}.bypass"]
    signals += position_signals(reservoir)
    if reservoir.all_outlets and not flows.sees_outlets(reservoir.name):
        signals.append(f"{reservoir.name}.outflow")
    by_hand = any(reading.manual and not reading.fault for reading in map(state.reading, signals))
    return None if by_hand else flows.release_m3s(reservoir.name)
