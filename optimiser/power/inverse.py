"""Inverse physics: the flow that a measured power or energy needed.

`other_m3s` is the water that passed the turbines by. It lifts the tailwater, so the same power needs more flow.
"""

import numpy as np
from numpy.typing import ArrayLike

from optimiser.kernels.layout import ReservoirArrays
from optimiser.kernels.physics import flow_for_output, mean_power_mw, turbine_capacity_m3s
from optimiser.model.plant import Plant, Unit
from optimiser.power.loading import plant_head_m, unit_heads_m, unit_power_mw
from optimiser.series import Floats

_OVERLOAD = 1.2
"""A unit's flow is sought up to this multiple of its rated flow."""


def _unit_output_mw(given: tuple[Unit, Floats], flow_m3s: Floats) -> Floats:
    return unit_power_mw(*given, flow_m3s)


def unit_flows_m3s(plant: Plant, level_m: Floats, flow_m3s: Floats, power_mw: Floats, other_m3s: ArrayLike) -> Floats:
    """Fill each NaN in the units' flows with the flow that its power needs. Both arrays are units by times.

    The units share a head that falls with their total flow, so the two are solved in turn until they settle.
    """
    unmetered = np.isnan(flow_m3s)
    flows = np.where(unmetered & ~np.isnan(power_mw), 0.0, flow_m3s)
    for _ in range(100):
        before = flows.copy()
        heads_m = unit_heads_m(plant.units, plant_head_m(plant, level_m, flows.sum(axis=0), other_m3s), before)
        for row, (unit, head_m) in enumerate(zip(plant.units, heads_m, strict=True)):
            sought = unmetered[row] & (power_mw[row] > 0)
            largest = _OVERLOAD * unit.max_flow_m3s + 0 * head_m[sought]  # NaN where the head is not known
            flows[row, sought] = flow_for_output(
                _unit_output_mw, (unit, head_m[sought]), power_mw[row, sought], largest
            )
        if not (np.abs(flows - before) > 1e-8 * flows).any():
            break
    return flows


def best_energy_mwh(reservoir: ReservoirArrays, level_m: Floats, turbine_m3s: Floats, other_m3s: Floats) -> Floats:
    """Each day's energy, with every unit in service and loaded at its best.

    More water than the running hours allow was passed at full load, in more hours.
    """
    energy = np.full(level_m.shape, np.nan)
    for day in np.flatnonzero(~np.isnan(level_m + turbine_m3s)).tolist():
        level, flow = float(level_m[day]), float(turbine_m3s[day])
        within = min(flow, turbine_capacity_m3s(reservoir, 0, level))
        power = mean_power_mw(reservoir, 0, level, within, float(other_m3s[day]))
        energy[day] = 24 * power * flow / within if within > 0 else 0.0
    return energy


def best_turbine_m3s(
    reservoir: ReservoirArrays, level_m: Floats, energy_mwh: Floats, other_m3s: Floats, river_m3s: ArrayLike = np.nan
) -> Floats:
    """The inverse of `best_energy_mwh`. It is NaN where the plant could make nothing at that level.

    Where `river_m3s` is known, it is the whole flow below the dam, and sets the tailwater in place of `other_m3s`.
    """

    def output_mwh(_: None, flow_m3s: Floats) -> Floats:
        rest_m3s = np.maximum(np.asarray(river_m3s) - flow_m3s, 0.0)
        return best_energy_mwh(reservoir, level_m, flow_m3s, np.where(np.isnan(rest_m3s), other_m3s, rest_m3s))

    capacity = np.array([turbine_capacity_m3s(reservoir, 0, level) for level in np.nan_to_num(level_m).tolist()])
    full_mwh = output_mwh(None, capacity)
    largest = capacity * np.maximum(energy_mwh / np.where(full_mwh > 0, full_mwh, np.nan), 1.0)
    flow: Floats = flow_for_output(output_mwh, None, energy_mwh, largest)
    return np.where((energy_mwh <= 0) & ~np.isnan(level_m), 0.0, flow)
