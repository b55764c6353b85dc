"""Figures that are possible, but more likely a slip of unit or datum."""

from collections.abc import Iterator

import numpy as np

from optimiser.loading import plant_head_m, unit_power_mw
from optimiser.model.plant import Plant
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import Junction, System


def _plant_doubts(plant: Plant, level_m: float, mean_m3s: float) -> Iterator[str]:
    flow_m3s = plant.design_flow_m3s
    if not flow_m3s / 25 <= mean_m3s <= flow_m3s * 10:
        yield f"the mean inflow is {mean_m3s:.3g} m3/s, and its units pass {flow_m3s:.3g}. Check the inflow's unit."
    gross_m, net_m = plant_head_m(plant, level_m, [0.0, flow_m3s])
    if net_m < 0.7 * gross_m:
        yield f"at full flow it loses {gross_m - net_m:.3g} m of a head of {gross_m:.3g} m. Check its head loss."
        return
    for unit in plant.units:
        made_mw = float(unit_power_mw(unit, net_m, unit.max_flow_m3s))
        if np.isfinite(unit.max_power_mw) and not 0.5 < unit.max_power_mw / max(made_mw, 1e-9) < 2:
            yield (
                f"unit {unit.name} is rated {unit.max_power_mw:g} MW, but its flow and head make {made_mw:.3g} MW. "
                "Check the units of both, and the tailwater."
            )


def _reservoir_doubts(reservoir: Reservoir) -> Iterator[str]:
    if 0 < sum(reservoir.evaporation_mm) < 120:
        yield "its evaporation is under 120 mm a year. evaporation_mm is each month's total, not a daily rate."
    if reservoir.plant is None and not max(reservoir.bypass_m3s.y):
        yield "it has no plant and no bypass_m3s, so it can release nothing."


def doubts(system: System) -> Iterator[str]:
    mean_m3s: dict[str, float] = {}
    for node in system.nodes:
        brought_m3s = sum(mean_m3s[reach.source] for reach in system.reaches_into(node.name))
        mean_m3s[node.name] = brought_m3s + (float(node.inflow.values.mean()) if node.inflow else 0.0)
        if isinstance(node, Reservoir):
            yield from (f"Reservoir {node.name}: {doubt}" for doubt in _reservoir_doubts(node))
        if not isinstance(node, Junction) and node.plant:
            level_m = node.max_level_m if isinstance(node, Reservoir) else node.headwater_m
            yield from (
                f"Plant {node.plant.name}: {d}" for d in _plant_doubts(node.plant, level_m, mean_m3s[node.name])
            )
