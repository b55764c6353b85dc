"""Collect each unit's measured and expected power, and each plant's measured and planned power."""

from collections.abc import Callable, Iterator

from ops.alarms.snapshot import PlanView, UnitView
from ops.alarms.watch.meters import metered
from ops.dispatch.live import LiveDispatch
from ops.telemetry.state import PlantState
from optimiser.model.plant import Plant, RunOfRiver
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import System
from optimiser.power.loading import plant_head_m, unit_powers_mw

LevelOf = Callable[[str], float | None]


def unit_views(system: System, state: PlantState, level_of: LevelOf) -> Iterator[UnitView]:
    """Every flow of a plant must be metered, since they all add to the loss of head."""
    for node, plant in _plants(system):
        if not all(state.has_sensor(f"{unit.name}.flow") for unit in plant.units):
            continue
        flows = [metered(state, f"{unit.name}.flow") for unit in plant.units]
        total_m3s = _total(flows)
        head_m = None if total_m3s is None else _head_m(state, level_of, node, plant, total_m3s)
        powers_mw = unit_powers_mw(plant.units, head_m or 0.0, [flow or 0.0 for flow in flows])
        for unit, flow_m3s, power_mw in zip(plant.units, flows, powers_mw, strict=True):
            if state.has_sensor(f"{unit.name}.power"):
                expected_mw = None
                if head_m is not None and flow_m3s is not None:
                    expected_mw = min(float(power_mw), unit.max_power_mw)
                yield UnitView(
                    name=unit.name,
                    max_flow_m3s=unit.max_flow_m3s,
                    flow_m3s=flow_m3s,
                    power_mw=metered(state, f"{unit.name}.power"),
                    expected_power_mw=expected_mw,
                )


def plan_views(system: System, state: PlantState, dispatch: LiveDispatch) -> Iterator[PlanView]:
    for node, plant in _plants(system):
        signals = [f"{unit.name}.power" for unit in plant.units]
        if all(state.has_sensor(signal) for signal in signals):
            order = dispatch.run_now(plant.name)
            yield PlanView(
                plant=plant.name,
                capacity_mw=_capacity_mw(node, plant),
                power_mw=_total([metered(state, signal) for signal in signals]),
                planned_mw=None if order is None else sum(unit.power_mw for unit in order.units),
            )


def _plants(system: System) -> Iterator[tuple[Reservoir | RunOfRiver, Plant]]:
    for node in system.nodes:
        if isinstance(node, Reservoir | RunOfRiver) and node.plant:
            yield node, node.plant


def _total(values: list[float | None]) -> float | None:
    known = [max(value, 0.0) for value in values if value is not None]
    return sum(known) if len(known) == len(values) else None


def _head_m(
    state: PlantState, level_of: LevelOf, node: Reservoir | RunOfRiver, plant: Plant, flow_m3s: float
) -> float | None:
    """Water that passes the units by lifts the tailwater. Where it is not known, the highest tailwater is taken."""
    unknown_m3s = max(plant.tailwater_m.x)
    if isinstance(node, RunOfRiver):
        river_m3s = metered(state, f"{node.name}.inflow")
        other_m3s = unknown_m3s if river_m3s is None else max(river_m3s - flow_m3s, 0.0)
        return float(plant_head_m(plant, node.headwater_m, flow_m3s, other_m3s))
    level_m = level_of(node.name)
    if level_m is None:
        return None
    unrated = node.spillway is None and level_m >= node.spill_level_m
    other_m3s = unknown_m3s if unrated else float(node.spill_m3s(level_m))
    bypass_m3s = metered(state, f"{node.name}.bypass")
    other_m3s += float(node.outlet_capacity_m3s.at(level_m)) if bypass_m3s is None else bypass_m3s
    return float(plant_head_m(plant, level_m, flow_m3s, other_m3s))


def _capacity_mw(node: Reservoir | RunOfRiver, plant: Plant) -> float:
    level_m = node.max_level_m if isinstance(node, Reservoir) else node.headwater_m
    head_m = plant_head_m(plant, level_m, plant.design_flow_m3s)
    powers_mw = unit_powers_mw(plant.units, head_m, [unit.max_flow_m3s for unit in plant.units])
    return sum(min(float(power), unit.max_power_mw) for unit, power in zip(plant.units, powers_mw, strict=True))
