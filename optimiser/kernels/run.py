"""The daily loop."""

import math
from typing import NamedTuple

import numpy as np

from optimiser.kernels.choice import Stakes, Values, lack_m3s, valued_wish_m3s
from optimiser.kernels.compiler import compiled, inner
from optimiser.kernels.decision import (
    Range,
    allowed_range,
    clip,
    guide_wish_m3s,
    operate,
    release_for_energy,
    unmet_rules,
)
from optimiser.kernels.layout import Calendar, Pool
from optimiser.series import Floats, Ints

# The rows of a run's two tables, which have a column for each day.
STORAGE, RELEASE, TURBINE, SPILL, WITHDRAWN, EVAPORATION, SEEPAGE, ENERGY, WISHED, LOW, HIGH, LACK = range(12)
FIGURES = 12
BOUND_BY, UNMET, ZONE, CODES = range(4)

_NONE = np.zeros(0)


class Steering(NamedTuple):
    """Where each day's wish comes from: a given release, else a given energy, else values, else the curve."""

    guide_mcm: Floats  # at the start of each day, and the end of the last
    recovery_days: float
    release_m3s: Floats = _NONE  # for the first days only; NaN where not given
    energy_mwh: Floats = _NONE  # likewise
    stakes: Stakes = Stakes(np.zeros((2, 0)), 0.0, 0.0, _NONE, _NONE, _NONE, 1.0)
    values: Values = Values(_NONE, np.zeros((0, 0, 0, 0)), np.zeros(0, dtype=np.int64), _NONE, _NONE)


@inner
def wish_m3s(
    pool: Pool,
    calendar: Calendar,
    t: int,
    storage: float,
    net_m3s: float,
    allowed: Range,
    limits: Floats,
    steering: Steering,
) -> float:
    if t < steering.release_m3s.size and not math.isnan(steering.release_m3s[t]):
        return float(steering.release_m3s[t])
    if t < steering.energy_mwh.size and not math.isnan(steering.energy_mwh[t]):
        turbines = allowed.turbine_capacity_m3s
        return release_for_energy(pool, calendar, t, storage, net_m3s, steering.energy_mwh[t], turbines)
    if t < steering.values.row.size:
        return valued_wish_m3s(pool, calendar, t, storage, net_m3s, allowed, limits, steering.stakes, steering.values)
    return guide_wish_m3s(pool, calendar, t, storage, net_m3s, steering.guide_mcm, steering.recovery_days)


@compiled
def run_days(
    pool: Pool,
    calendar: Calendar,
    steering: Steering,
    inflow_m3s: Floats,
    start_mcm: float,
    previous_m3s: float,
    limits: Floats,
    figures: Floats,
    codes: Ints,
) -> None:
    """Decide and operate each day in turn. `previous_m3s` is NaN where the day before is not known."""
    storage, release = start_mcm, previous_m3s
    for t in range(inflow_m3s.size):
        allowed = allowed_range(pool, calendar, t, storage, inflow_m3s[t], release, limits)
        net_m3s = inflow_m3s[t] - allowed.withdrawal_m3s
        wish = wish_m3s(pool, calendar, t, storage, net_m3s, allowed, limits, steering)
        release, codes[BOUND_BY, t] = clip(wish, allowed)
        step = operate(pool, calendar, t, storage, net_m3s, release, allowed.turbine_capacity_m3s)
        codes[UNMET, t] = unmet_rules(pool, calendar, t, storage, release, step, limits)
        codes[ZONE, t] = allowed.zone
        storage = step.end_mcm
        figures[STORAGE, t], figures[ENERGY, t] = storage, step.energy_mwh
        figures[RELEASE, t], figures[TURBINE, t], figures[SPILL, t] = release, step.turbine_m3s, step.spill_m3s
        figures[EVAPORATION, t], figures[SEEPAGE, t] = step.evaporation_mcm, step.seepage_mcm
        figures[WITHDRAWN, t], figures[WISHED, t] = allowed.withdrawal_m3s, wish
        figures[LOW, t], figures[HIGH, t] = allowed.low_m3s, allowed.high_m3s
        figures[LACK, t] = lack_m3s(pool, allowed, release, step, limits)
