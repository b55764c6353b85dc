"""Figures that the model can run on, but that are more likely a slip of unit or datum."""

from collections.abc import Iterator

import numpy as np

from headrace_messages import Message
from optimiser.model.lookups import Seasonal
from optimiser.model.plant import Plant
from optimiser.model.reservoir import Reservoir
from optimiser.model.rules import MinRelease, Withdrawal
from optimiser.model.system import Junction, Node, System
from optimiser.power.loading import plant_capacity_m3s, plant_head_m, unit_heads_m, unit_power_mw
from optimiser.power.tailwater import tailwater_warnings
from optimiser.series import MCM_PER_M3S_DAY

_YEAR = np.arange("2001-01-01", "2002-01-01", dtype="datetime64[D]")


def is_gross(warning: Message) -> bool:
    """Whether the figure is too far out for any real plant, which fails `headrace check`."""
    return bool(warning.figures.get("gross"))


def _inflow_warnings(node: Node, plant: Plant, mean_m3s: float) -> Iterator[Message]:
    flow_m3s = plant.design_flow_m3s
    if not flow_m3s / 25 <= mean_m3s <= flow_m3s * 10:
        # A small run-of-river plant may stand beside a great river, but a dam's outlets are made for its own.
        swamped = isinstance(node, Reservoir) and mean_m3s > 100 * (flow_m3s + max(node.outlet_capacity_m3s.y))
        yield Message(
            "site.inflow_against_units",
            mean_m3s=mean_m3s,
            design_m3s=flow_m3s,
            gross=swamped or 0 < mean_m3s < flow_m3s / 300,
        )


def _power_warnings(plant: Plant, level_m: float) -> Iterator[Message]:
    flow_m3s = plant.design_flow_m3s  # in the river for both heads, so that the tailwater's rise is not called a loss
    gross_m, net_m = plant_head_m(plant, level_m, [0.0, flow_m3s], [flow_m3s, 0.0])
    if gross_m <= 0:
        yield Message("site.no_head", tailwater_m=float(plant.tailwater_m.at(flow_m3s)), level_m=level_m, gross=True)
        return
    heads_m = unit_heads_m(plant.units, net_m, (unit.max_flow_m3s for unit in plant.units))
    if (least_m := max(min(map(float, heads_m)), 0.0)) < 0.7 * gross_m:
        yield Message("site.head_loss", loss_m=gross_m - least_m, head_m=gross_m, gross=least_m <= 0)
        return
    for unit, head_m in zip(plant.units, heads_m, strict=True):
        made_mw = float(unit_power_mw(unit, head_m, unit.max_flow_m3s))
        ratio = unit.max_power_mw / max(made_mw, 1e-9)
        if np.isfinite(ratio) and not 0.5 < ratio < 2:
            yield Message(
                "site.rated_power",
                unit=unit.name,
                rated_mw=unit.max_power_mw,
                made_mw=made_mw,
                gross=not 1 / 300 < ratio < 300 or not plant_capacity_m3s(plant, [unit], level_m),
            )


def _geometry_warnings(reservoir: Reservoir) -> Iterator[Message]:
    """Storage is the integral of area over level, so a wrong unit in any of the three shows."""
    geometry = reservoir.geometry
    implied_mcm = float(np.trapezoid(geometry.area_km2, geometry.level_m))
    stated_mcm = float(np.ptp(geometry.storage_mcm))
    if not 0.5 <= (ratio := implied_mcm / stated_mcm) <= 2:
        yield Message(
            "site.geometry_volume",
            implied_mcm=implied_mcm,
            stated_mcm=stated_mcm,
            gross=ratio > 0 and not 1 / 50 < ratio < 50,
        )
    if reservoir.spillway and reservoir.spill_level_m > geometry.level_m[-1]:
        yield Message("site.crest_above_geometry", crest_m=reservoir.spill_level_m, top_m=geometry.level_m[-1])


def _outlet_warnings(reservoir: Reservoir, mean_m3s: float) -> Iterator[Message]:
    if 0 < sum(reservoir.evaporation_mm) < 120:
        yield Message("site.low_evaporation")
    outlets_m3s = reservoir.largest_release_m3s
    if not outlets_m3s:
        yield Message("site.no_outlet")
    for name, table in ((each.name, each.capacity_m3s) for each in reservoir.outlets):
        if len(table.x) > 1 and table.y[0] and table.x[0] > reservoir.min_level_m:
            yield Message("gates.no_sill", outlet=name, flow=table.y[0], level_m=table.x[0])
    for rule in reservoir.rules:
        if isinstance(rule, MinRelease | Withdrawal) and isinstance(rule.flow_m3s, Seasonal) and not rule.zones:
            asked_m3s = float(rule.flow_m3s.on(_YEAR).mean())
            if asked_m3s > max(mean_m3s, outlets_m3s):
                yield Message(
                    "site.rule_over_inflow",
                    rule=rule.name,
                    asked_m3s=asked_m3s,
                    mean_m3s=mean_m3s,
                    gross=asked_m3s > 5 * max(mean_m3s, outlets_m3s),
                )


def _flood_warnings(reservoir: Reservoir) -> Iterator[Message]:
    """Even from empty, with every outlet open and the spillway at the geometry's top, the record does not fit."""
    if reservoir.spillway is None or reservoir.inflow is None:
        return
    top_m, room_mcm = reservoir.geometry.level_m[-1], reservoir.geometry.storage_mcm[-1]
    if not (spillway_m3s := float(reservoir.spillway.flow_m3s(top_m))):
        return
    outlets_m3s = reservoir.largest_release_m3s
    kept_mcm = np.cumsum(np.append(0.0, reservoir.inflow.values - spillway_m3s - outlets_m3s)) * MCM_PER_M3S_DAY
    if (over := np.flatnonzero((kept_mcm - np.minimum.accumulate(kept_mcm))[1:] > room_mcm)).size:
        yield Message(
            "site.flood_over_geometry", flow_m3s=spillway_m3s, top_m=top_m, day=reservoir.inflow.days[over[0]]
        )


def _submerged_warnings(reservoir: Reservoir, mean_m3s: float) -> Iterator[Message]:
    """Pass the record's largest flow through the outlets, with the reservoir at its highest level."""
    if outlets := reservoir.all_outlets:
        peak_m3s = max(mean_m3s, float(reservoir.inflow.values.max()) if reservoir.inflow else 0.0)
        flows_m3s = {outlet.name: peak_m3s / len(outlets) for outlet in outlets}
        yield from tailwater_warnings(reservoir, reservoir.highest_level_m, 0.0, flows_m3s, 0.0)


def _about(kind: str, name: str, found: list[Message]) -> list[Message]:
    return [Message(f"site.about_{kind}", name=name, text=each, gross=is_gross(each)) for each in found]


def plausibility_warnings(system: System) -> Iterator[Message]:
    mean_m3s: dict[str, float] = {}
    for node in system.nodes:
        brought_m3s = sum(mean_m3s[reach.source] for reach in system.reaches_into(node.name))
        mean_m3s[node.name] = mean = brought_m3s + (float(node.inflow.values.mean()) if node.inflow else 0.0)
        if node.inflow and np.unique(node.inflow.days.astype("datetime64[M]")).size < 12:
            yield Message("site.short_inflow", name=node.name, start=node.inflow.start, end=node.inflow.end)
        if isinstance(node, Reservoir):
            found = [*_geometry_warnings(node), *_outlet_warnings(node, mean), *_flood_warnings(node)]
            yield from _about("reservoir", node.name, [*found, *_submerged_warnings(node, mean)])
        if not isinstance(node, Junction) and node.plant:
            level_m = node.max_level_m if isinstance(node, Reservoir) else node.headwater_m
            found = [*_inflow_warnings(node, node.plant, mean), *_power_warnings(node.plant, level_m)]
            yield from _about("plant", node.plant.name, found)
