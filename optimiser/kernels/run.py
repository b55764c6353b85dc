"""The simulation's loop over the steps."""

import math
from typing import NamedTuple

import numpy as np

from optimiser.kernels.compiler import compiled, inner
from optimiser.kernels.decision import (
    ReleaseRange,
    allowed_range,
    guide_release_m3s,
    release_for_energy,
    remaining_in_flood,
)
from optimiser.kernels.layout import Calendar, ReservoirArrays, RuleArrays
from optimiser.kernels.objective import NO_TERMS, ObjectiveTerms, ValueTable, best_release_m3s
from optimiser.kernels.steps import carry_out, carry_out_in_parts, crosses_zone
from optimiser.series import Floats, Ints

# The rows of a run's two tables, which have a column for each step. From CAPACITY on, there is a row for each outlet:
# its flow.
STORAGE, RELEASE, TURBINE, SPILL, WITHDRAWN, EVAPORATION, SEEPAGE, ENERGY, TARGET, LOW, HIGH, DEFICIT = range(12)
CAPACITY = 12
BOUND_BY, UNMET, ZONE, CODES = range(4)

_NONE = np.zeros(0)


class PolicyInputs(NamedTuple):
    """Each step's target comes from a given release, else a given energy, else values, else the guide curve."""

    guide_mcm: Floats  # at the start of each step, and the end of the last
    remaining: Floats  # the share of a deviation that each step leaves
    release_m3s: Floats = _NONE  # for the first steps only; NaN where not given
    energy_mwh: Floats = _NONE  # likewise
    terms: ObjectiveTerms = NO_TERMS
    values: ValueTable = ValueTable(_NONE, np.zeros((0, 0, 0, 0)), np.zeros(0, dtype=np.int64), _NONE, _NONE)
    flood_zone_mcm: Floats = _NONE  # where the flood zone begins, at the end of each step
    start_mcm: Floats = _NONE  # for trying each step by itself: the storage that it starts from
    previous_m3s: Floats = _NONE  # and the release before it


@inner
def target_release_m3s(
    reservoir: ReservoirArrays,
    calendar: Calendar,
    t: int,
    storage: float,
    net_m3s: float,
    allowed: ReleaseRange,
    limits: Floats,
    policy: PolicyInputs,
) -> float:
    if t < policy.release_m3s.size and not math.isnan(policy.release_m3s[t]):
        return float(policy.release_m3s[t])
    if t < policy.energy_mwh.size and not math.isnan(policy.energy_mwh[t]):
        turbines, reserved, wanted = allowed.turbine_capacity_m3s, allowed.reserved_m3s, policy.energy_mwh[t]
        return reserved + release_for_energy(reservoir, calendar, t, storage, net_m3s - reserved, wanted, turbines)
    if t < policy.values.row.size:
        terms, values, remaining = policy.terms, policy.values, policy.remaining[t]
        return best_release_m3s(reservoir, calendar, t, storage, net_m3s, allowed, limits, terms, values, remaining)
    guide, remaining = policy.guide_mcm, policy.remaining[t]
    if t < policy.flood_zone_mcm.size:
        remaining = remaining_in_flood(remaining, storage - guide[t], policy.flood_zone_mcm[t] - guide[t + 1])
    return guide_release_m3s(reservoir, calendar, t, storage, net_m3s, guide, remaining)


@compiled
def run_step(
    reservoir: ReservoirArrays,
    calendar: Calendar,
    policy: PolicyInputs,
    t: int,
    inflow_m3s: float,
    storage: float,
    previous: float,
    limits: Floats,
    figures: Floats,
    codes: Ints,
    in_parts: bool | None,
) -> None:
    """Decide and operate one step. `figures` and `codes` are its columns of the run's tables.

    `in_parts` is None where every zone has the same rules. numba then leaves out the code for crossing between zones,
    which takes as long to compile as all the rest.
    """
    allowed = allowed_range(reservoir, calendar, t, storage, inflow_m3s, previous, limits)
    net_m3s = inflow_m3s - allowed.withdrawal_m3s
    target = target_release_m3s(reservoir, calendar, t, storage, net_m3s, allowed, limits, policy)
    outlets = figures[CAPACITY:]
    done = carry_out(reservoir, calendar, t, storage, inflow_m3s, previous, target, allowed, limits, outlets)
    if in_parts is not None and crosses_zone(reservoir.rules, calendar, t, allowed.zone, storage, done.step.end_mcm):
        done = carry_out_in_parts(reservoir, calendar, t, storage, inflow_m3s, previous, target, limits, outlets)
    step = done.step
    codes[BOUND_BY], codes[UNMET], codes[ZONE] = done.bound_by, done.unmet, allowed.zone
    figures[STORAGE], figures[ENERGY] = max(step.end_mcm, 0.0), step.energy_mwh  # a negative inflow may ask for more
    figures[RELEASE], figures[TURBINE], figures[SPILL] = done.release_m3s, step.turbine_m3s, step.spill_m3s
    figures[EVAPORATION], figures[SEEPAGE] = step.evaporation_mcm, step.seepage_mcm
    figures[WITHDRAWN], figures[TARGET] = done.withdrawal_m3s, target
    figures[LOW], figures[HIGH], figures[DEFICIT] = done.low_m3s, done.high_m3s, done.deficit_m3s


@compiled
def _run_steps(
    reservoir: ReservoirArrays,
    calendar: Calendar,
    policy: PolicyInputs,
    inflow_m3s: Floats,
    start_mcm: float,
    previous_m3s: float,
    limits: Floats,
    figures: Floats,
    codes: Ints,
    in_parts: bool | None,
) -> None:
    storage, previous = start_mcm, previous_m3s
    for t in range(inflow_m3s.size):
        if t < policy.start_mcm.size:
            storage, previous = policy.start_mcm[t], policy.previous_m3s[t]
        done, done_codes = figures[:, t], codes[:, t]
        run_step(reservoir, calendar, policy, t, inflow_m3s[t], storage, previous, limits, done, done_codes, in_parts)
        storage, previous = figures[STORAGE, t], figures[RELEASE, t]


def has_rules_by_zone(rules: RuleArrays, calendar: Calendar) -> bool:
    """Tell whether any rule applies in some zones only. A step that crosses a border is then taken in parts."""
    every_zone = (1 << calendar.zone_tops_mcm.shape[1]) - 1
    return any(zones != every_zone for zones in rules.zones.tolist())


def run_steps(
    reservoir: ReservoirArrays,
    calendar: Calendar,
    policy: PolicyInputs,
    inflow_m3s: Floats,
    start_mcm: float,
    previous_m3s: float,
    limits: Floats,
    figures: Floats,
    codes: Ints,
) -> None:
    """Decide and operate each step in turn. `previous_m3s` is NaN where the release before the first is not known."""
    in_parts = has_rules_by_zone(reservoir.rules, calendar) or None
    _run_steps(reservoir, calendar, policy, inflow_m3s, start_mcm, previous_m3s, limits, figures, codes, in_parts)
