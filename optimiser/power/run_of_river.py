"""What a plant without storage makes of its river."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from optimiser.errors import InputError
from optimiser.model.plant import Plant, RunOfRiver, Unit
from optimiser.power.loading import best_loading, corner_flows_m3s, plant_capacity_m3s, plant_head_m
from optimiser.series import Days, Floats

_FLOW_STEPS = 512


@dataclass(frozen=True, eq=False)
class RiverOutput:
    """Each has the shape of the river's flow. `power_mw` is net of station use."""

    turbine_m3s: Floats
    irrigation_m3s: Floats
    power_mw: Floats


@dataclass(frozen=True, eq=False)
class _PowerTable:
    """The best loading's power at each flow. `smooth` marks the rows from which it may be interpolated to the next."""

    flow_m3s: Floats
    power_mw: Floats
    smooth: NDArray[np.bool_]

    def best_within(self, usable_m3s: Floats) -> tuple[Floats, Floats]:
        """Turbine flow and power. The units take all that they can use, or less where less gives more."""
        flows, powers = self.flow_m3s, self.power_mw
        is_record = np.r_[True, powers[1:] > np.maximum.accumulate(powers)[:-1]]
        best_so_far = np.maximum.accumulate(np.where(is_record, np.arange(flows.size), 0))
        offered = np.minimum(usable_m3s, flows[-1])
        row = np.searchsorted(flows, offered + 1e-12, side="right") - 1
        at_offered, less = np.where(self.smooth[row], np.interp(offered, flows, powers), 0.0), best_so_far[row]
        return np.where(at_offered > powers[less], offered, flows[less]), np.maximum(at_offered, powers[less])


@lru_cache(maxsize=64)
def power_table(plant: Plant, units: tuple[Unit, ...], level_m: float) -> _PowerTable:
    def power_mw(flows: Floats) -> Floats:
        return np.asarray(best_loading(plant, units, level_m, flows).power_mw.sum(axis=-1))

    capacity = float(plant_capacity_m3s(plant, units, level_m))
    corners = corner_flows_m3s(units)
    flows = np.union1d(np.linspace(0, capacity, _FLOW_STEPS + 1), corners[corners < capacity])
    powers, midway = np.split(power_mw(np.r_[flows, (flows[1:] + flows[:-1]) / 2]), [flows.size])
    smooth = (midway > 0) & (np.abs(midway - (powers[1:] + powers[:-1]) / 2) <= 1e-4 * powers.max())
    return _PowerTable(flows, powers, np.append(smooth, False))


def capacity_mw(river: RunOfRiver) -> float:
    """The most that all the units make together, before station use."""
    return float(power_table(river.plant, river.plant.units, river.headwater_m).power_mw.max())


def river_output(
    river: RunOfRiver, days: Days, flow_m3s: Floats, unavailable: frozenset[str] = frozenset()
) -> RiverOutput:
    """`flow_m3s` is the river at the intake, with one value on its last axis for each of `days` (which may repeat).

    The environmental flow stays in the river and irrigation is taken next. Dated outages are kept. Water that passes
    the units by lifts the tailwater, and power falls in proportion to the head.
    """
    if not np.isfinite(flow_m3s).all():
        raise InputError(f"the flow at {river.name} is not known for every day, so neither is its output.")
    plant, level_m = river.plant, river.headwater_m
    spare = np.maximum(flow_m3s - river.environmental_flow_m3s.on(days), 0.0)
    irrigation = river.irrigated_m3s(days, flow_m3s)
    turbine, power = np.zeros(spare.shape), np.zeros(spare.shape)
    unit_sets, set_of_day = plant.unit_sets(days, unavailable)
    for index, units in enumerate(unit_sets):
        these = set_of_day == index
        table = power_table(plant, units, level_m)
        turbine[..., these], power[..., these] = table.best_within((spare - irrigation)[..., these])
    lifted_head_m = plant_head_m(plant, level_m, turbine, np.maximum(flow_m3s - irrigation - turbine, 0.0))
    power *= lifted_head_m / np.maximum(plant_head_m(plant, level_m, turbine), 1e-12)
    return RiverOutput(np.where(power > 0, turbine, 0.0), irrigation, power * (1 - river.station_use_pct / 100))
