"""What was written down or metered at one reservoir."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from optimiser.series import Floats

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class UnitDays:
    """A unit on the days when both its flow and its power were metered, and NaN on the others."""

    energy_mwh: Floats
    rated_mwh: Floats
    """What its efficiency curve gives for the same flows."""
    water_mwh: Floats
    """What those flows would make at an efficiency of 1."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Records:
    """One value for each day, and NaN where there is none. What is None was not recorded at all."""

    level_m: Floats
    """At the start of the first day, and then at the end of each."""
    energy_mwh: Floats
    by_day: Mask
    """False where the energy is an even share of a month's."""
    inflow_m3s: Floats | None = None
    """All that arrived, by a gauge. It stands in for the reservoir's inflow record."""
    turbine_m3s: Floats | None = None
    rated_mwh: Floats | None = None
    """What the units' curves give for their flows as they were run, where those are known through the day."""
    bypass_m3s: Floats | None = None
    spill_m3s: Floats | None = None
    """By the spillway's rating, where the level is known through the day."""
    units: Mapping[str, UnitDays] = field(default_factory=dict)
    out: Mapping[str, Mask] = field(default_factory=dict)
    """For each unit whose availability was reported, the days on which it could not run."""

    def or_unknown(self, values: Floats | None) -> Floats:
        return np.full(self.energy_mwh.shape, np.nan) if values is None else values
