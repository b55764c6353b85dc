"""How far errors of measurement could move each day's cost of operation."""

import numpy as np

from optimiser.audit.balance import INFLOW_ERROR, OUTFLOW_ERROR, Balance, month_numbers
from optimiser.audit.compliance import EFFICIENCY_ERROR
from optimiser.audit.losses import operation_mwh, passed_by_m3s
from optimiser.audit.outages import unreported_units
from optimiser.audit.records import Mask, Records
from optimiser.audit.verdict import Shift
from optimiser.power.loading import plant_head_m
from optimiser.records.anomaly import runs
from optimiser.series import MCM_PER_M3S_DAY, Floats
from optimiser.simulation.results import ReservoirRun

_MODEL_ERROR = 0.002
"""Of the energy: what a daily step and the power tables lose against the plant's own hours."""
_AT_CAPACITY = 0.8
"""A flow above this share of the stated capacity may be all that the turbines could take."""


def _level_error_m(seen: Balance, fair: ReservoirRun) -> Floats:
    """Between readings, the level may have strayed from the straight line as far as the flows say, and more."""
    geometry, strayed_mcm = fair.reservoir.geometry, np.zeros(seen.balanced.size)
    net_mcm = fair.inflow_m3s * MCM_PER_M3S_DAY - seen.turbine_mcm - seen.spill_mcm - seen.kept_mcm
    sparse = seen.balanced & (seen.stretch_days > 1)
    for start, end in runs(sparse):
        strayed_mcm[start:end] = np.cumsum(net_mcm[start:end])
    strayed_m = geometry.level_at(geometry.storage_at(seen.level_m) + strayed_mcm) - seen.level_m
    moved_m = np.abs(np.diff(geometry.level_at(seen.storage_mcm))) * seen.stretch_days
    return np.where(sparse, np.abs(strayed_m) + moved_m / 4, 0.0)


def _after_gaps_mwh(seen: Balance, fair: ReservoirRun, rate: float) -> Floats:
    """Through a gap, the fair run and the reservoir drift apart. That water may later spill, or change the head."""
    apart_mcm = np.append(fair.start_mcm, fair.storage_mcm) - seen.storage_mcm
    head_mwh, passed_mcm = np.abs(operation_mwh(fair, seen, rate)["head"]), passed_by_m3s(fair) * MCM_PER_M3S_DAY
    doubt_mwh, before_mcm, drift_mcm = np.zeros(seen.balanced.size), 0.0, 0.0
    for start, end in runs(seen.balanced):
        drift_mcm += abs(apart_mcm[start] - before_mcm)
        share = np.minimum(drift_mcm / np.maximum(np.abs(apart_mcm[start:end]), 1e-9), 1.0)
        spilled_mcm = np.minimum(np.cumsum(np.abs(seen.spill_mcm - passed_mcm)[start:end]), drift_mcm)
        offset_m = np.abs(fair.level_m - fair.reservoir.geometry.level_at(seen.storage_mcm[1:]))[start:end]
        by_head_mwh = np.minimum(head_mwh[start:end], offset_m * _mwh_per_m(seen, fair)[start:end])
        doubt_mwh[start:end] = share * by_head_mwh + rate * np.diff(spilled_mcm, prepend=0.0)
        before_mcm, drift_mcm = apart_mcm[end], min(drift_mcm - spilled_mcm[-1], abs(apart_mcm[end]))
    return doubt_mwh


def _mwh_per_m(seen: Balance, fair: ReservoirRun) -> Floats:
    """What a metre of head adds to each day's energy."""
    plant = fair.reservoir.plant
    head_m = plant_head_m(plant, seen.level_m, seen.turbines.flow_m3s) if plant else np.ones(seen.balanced.size)
    return np.asarray(np.abs(seen.turbines.rated_mwh) / np.maximum(head_m, 1e-3))


def _at_the_ceiling(seen: Balance, records: Records) -> Mask:
    """The days on which the turbines were at their limit, if the most that they ever took is that limit."""
    share = np.nan_to_num(seen.turbine_mcm / MCM_PER_M3S_DAY / np.maximum(seen.capacity_m3s, 1e-9))
    ceiling = min(float(np.max(share, where=records.by_day & (seen.capacity_m3s > 0), initial=0.0)), 1.0)
    return share >= np.where(records.by_day, max(0.95 * ceiling, _AT_CAPACITY), _AT_CAPACITY)


def _not_taken_m3s(seen: Balance, fair: ReservoirRun, limited: Mask) -> Floats:
    return np.where(limited, np.fmax(fair.turbine_m3s - seen.turbine_mcm / MCM_PER_M3S_DAY, 0.0), 0.0)


def _forced_by_m3s(seen: Balance, fair: ReservoirRun, limited: Mask) -> Floats:
    """The water gone by, then or later, that is excused if the turbines could take no more on the `limited` days."""
    more_m3s, passed_m3s = _not_taken_m3s(seen, fair, limited), np.nan_to_num(seen.spill_mcm) / MCM_PER_M3S_DAY
    return np.asarray(np.diff(np.minimum(np.cumsum(more_m3s), np.cumsum(passed_m3s)), prepend=0.0))


def _forced_head_mwh(seen: Balance, fair: ReservoirRun, limited: Mask) -> Floats:
    """The gain in head that is no merit if the turbines could take no more on the `limited` days."""
    geometry, more_mcm = fair.reservoir.geometry, _not_taken_m3s(seen, fair, limited) * MCM_PER_M3S_DAY
    above_mcm, held_mcm = seen.storage_mcm[1:] - fair.storage_mcm, np.zeros(limited.size)
    for start, end in runs(~(above_mcm <= 0)):
        held_mcm[start:end] = np.minimum(np.cumsum(more_mcm[start:end]), above_mcm[start:end])
    return np.asarray((geometry.level_at(fair.storage_mcm + held_mcm) - fair.level_m) * _mwh_per_m(seen, fair))


def measurement_errors(
    seen: Balance, fair: ReservoirRun, records: Records, rate: float, measured: bool
) -> tuple[list[Shift], list[Shift], Shift]:
    """Give the errors that could lower the cost, those that could raise it, and the most that unseen water could add.

    The last is for days on which no inflow was measured either, so that any amount may have gone by. `measured`
    is whether the records give the plant's efficiency.

    The sizes are Headrace's own assumptions:

    - Inflow: 10%. It may hide water that left by unmetered outlets, or misstate a flood between level readings.
    - Outflow, where spill is the outflow less the turbines: 5%, and 25% of their flow with no measured efficiency.
    - Level between readings: as far as the flows say that it strayed, and a quarter of its change.
    - Capacity: the most that the turbines ever took may be their limit, if it is over 80% of the stated one.
    - Monthly output or spill: all the spill that the fair run turbines may be due to an outage or a poor efficiency,
      or may fall on other days.
    - Gaps: what the fair run and the reservoir drift apart may later spill, or change the head.
    - Unknown unit loading: missing water, up to the spread of the units' efficiency curves.
    - The daily step: 0.2% of the energy.
    """
    plant, mwh = fair.reservoir.plant, rate * MCM_PER_M3S_DAY
    flow_m3s, passed_m3s = seen.turbines.flow_m3s, seen.spill_mcm / MCM_PER_M3S_DAY
    spare_m3s, fair_spare_m3s = (np.maximum(seen.capacity_m3s - each, 0.0) for each in (flow_m3s, fair.turbine_m3s))
    usable_m3s = np.minimum(passed_m3s, spare_m3s)
    outflow_m3s, inflow_m3s = np.nan_to_num(seen.outflow_m3s), np.abs(seen.inflow_mcm) / MCM_PER_M3S_DAY
    # Between readings, nothing checks the size of a flood that the fair run has to pass by.
    unchecked = (seen.stretch_days > 1) & (passed_by_m3s(fair) + passed_m3s > 0)
    both = [
        Shift("levels", mwh * INFLOW_ERROR * inflow_m3s * unchecked),
        Shift("meters", _MODEL_ERROR * fair.energy_mwh),
        Shift("levels", _level_error_m(seen, fair) * _mwh_per_m(seen, fair)),
        Shift("gaps", _after_gaps_mwh(seen, fair, rate)),
    ]
    # An output that is only known by month would hide an outage of some days.
    hidden = ~records.by_day & bool(plant and unreported_units(plant, records))
    # A poor efficiency would hide the days at full load, unless a daily balance shows that the turbines had room.
    shown = seen.gauged & (seen.stretch_days == 1) & ~seen.spill_unseen & records.flows_by_day
    has_room = shown & (flow_m3s < (1 - EFFICIENCY_ERROR) * _AT_CAPACITY * seen.capacity_m3s)
    unfitted = ~records.by_day & (not measured) & ~has_room
    lower = [
        Shift("efficiency", mwh * _forced_by_m3s(seen, fair, _at_the_ceiling(seen, records) | unfitted)),
        Shift(
            "efficiency",
            mwh * np.minimum(EFFICIENCY_ERROR * flow_m3s, usable_m3s) * seen.by_difference * (not measured),
        ),
        Shift("meters", mwh * np.minimum(OUTFLOW_ERROR * outflow_m3s, usable_m3s) * seen.by_difference),
        Shift("outages", mwh * _forced_by_m3s(seen, fair, hidden)),
        Shift("outflow", mwh * usable_m3s * (not records.flows_by_day)),
    ]
    extra = -min(float(seen.lost_m3s.sum() / max(np.nansum(inflow_m3s), 1e-9)), 0.0)
    masked_m3s = np.minimum((INFLOW_ERROR + extra) * inflow_m3s, fair_spare_m3s) * seen.spill_unseen * seen.gauged
    # Sharing out a month's energy spreads the water that went by over all of its days.
    months = month_numbers(fair.days)
    could_pass = np.where(records.by_day, seen.by_difference, np.bincount(months, seen.by_difference)[months] > 0)
    ignored_m3s = np.minimum((1 + OUTFLOW_ERROR) * outflow_m3s - flow_m3s - passed_m3s, spare_m3s) * could_pass
    efficiencies = [each for unit in plant.units for each in unit.efficiency.y] if plant else [1.0]
    unloaded = np.isnan(records.or_unknown(records.rated_mwh)) * (1 - min(efficiencies) / max(efficiencies))
    wasted_mwh = mwh * seen.lost_m3s + seen.turbines.rated_mwh - np.nan_to_num(records.energy_mwh)
    higher = [
        Shift("efficiency", mwh * np.maximum(flow_m3s - seen.capacity_m3s, 0.0)),
        Shift("efficiency", np.nan_to_num(_forced_head_mwh(seen, fair, _at_the_ceiling(seen, records)))),
        Shift("outflow", mwh * masked_m3s),
        Shift("meters", mwh * ignored_m3s),
        Shift("efficiency", np.clip(wasted_mwh, 0.0, unloaded * fair.energy_mwh)),
    ]
    return both + lower, both + higher, Shift("outflow", mwh * fair_spare_m3s * (seen.spill_unseen & ~seen.gauged))
