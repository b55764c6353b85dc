"""What a plant without storage makes of its river."""

from dataclasses import dataclass

import numpy as np

from optimiser.loading import best_loading, corner_flows_m3s, plant_capacity_m3s, plant_head_m
from optimiser.model.plant import RunOfRiver, Unit
from optimiser.series import Days, Floats

_FLOW_STEPS = 512


@dataclass(frozen=True, eq=False)
class RiverOutput:
    """Each has the shape of the river's flow. `power_mw` is net of station use."""

    turbine_m3s: Floats
    irrigation_m3s: Floats
    power_mw: Floats


def _generation(
    river: RunOfRiver, units: tuple[Unit, ...], usable_m3s: Floats, river_m3s: Floats
) -> tuple[Floats, Floats]:
    """Turbine flow and power. The units take all that they can use, or less where less gives more."""
    plant, level = river.plant, river.headwater_m
    capacity = float(plant_capacity_m3s(plant, units, level))
    if capacity <= 0:
        return np.zeros(usable_m3s.shape), np.zeros(usable_m3s.shape)
    corners = corner_flows_m3s(units)
    flows = np.union1d(np.linspace(0, capacity, _FLOW_STEPS + 1), corners[corners < capacity])
    powers = best_loading(plant, units, level, flows).power_mw.sum(axis=-1)
    # Between two flows of the table, power is interpolated only if the units can run there.
    between = best_loading(plant, units, level, 0.5 * (flows[1:] + flows[:-1])).power_mw.sum(axis=-1)
    continuous = np.append(np.abs(between - 0.5 * (powers[1:] + powers[:-1])) <= 1e-4 * powers.max(), False)
    best_so_far = np.maximum.accumulate(np.where(powers >= np.maximum.accumulate(powers), np.arange(flows.size), 0))

    offered = np.minimum(usable_m3s, capacity)
    below = np.searchsorted(flows, offered + 1e-12, side="right") - 1
    at_offered = np.where(continuous[below], np.interp(offered, flows, powers), 0.0)
    fallback = best_so_far[below]
    turbine = np.where(at_offered > powers[fallback], offered, flows[fallback] * (powers[fallback] > 0))
    drowned = plant_head_m(plant, level, turbine, np.maximum(river_m3s - turbine, 0.0))
    head_kept = drowned / np.maximum(plant_head_m(plant, level, turbine), 1e-12)
    return turbine, np.maximum(at_offered, powers[fallback]) * head_kept


def river_output(
    river: RunOfRiver, days: Days, flow_m3s: Floats, unavailable: frozenset[str] = frozenset()
) -> RiverOutput:
    """`flow_m3s` is the river at the intake, with one value on its last axis for each of `days` (which may repeat).

    The environmental flow stays in the river and irrigation is taken next. Dated outages are kept.
    """
    spare = np.maximum(flow_m3s - river.environmental_flow_m3s.on(days), 0.0)
    irrigation = np.minimum(river.irrigation_m3s.on(days), spare)
    turbine, power = np.zeros(spare.shape), np.zeros(spare.shape)
    unit_sets, set_of_day = river.plant.unit_sets(days, unavailable)
    for index, units in enumerate(unit_sets):
        these = set_of_day == index
        turbine[..., these], power[..., these] = _generation(
            river, units, (spare - irrigation)[..., these], (flow_m3s - irrigation)[..., these]
        )
    return RiverOutput(turbine, irrigation, power * (1 - river.station_use_pct / 100))
