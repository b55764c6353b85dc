"""First sizes of a small plant's works, for a pre-feasibility study and not for construction.

The allowances on flow are those of the Pinyinyi feasibility study (Strategic Consulting Group, 2016).
The named formulas are taken from later compilations, and not from their authors' papers, so the ranges that they were
fitted on are not known here. The limits in the warnings are Headrace's own round figures.
"""

import math
from dataclasses import dataclass, replace

from headrace_messages import Message
from optimiser.assessment.alternatives import Duty, duties
from optimiser.assessment.turbines import suitable_turbines
from optimiser.model.plant import RunOfRiver
from optimiser.model.waterway import GRAVITY_MS2, WATER_VISCOSITY_M2S, Conduit
from optimiser.power.loading import plant_head_m
from optimiser.power.run_of_river import capacity_mw

Range = tuple[float, float]

OVERLOAD = 1.1
FLUSHING = 1.2
"""Allowed twice: for the settling basin, and for the gravel trap before it."""
TURBULENCE = 0.132
WARM_AND_COLD_VISCOSITY_M2S = (0.89e-6, 1.52e-6)  # at 25 and 5 degrees C
WATER_MODULUS_PA, STEEL_MODULUS_PA, STEEL_ROUGHNESS_MM = 2.1e9, 2.1e11, 0.1
SMALL_PLANT_MW = (0.1, 10.0)
USUAL_VELOCITY_MS = (1.0, 6.0)


@dataclass(frozen=True)
class SizingTerms:
    """Without a diameter the economic one is used. Without a length and a closing time, the flow stops at once."""

    penstock_length_m: float | None = None
    penstock_diameter_m: float | None = None
    closing_s: float | None = None
    allowable_stress_mpa: float = 120.0
    corrosion_mm: float = 1.5
    grain_mm: float = 0.2
    forebay_s: float = 150.0
    power_factor: float = 0.85


@dataclass(frozen=True)
class SettlingBasin:
    """The settling zone alone. `length_range_m` is for water at 25 and at 5 degrees C."""

    depth_m: float
    width_m: float
    length_m: float
    length_range_m: Range


@dataclass(frozen=True)
class Penstock:
    """All after `diameter_m` is for that diameter, at the design flow. The wall is that at the lowest point.

    `economic_range_m` spans four formulas, and `submergence_range_m` Gordon's even and skew approach.
    """

    economic_diameter_m: float
    economic_range_m: Range
    diameter_m: float
    velocity_ms: float
    friction_loss_m: float | None
    submergence_m: float
    submergence_range_m: Range
    surge_m: float
    wall_mm: float
    sudden_surge_m: float
    sudden_wall_mm: float


@dataclass(frozen=True)
class Generator:
    """One for each of `units`, with no rating if they cannot run. `poles` is for a direct drive, by turbine type."""

    units: tuple[str, ...]
    rating_kva: float | None
    poles: dict[str, int]


@dataclass(frozen=True)
class FirstSizes:
    intake_flow_m3s: float
    basin: SettlingBasin
    forebay_m3: float
    penstock: Penstock
    generators: tuple[Generator, ...]
    warnings: tuple[str, ...]


def fall_velocity_ms(grain_mm: float, viscosity_m2s: float = WATER_VISCOSITY_M2S) -> float:
    """Ferguson and Church (2004), for sieved quartz sand: w = R g d^2 / (18 nu + sqrt(0.75 R g d^3)), R = 1.65."""
    weight, grain_m = 1.65 * GRAVITY_MS2, grain_mm / 1000
    return weight * grain_m**2 / (18 * viscosity_m2s + math.sqrt(0.75 * weight * grain_m**3))


def settling_length_m(depth_m: float, velocity_ms: float, fall_ms: float) -> float:
    """L = h v / (w - 0.132 v / sqrt(h)), as in the Pinyinyi study: turbulence slows the grain's fall."""
    return depth_m * velocity_ms / (fall_ms - TURBULENCE * velocity_ms / math.sqrt(depth_m))


def settling_basin(flow_m3s: float, grain_mm: float) -> SettlingBasin:
    """Size a basin twice as wide as deep, in which turbulence takes at most half of the fall velocity.

    The flow also stays under Camp's 0.44 sqrt(d) m/s, with d in mm, above which settled grains are lifted again.
    """
    fall_ms, camp_ms = fall_velocity_ms(grain_mm), 0.44 * math.sqrt(grain_mm)
    depth_m = max(math.pow(TURBULENCE * flow_m3s / fall_ms, 0.4), math.sqrt(flow_m3s / (2 * camp_ms)))
    length_m, warm_m, cold_m = (
        settling_length_m(depth_m, flow_m3s / (2 * depth_m**2), fall_velocity_ms(grain_mm, viscosity))
        for viscosity in (WATER_VISCOSITY_M2S, *WARM_AND_COLD_VISCOSITY_M2S)
    )
    return SettlingBasin(depth_m, 2 * depth_m, length_m, (warm_m, cold_m))


def submergence_m(diameter_m: float, velocity_ms: float, factor: float = 2.0) -> float:
    """Depth of the inlet's axis that keeps vortices from drawing air: D (0.5 + 2 V / sqrt(g D)), and 1.5 D or more.

    Gordon (1970) has a `factor` of 1.7 for an even approach, and 2.3 for a skew one. The least is Prosser's.
    """
    return diameter_m * max(0.5 + factor * velocity_ms / math.sqrt(GRAVITY_MS2 * diameter_m), 1.5)


def economic_diameters_m(power_kw: float, head_m: float, flow_m3s: float) -> dict[str, float]:
    """Apply four formulas fitted to built steel penstocks, on net head. None knows the length, or today's prices."""
    return {
        "moffat": 0.52 * math.pow(power_kw, 0.43) / math.pow(head_m, 0.6),
        "warnick": 0.72 * math.pow(power_kw, 0.43) / math.pow(head_m, 0.63),
        "fahlbusch": 1.12 * math.pow(flow_m3s, 0.45) / math.pow(head_m, 0.12),
        "usbr": 1.517 * math.sqrt(flow_m3s) / math.pow(head_m, 0.25),
    }


def wave_speed_ms(diameter_m: float, wall_mm: float) -> float:
    """a = sqrt((K / rho) / (1 + K D / (E t))), in a thin steel pipe with expansion joints."""
    return math.sqrt(WATER_MODULUS_PA / 1000 / (1 + WATER_MODULUS_PA * diameter_m / STEEL_MODULUS_PA / wall_mm * 1000))


def hoop_wall_mm(head_m: float, diameter_m: float, stress_mpa: float) -> float:
    """t = rho g H D / (2 sigma)."""
    return GRAVITY_MS2 * head_m * diameter_m / (2 * stress_mpa)


def surge_and_wall(static_m: float, diameter_m: float, velocity_ms: float, terms: SizingTerms) -> tuple[float, float]:
    """Find the water hammer in m and the wall in mm, each of which depends on the other.

    The rise is Joukowsky's a V / g, or Michaud's 2 L V / (g T) if the closing time T is over 2 L / a. The wall is
    never under (D + 508) / 400 in mm, so that the pipe can be handled. Michaud's rise is for a flow that falls evenly.
    A real valve cuts most of the flow at the end of its stroke, so T should be that shorter time.
    """
    length_m, closing_s = terms.penstock_length_m, terms.closing_s
    slow_ms = 2 * length_m / closing_s if length_m and closing_s else math.inf
    wall_mm = least_mm = (1000 * diameter_m + 508) / 400
    for _ in range(50):
        surge_m = min(wave_speed_ms(diameter_m, wall_mm), slow_ms) * velocity_ms / GRAVITY_MS2
        hoop_mm = hoop_wall_mm(static_m + surge_m, diameter_m, terms.allowable_stress_mpa)
        wall_mm = max(hoop_mm + terms.corrosion_mm, least_mm)
    return surge_m, wall_mm


def first_sizes(river: RunOfRiver, terms: SizingTerms, grid_hz: float = 50) -> FirstSizes | None:
    """Size the works for the plant's design flow. None if that flow leaves it no head or no power."""
    plant = river.plant
    flow_m3s, power_mw = plant.design_flow_m3s, capacity_mw(river)
    net_m = float(plant_head_m(plant, river.headwater_m, flow_m3s))
    if min(net_m, power_mw) <= 0:
        return None
    static_m = float(plant_head_m(plant, river.headwater_m, 0.0))
    penstock = _penstock(1000 * power_mw, static_m, net_m, flow_m3s, terms)
    return FirstSizes(
        intake_flow_m3s=flow_m3s * OVERLOAD * FLUSHING**2,
        basin=settling_basin(flow_m3s * OVERLOAD * FLUSHING, terms.grain_mm),
        forebay_m3=flow_m3s * OVERLOAD * terms.forebay_s,
        penstock=penstock,
        generators=tuple(_generator(river, duty, terms.power_factor, grid_hz) for duty in duties(river)),
        warnings=_warnings(penstock, power_mw, static_m, plant.head_loss_k * flow_m3s**2),
    )


def _penstock(power_kw: float, static_m: float, net_m: float, flow_m3s: float, terms: SizingTerms) -> Penstock:
    economic_m, length_m = economic_diameters_m(power_kw, net_m, flow_m3s), terms.penstock_length_m
    diameter_m = terms.penstock_diameter_m or economic_m["moffat"]
    velocity_ms = flow_m3s / (math.pi * diameter_m**2 / 4)
    pipe = Conduit(length_m, diameter_m, roughness_mm=STEEL_ROUGHNESS_MM) if length_m else None
    return Penstock(
        economic_m["moffat"],
        (min(economic_m.values()), max(economic_m.values())),
        diameter_m,
        velocity_ms,
        pipe.loss_k(flow_m3s) * flow_m3s**2 if pipe else None,
        submergence_m(diameter_m, velocity_ms),
        (submergence_m(diameter_m, velocity_ms, 1.7), submergence_m(diameter_m, velocity_ms, 2.3)),
        *surge_and_wall(static_m, diameter_m, velocity_ms, terms),
        *surge_and_wall(static_m, diameter_m, velocity_ms, replace(terms, closing_s=None)),
    )


def _generator(river: RunOfRiver, duty: Duty, power_factor: float, grid_hz: float) -> Generator:
    """A unit makes most when it runs alone, since the shared waterway then loses least. Poles = 120 f / n."""
    units = [unit for unit in river.plant.units if unit.name in duty.units]
    most_mw = max(capacity_mw(replace(river, plant=replace(river.plant, units=(unit,)))) for unit in units)
    turbines = suitable_turbines(duty.net_head_m, duty.flow_m3s, grid_hz)
    poles = {turbine.type: round(120 * grid_hz / turbine.speed_rpm) for turbine in turbines}
    return Generator(duty.units, 1000 * most_mw / power_factor or None, poles)


def _warnings(penstock: Penstock, power_mw: float, static_m: float, allowed_loss_m: float) -> tuple[str, ...]:
    warnings = [Message("assessment.first_sizes")]
    if not SMALL_PLANT_MW[0] <= power_mw <= SMALL_PLANT_MW[1]:
        least, most = SMALL_PLANT_MW
        warnings.append(Message("assessment.sizes_outside", power_mw=power_mw, least=least, most=most))
    if not USUAL_VELOCITY_MS[0] <= penstock.velocity_ms <= USUAL_VELOCITY_MS[1]:
        least, most = USUAL_VELOCITY_MS
        warnings.append(Message("assessment.penstock_velocity", velocity=penstock.velocity_ms, least=least, most=most))
    if penstock.friction_loss_m is None:
        warnings.append(Message("assessment.no_penstock_length"))
    elif penstock.friction_loss_m > allowed_loss_m:
        warnings.append(Message("assessment.penstock_loss", loss_m=penstock.friction_loss_m, allowed_m=allowed_loss_m))
    if penstock.surge_m > static_m:
        warnings.append(Message("assessment.large_surge", surge_m=penstock.surge_m, static_m=static_m))
    if penstock.wall_mm > 1000 * penstock.diameter_m / 20:
        warnings.append(Message("assessment.thick_wall"))
    return tuple(warnings)
