"""Head lost in tunnels and penstocks, as the k of h = k Q^2."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from optimiser.errors import InputError

GRAVITY_MS2 = 9.81
WATER_VISCOSITY_M2S = 1.14e-6  # at 15 degrees C


def colebrook_friction(reynolds: float, relative_roughness: float) -> float:
    """Darcy's f from 1/sqrt(f) = -2 log10(e/3.7D + 2.51/(Re sqrt(f)))."""
    inverse_root = 7.0
    for _ in range(30):
        inverse_root = -2 * math.log10(relative_roughness / 3.7 + 2.51 * inverse_root / max(reynolds, 4000.0))
    return inverse_root**-2


@dataclass(frozen=True)
class Conduit:
    """A full circular pipe. `local_loss` is the sum of its fittings' K, each losing K V^2/2g."""

    length_m: float
    diameter_m: float
    manning_n: float | None = None
    friction_factor: float | None = None
    roughness_mm: float | None = None
    local_loss: float = 0.0

    def __post_init__(self) -> None:
        if [self.manning_n, self.friction_factor, self.roughness_mm].count(None) != 2:
            raise InputError("a conduit needs one of manning_n, friction_factor and roughness_mm")

    def loss_k(self, design_flow_m3s: float) -> float:
        """Manning: h = L (n V)^2 / R^(4/3), R = D/4. Darcy-Weisbach: h = f (L/D) V^2/2g, f taken at the design flow."""
        area_m2 = math.pi * self.diameter_m**2 / 4
        velocity_head = 1 / (2 * GRAVITY_MS2 * area_m2**2)
        if self.manning_n is not None:
            friction = self.length_m * (self.manning_n / area_m2) ** 2 / (self.diameter_m / 4) ** (4 / 3)
        else:
            reynolds = design_flow_m3s / area_m2 * self.diameter_m / WATER_VISCOSITY_M2S
            roughness = (self.roughness_mm or 0.0) / 1000 / self.diameter_m
            factor = self.friction_factor or colebrook_friction(reynolds, roughness)
            friction = factor * self.length_m / self.diameter_m * velocity_head
        return float(friction + self.local_loss * velocity_head)


def head_loss_k(conduits: Iterable[Conduit], design_flow_m3s: float) -> float:
    """Conduits in series add their losses."""
    return sum(conduit.loss_k(design_flow_m3s) for conduit in conduits)
