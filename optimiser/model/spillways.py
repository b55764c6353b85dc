"""Ungated spillways: flow against level."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optimiser.errors import InputError
from optimiser.model.lookups import Table
from optimiser.model.waterway import GRAVITY_MS2
from optimiser.series import Floats


@dataclass(frozen=True)
class ShaftSpillway:
    """Q = 0.515 (1 - 0.2 H/D) sqrt(2g) pi D H^1.5 up to H/D = 0.5. Above that it drowns, and Q grows as sqrt(H).

    The free-flow formula is that of the Rwegura thesis.
    """

    crest_m: float
    diameter_m: float

    def flow_m3s(self, level_m: ArrayLike) -> Floats:
        head = np.maximum(np.asarray(level_m, dtype=np.float64) - self.crest_m, 0.0)
        drowns_at = 0.5 * self.diameter_m
        free = np.minimum(head, drowns_at)
        coefficient = 0.515 * (1 - 0.2 * free / self.diameter_m) * np.sqrt(2 * GRAVITY_MS2)
        drowned = np.sqrt(np.maximum(head / drowns_at, 1.0))
        return np.asarray(coefficient * np.pi * self.diameter_m * free**1.5 * drowned)


@dataclass(frozen=True)
class WeirSpillway:
    """Q = C L H^1.5, with C in m^0.5/s: about 1.7 for a broad crest and 2.1 for an ogee."""

    crest_m: float
    length_m: float
    coefficient: float = 1.7

    def flow_m3s(self, level_m: ArrayLike) -> Floats:
        head = np.maximum(np.asarray(level_m, dtype=np.float64) - self.crest_m, 0.0)
        return np.asarray(self.coefficient * self.length_m * head**1.5)


@dataclass(frozen=True)
class TableSpillway:
    """A rating that starts with no flow, and may have flat stretches. Its last slope is continued above it."""

    rating: Table

    def __post_init__(self) -> None:
        flows = self.rating.y
        if len(flows) < 2 or flows[0] != 0 or flows[-1] <= 0 or (np.diff(flows) < 0).any():
            raise InputError(
                "a spillway's table starts at the crest with a flow of 0, and its flow rises and never falls"
            )

    @property
    def crest_m(self) -> float:
        return self.rating.x[self.rating.y.count(0) - 1]

    def flow_m3s(self, level_m: ArrayLike) -> Floats:
        levels, flows = self.rating.x, self.rating.y
        above = np.maximum(np.asarray(level_m, dtype=np.float64) - levels[-1], 0.0)
        return np.asarray(self.rating.at(level_m) + above * (flows[-1] - flows[-2]) / (levels[-1] - levels[-2]))


Spillway = ShaftSpillway | WeirSpillway | TableSpillway
