"""Turbine types: which suit a head and flow, and what efficiency to expect before a maker gives a curve.

The curves are those of the RETScreen textbook (CANMET, 2004). Load is flow over the unit's design flow.
A pump run as a turbine has no default curve: it needs its own efficiency, and a least flow near its full flow.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from optimiser.errors import InputError
from optimiser.model.lookups import Table
from optimiser.series import Floats

TurbineName = Literal["pelton", "turgo", "crossflow", "francis", "kaplan", "propeller"]

JETS = 2
GENERATOR_EFFICIENCY = 0.95
"""Assumed for drive, generator and transformer together, to turn a turbine's curve into a unit's."""
DESIGN_ALLOWANCE = -0.0305 + 0.005 * 4.5
"""RETScreen's term for the quality of manufacture, at its default coefficient of 4.5."""
LARGEST_PELTON_RUNNER_M = 3.0
"""RETScreen's runner grows without limit as the flow shrinks, which would make the smallest Peltons the best."""


def specific_speed(speed_rpm: float, power_kw: float, head_m: float) -> float:
    """Ns = n sqrt(P) / H^1.25, in rpm, kW at the shaft and m."""
    return speed_rpm * math.sqrt(power_kw) / math.pow(head_m, 1.25)


def francis(load: Floats, head_m: float, flow_m3s: float) -> Floats:
    speed = 600 / math.sqrt(head_m)
    peak = _reaction_peak(0.919, 0.081, ((speed - 56) / 256) ** 2, flow_m3s)
    best = 0.65 * math.pow(speed, 0.05)
    below = 1.25 * np.power(np.maximum(1 - load / best, 0), 3.94 - 0.0195 * speed)
    above = 0.0072 * math.pow(speed, 0.4) * (np.maximum(load - best, 0) / (1 - best)) ** 2
    return peak * (1 - below - above)


def kaplan(load: Floats, head_m: float, flow_m3s: float) -> Floats:
    return _axial_peak(head_m, flow_m3s) * (1 - 3.5 * (1 - load / 0.75) ** 6)


def propeller(load: Floats, head_m: float, flow_m3s: float) -> Floats:
    return _axial_peak(head_m, flow_m3s) * (1 - 1.25 * np.power(1 - load, 1.13))


def pelton(load: Floats, head_m: float, flow_m3s: float) -> Floats:
    speed_rpm = 31 * math.sqrt(head_m * flow_m3s / JETS)
    runner_m = min(49.4 * math.sqrt(head_m) * math.pow(JETS, 0.02) / speed_rpm, LARGEST_PELTON_RUNNER_M)
    off_best = np.abs(1 - load / (0.662 + 0.001 * JETS))
    return 0.864 * math.pow(runner_m, 0.04) * (1 - (1.31 + 0.025 * JETS) * np.power(off_best, 5.6 + 0.4 * JETS))


def turgo(load: Floats, head_m: float, flow_m3s: float) -> Floats:
    return pelton(load, head_m, flow_m3s) - 0.03


def crossflow(load: Floats, head_m: float, flow_m3s: float) -> Floats:
    return 0.79 - 0.15 * (1 - load) - 1.37 * (1 - load) ** 14


def _axial_peak(head_m: float, flow_m3s: float) -> float:
    return _reaction_peak(0.905, 0.095, ((800 / math.sqrt(head_m) - 170) / 700) ** 2, flow_m3s)


def _reaction_peak(base: float, size_weight: float, speed_loss: float, flow_m3s: float) -> float:
    """The base efficiency, less a loss away from the best specific speed, plus a gain with the runner's size."""
    throat_m = 0.46 * math.pow(flow_m3s, 0.473)
    if throat_m >= 1.8:
        throat_m *= 0.41 / 0.46
    size_gain = (size_weight + speed_loss) * (1 - 0.789 * math.pow(throat_m, -0.2))
    return base - speed_loss + size_gain + DESIGN_ALLOWANCE


@dataclass(frozen=True)
class TurbineType:
    """A type's usual range. `most_speed_by_head` is k in Nq <= k / sqrt(H), which keeps a runner from cavitating.

    Nq = n sqrt(Q) / H^0.75. The ranges are Headrace's own round figures for usual practice, and makers go beyond them.
    """

    efficiency: Callable[[Floats, float, float], Floats]
    head_m: tuple[float, float]
    most_flow_m3s: float
    least_load: float
    specific_speed: tuple[float, float]
    most_speed_by_head: float = math.inf

    def suits(self, head_m: float, flow_m3s: float) -> bool:
        return self.head_m[0] <= head_m <= self.head_m[1] and flow_m3s <= self.most_flow_m3s

    @property
    def loads(self) -> Floats:
        return np.arange(round(100 * self.least_load), 101, 5) / 100


TYPES = {
    "pelton": TurbineType(pelton, (50, 1300), 60, 0.10, (5 * math.sqrt(JETS), 25 * math.sqrt(JETS))),
    "turgo": TurbineType(turgo, (50, 250), 10, 0.20, (20, 70)),
    "crossflow": TurbineType(crossflow, (5, 200), 10, 0.15, (20, 200)),
    "francis": TurbineType(francis, (25, 350), 900, 0.50, (50, 330), 600),
    "kaplan": TurbineType(kaplan, (2, 40), 1000, 0.15, (190, 1550), 800),
    "propeller": TurbineType(propeller, (2, 40), 1000, 0.75, (190, 1550), 800),
}


@dataclass(frozen=True)
class Turbine:
    """A type at one head and flow, at the fastest synchronous speed that suits it. `efficiency` is at the shaft."""

    type: str
    speed_rpm: float
    specific_speed: float
    load: tuple[float, ...]
    efficiency: tuple[float, ...]


def suitable_turbines(head_m: float, flow_m3s: float, grid_hz: float = 50) -> tuple[Turbine, ...]:
    """The types whose range holds a unit's net head and design flow, at a speed that a generator can have."""
    found = []
    for name, kind in TYPES.items():
        if not kind.suits(head_m, flow_m3s):
            continue
        load = kind.loads
        efficiency = kind.efficiency(load, head_m, flow_m3s)
        power_kw = 9.81 * flow_m3s * head_m * efficiency[-1]
        if speed_rpm := _fastest_speed_rpm(kind, head_m, flow_m3s, power_kw, grid_hz):
            specific = specific_speed(speed_rpm, power_kw, head_m)
            found.append(Turbine(name, speed_rpm, specific, tuple(load.tolist()), tuple(efficiency.tolist())))
    return tuple(found)


def default_unit_curve(name: str, head_m: float, flow_m3s: float) -> Table:
    """Efficiency from water to wire against flow, from the type's least flow to the unit's design flow."""
    kind = TYPES[name]
    if not kind.suits(head_m, flow_m3s):
        raise InputError(
            f"the default {name} curve holds for {kind.head_m[0]:g} to {kind.head_m[1]:g} m of net head and up to "
            f"{kind.most_flow_m3s:g} m3/s, not {head_m:.4g} m and {flow_m3s:g} m3/s. Give the maker's efficiency."
        )
    overall = GENERATOR_EFFICIENCY * kind.efficiency(kind.loads, head_m, flow_m3s)
    return Table(tuple((kind.loads * flow_m3s).tolist()), tuple(overall.tolist()))


def _fastest_speed_rpm(kind: TurbineType, head_m: float, flow_m3s: float, power_kw: float, hz: float) -> float | None:
    for pole_pairs in range(2, 61):
        speed_rpm = 60 * hz / pole_pairs
        by_flow = speed_rpm * math.sqrt(flow_m3s) / math.pow(head_m, 0.75)
        in_range = kind.specific_speed[0] <= specific_speed(speed_rpm, power_kw, head_m) <= kind.specific_speed[1]
        if in_range and by_flow <= kind.most_speed_by_head / math.sqrt(head_m):
            return speed_rpm
    return None
