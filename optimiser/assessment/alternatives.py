"""The same site with a larger or smaller plant, or with another type of turbine."""

from dataclasses import dataclass, replace

from optimiser.assessment.turbines import default_unit_curve
from optimiser.loading import plant_capacity_m3s, plant_head_m
from optimiser.model.lookups import Table
from optimiser.model.plant import RunOfRiver, Unit

SIZES = (0.2, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0, 2.5, 3.0)
"""The design flows of a sweep, as multiples of the plant's own."""


@dataclass(frozen=True)
class Duty:
    """What like units must each do when the whole plant is at full flow."""

    units: tuple[str, ...]
    net_head_m: float
    flow_m3s: float


def resized(river: RunOfRiver, size: float) -> RunOfRiver:
    """Every unit's flow times `size`, with a waterway that loses the same head at the new design flow."""

    def scaled(unit: Unit) -> Unit:
        return replace(
            unit,
            max_flow_m3s=unit.max_flow_m3s * size,
            min_flow_m3s=unit.min_flow_m3s * size,
            max_power_mw=unit.max_power_mw * size,
            head_loss_k=unit.head_loss_k / size**2,
            efficiency=Table(tuple(flow * size for flow in unit.efficiency.x), unit.efficiency.y),
            rough_zones_m3s=tuple((low * size, high * size) for low, high in unit.rough_zones_m3s),
        )

    plant = river.plant
    units, loss_k = tuple(map(scaled, plant.units)), plant.head_loss_k / size**2
    return replace(river, plant=replace(plant, units=units, head_loss_k=loss_k, max_flow_m3s=plant.max_flow_m3s * size))


def duties(river: RunOfRiver) -> tuple[Duty, ...]:
    plant, level_m = river.plant, river.headwater_m
    head_m = float(plant_head_m(plant, level_m, plant_capacity_m3s(plant, plant.units, level_m)))
    names: dict[tuple[float, float], list[str]] = {}
    for unit in plant.units:
        names.setdefault((head_m - unit.head_loss_k * unit.max_flow_m3s**2, unit.max_flow_m3s), []).append(unit.name)
    return tuple(Duty(tuple(units), *duty) for duty, units in names.items())


def refitted(river: RunOfRiver, duty: Duty, turbine_type: str) -> RunOfRiver:
    """The duty's units as this type, with its default efficiency and least flow, behind the same generators."""
    curve = default_unit_curve(turbine_type, duty.net_head_m, duty.flow_m3s)
    units = tuple(
        replace(unit, efficiency=curve, min_flow_m3s=curve.x[0], rough_zones_m3s=())
        if unit.name in duty.units
        else unit
        for unit in river.plant.units
    )
    return replace(river, plant=replace(river.plant, units=units))
