"""One gate or valve: its flow against level and opening. The flow is free, which means not drowned by the tailwater."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from optimiser.errors import InputError
from optimiser.model.lookups import TwoWayTable
from optimiser.model.waterway import GRAVITY_MS2
from optimiser.series import Floats

OpeningUnit = Literal["m", "%"]

_HEADS_M = np.append(0.0, np.geomspace(0.01, 500, 180))
"""Straight lines between these heads are within 0.05% of a weir's or an orifice's flow."""


def _head_m(level_m: ArrayLike, over_m: float) -> Floats:
    return np.asarray(np.maximum(np.asarray(level_m, dtype=np.float64) - over_m, 0.0))


@dataclass(frozen=True)
class LiftGate:
    """A radial or sluice gate: Q = C W B sqrt(2 g H), with opening B and head H over the sill.

    It never passes more than the open weir, Q = Cw W H^1.5, which it becomes as it leaves the water. HEC-RAS blends
    the same two equations where H/B is 1 to 1.25. The lesser is used here, so that flow never falls as a gate opens.
    """

    sill_m: float
    width_m: float
    max_opening: float
    coefficient: float = 0.7
    weir_coefficient: float = 2.1
    unit: ClassVar[OpeningUnit] = "m"

    @property
    def levels_m(self) -> Floats:
        return np.asarray(self.sill_m + _HEADS_M)

    def flow_m3s(self, level_m: ArrayLike, opening: ArrayLike) -> Floats:
        head = _head_m(level_m, self.sill_m)
        orifice = self.coefficient * np.asarray(opening) * np.sqrt(2 * GRAVITY_MS2 * head)
        return np.asarray(self.width_m * np.minimum(orifice, self.weir_coefficient * head**1.5))


@dataclass(frozen=True)
class Valve:
    """Q = C A sqrt(2 g H) when fully open, with H over its centre, and in proportion to the opening below that."""

    centre_m: float
    diameter_m: float
    coefficient: float = 0.7
    max_opening: ClassVar[float] = 100.0
    unit: ClassVar[OpeningUnit] = "%"

    @property
    def levels_m(self) -> Floats:
        return np.asarray(self.centre_m + _HEADS_M)

    def flow_m3s(self, level_m: ArrayLike, opening: ArrayLike) -> Floats:
        area_m2 = math.pi * self.diameter_m**2 / 4 * np.asarray(opening) / 100
        return np.asarray(self.coefficient * area_m2 * np.sqrt(2 * GRAVITY_MS2 * _head_m(level_m, self.centre_m)))


@dataclass(frozen=True)
class RatedGate:
    """A rating with a row for each level and a column for each opening. The last column is fully open."""

    rating: TwoWayTable
    unit: OpeningUnit = "m"

    def __post_init__(self) -> None:
        openings, flows = self.rating.columns, np.array(self.rating.values)
        if openings[0] < 0 or openings[-1] <= 0 or (self.unit == "%" and openings[-1] > 100):
            raise InputError("a gate's openings rise from 0 or more, and a percentage is 100 at most")
        if (np.diff(flows, axis=1, prepend=0.0) < 0).any() or (openings[0] == 0 and flows[:, 0].any()):
            raise InputError("a gate passes nothing when shut, and no less as it opens. Give a row for each level")

    @property
    def max_opening(self) -> float:
        return self.rating.columns[-1]

    @property
    def levels_m(self) -> Floats:
        return np.array(self.rating.rows)

    def flow_m3s(self, level_m: ArrayLike, opening: ArrayLike) -> Floats:
        first = self.rating.columns[0]
        share = np.minimum(np.asarray(opening) / first, 1.0) if first else 1.0
        return np.asarray(self.rating.at(level_m, opening) * share)


Gate = LiftGate | Valve | RatedGate
