"""The water balance as it was observed, and the water that it cannot account for."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from optimiser.audit.records import Mask, Records
from optimiser.kernels.decision import allowed_range
from optimiser.kernels.layout import WITHDRAWAL, Calendar, ReservoirArrays
from optimiser.model.reservoir import Reservoir
from optimiser.packing import pack
from optimiser.power.inverse import best_energy_mwh, best_turbine_m3s
from optimiser.records.anomaly import runs
from optimiser.series import MCM_PER_M3S_DAY, Days, Floats, Ints
from optimiser.simulation.objective import PLAIN_YEAR
from optimiser.time_axis import TimeAxis
from optimiser.water_balance import losses_m3s, mean_spill_m3s

LONGEST_STRETCH_DAYS = 35
"""Between level readings further apart than this, the level is not known."""
GAUGE_ERROR_M = 0.02
OUTFLOW_ERROR = 0.05
INFLOW_ERROR = 0.1
ROUGH_INFLOW = 0.3
"""The least share by which an inflow is doubted, when it alone gives the size of a spill."""
_TAILWATER_ROUNDS = 6
_MOSTLY = 0.75
"""A spill record that is wrong by more than this share is no evidence of the rest."""


@dataclass(frozen=True)
class Assumptions:
    """One way of reading what the records leave open."""

    unseen: Literal["least", "likely", "most"] = "likely"
    """How much of the missing water left by the river, on the days when it could have done so unmeasured."""
    efficiency_factor: float = 1.0
    """By which the plant's stated efficiencies have been multiplied."""
    outflow_error: float = OUTFLOW_ERROR
    """An outflow that is no more than this share above the turbines' flow is taken to have all passed them."""
    trusts_spill: bool = True
    """If not, a recorded spill is no more than the balance had the water for."""


@dataclass(frozen=True, eq=False)
class Turbines:
    """Each day's flow, and what that water makes at the units' efficiency."""

    flow_m3s: Floats
    rated_mwh: Floats


@dataclass(frozen=True, eq=False)
class Balance:
    """Each day's figures. Volumes are in million m3, and are NaN on the days that are not `balanced`.

    Inflow = turbines + spill + evaporation + withdrawal + storage change + unaccounted, over each month.
    """

    balanced: Mask
    """The day lies between two level readings, and all of the days between them have their output."""
    gauged: Mask
    """Balanced, on an inflow that was not itself worked out from the balance."""
    spill_unseen: Mask
    """Water could have left unrecorded: by an outlet with no meter, or over a spillway that nothing measured."""
    gates_unseen: Mask
    """The reservoir has outlets, and nothing measured them."""
    by_difference: Mask
    """What passed the turbines by is known only as the outflow less their flow."""
    storage_mcm: Floats
    """At the start of the first day, and the end of each."""
    level_m: Floats
    """At the day's mean storage."""
    turbines: Turbines
    capacity_m3s: Floats
    """Of the units that were not known to be out."""
    outflow_m3s: Floats
    """By its record, on any day. Otherwise turbines and spill."""
    spillway_m3s: Floats
    """By its rating, or 0 while the level is under it. NaN where it is not known."""
    remainder_m3s: Floats
    """What the measured terms leave over, without the level gauge's noise. NaN on the days that are not gauged."""
    lost_m3s: Floats
    """The water not accounted for, even from one level reading to the next. It is 0 where it is not known."""
    in_outflow_m3s: Floats
    """What the outflow record has beyond the turbines and the spill, being within its error. Otherwise 0."""
    stretch_days: Ints
    """The days between the level readings on either side."""
    inflow_mcm: Floats
    turbine_mcm: Floats
    spill_mcm: Floats
    """With what passed the bypass."""
    inferred_spill_mcm: Floats
    """The part of the spill that nothing measured: it is what the balance left over."""
    evaporation_mcm: Floats
    """With the stated seepage."""
    withdrawal_mcm: Floats
    unaccounted_mcm: Floats
    """Spread evenly over each month."""

    @property
    def kept_mcm(self) -> Floats:
        """All that came in and did not leave by the river."""
        return self.evaporation_mcm + self.withdrawal_mcm + np.diff(self.storage_mcm)

    @property
    def outflow_in_doubt(self) -> Mask:
        """The days on which water may have left unmeasured, and the balance does not rule that out."""
        closes = np.abs(self.remainder_m3s) <= INFLOW_ERROR * np.abs(self.inflow_mcm) / MCM_PER_M3S_DAY
        return self.spill_unseen & ~closes


def storage_between(reservoir: Reservoir, level_m: Floats) -> Floats:
    """Interpolate storage linearly in time between readings. It is NaN where they are too far apart."""
    read, at = np.flatnonzero(~np.isnan(level_m)), np.arange(level_m.size)
    if not read.size:
        return level_m.copy()
    storage = np.interp(at, read, reservoir.geometry.storage_at(level_m[read]), left=np.nan, right=np.nan)
    apart = np.append(np.diff(read), 0)[np.searchsorted(read, at, side="right") - 1]
    return np.where((apart > LONGEST_STRETCH_DAYS) & np.isnan(level_m), np.nan, storage)


def either(first: Floats, second: Floats | float) -> Floats:
    """Take `second` where `first` is not known."""
    return np.where(np.isnan(first), second, first)


def month_numbers(days: Days) -> Ints:
    """Number each day's month, from 0 for the first."""
    months = days.astype("datetime64[M]").astype(np.int64)
    return np.asarray(months - months[0])


def _shared(groups: Ints, values: Floats) -> Floats:
    """Give each day the mean of its group, which is NaN if any value in the group is."""
    return np.asarray((np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups])


def _withdrawal_mcm(arrays: ReservoirArrays, calendar: Calendar, storage_mcm: Floats, inflow_m3s: Floats) -> Floats:
    """Estimate withdrawals as what the rules allow, since they are not metered."""
    taken, limits = np.zeros(inflow_m3s.size), np.empty(arrays.rules.kind.size)
    for t in np.flatnonzero(~np.isnan(storage_mcm[:-1])).tolist() if WITHDRAWAL in arrays.rules.kind else ():
        taken[t] = allowed_range(arrays, calendar, t, storage_mcm[t], inflow_m3s[t], np.nan, limits).withdrawal_m3s
    return taken * MCM_PER_M3S_DAY


def _without_gauge_noise(missing_mcm: Floats, noise_mcm: Floats) -> Floats:
    """Even out the swings that errors of level could explain, and keep the rest on their days.

    This is Douglas and Peucker's simplification of the running total, which keeps the total of each unbroken run.
    """
    even = missing_mcm.copy()
    for first, last in runs(~np.isnan(missing_mcm)):
        total, pieces = np.append(0.0, np.cumsum(missing_mcm[first:last])), [(0, last - first)]
        if total.size > 2:  # a single false reading takes water out on one day, and puts it back on the next
            total[1:-1] = np.median([total[:-2], total[1:-1], total[2:]], axis=0)
        while pieces:
            start, end = pieces.pop()
            off = np.abs(total[start:end] - np.linspace(total[start], total[end], end - start, endpoint=False))
            if off[worst := int(off.argmax())] > noise_mcm[first + start + worst]:
                pieces += [(start, start + worst), (start + worst, end)]
            else:
                even[first + start : first + end] = (total[end] - total[start]) / (end - start)
    return even


class _Pool:
    """The terms of a balance that follow from the levels alone. Volumes are in million m3."""

    def __init__(self, reservoir: Reservoir, days: Days, records: Records, rules_inflow_m3s: Floats) -> None:
        geometry, (arrays, calendar) = reservoir.geometry, pack(reservoir, TimeAxis.daily(days[0].item(), days.size))
        self.reservoir, self.records, self.months = reservoir, records, month_numbers(days)
        self.storage = storage = storage_between(reservoir, records.level_m)
        self.level_m, ends_m = geometry.level_at((storage[1:] + storage[:-1]) / 2), geometry.level_at(storage)
        self.stretch = stretch = np.cumsum(~np.isnan(records.level_m[:-1]))
        self.length = np.bincount(stretch)[stretch]
        self.evaporation = losses_m3s(reservoir, days, self.level_m) * MCM_PER_M3S_DAY
        self.withdrawal = _withdrawal_mcm(arrays, calendar, storage, rules_inflow_m3s)
        self.kept = self.evaporation + self.withdrawal + np.diff(storage)
        """All that came in and did not leave by the river."""
        self.noise = geometry.storage_at(self.level_m + 2 * GAUGE_ERROR_M) - geometry.storage_at(self.level_m)
        highest_m = np.full(stretch.max() + 1, -np.inf)
        np.fmax.at(highest_m, stretch, np.fmax(ends_m[:-1], ends_m[1:]))
        self.highest_m = highest_m[stretch]
        self.brimming = self.highest_m >= reservoir.spill_level_m - GAUGE_ERROR_M
        by_rating = np.where(self.length == 1, mean_spill_m3s(reservoir, ends_m), np.nan)
        self.rated_m3s = either(records.or_unknown(records.spill_m3s), by_rating if reservoir.spillway else np.nan)
        tables = arrays.turbines
        by_set = np.array([np.interp(self.level_m, tables.level_m, each) for each in tables.capacity_m3s])
        self.capacity_m3s = tables.running_share * by_set[calendar.unit_set, np.arange(days.size)]

    def spill_between_readings_mcm(self, inflow_mcm: Floats) -> Floats:
        """The most that could have spilled, as a daily mean, if the level rose to the spillway and fell again."""
        start_mcm = self.storage[np.searchsorted(self.stretch, self.stretch)]
        room_mcm = self.reservoir.geometry.storage_at(self.reservoir.spill_level_m) - start_mcm
        most_mcm = _shared(self.stretch, inflow_mcm) - np.maximum(room_mcm, 0.0) / self.length
        return np.where(self.length > 1, np.maximum(np.nan_to_num(most_mcm), 0.0), 0.0)


def _daily_energy_mwh(pool: _Pool, inflow_m3s: Floats) -> Floats:
    """Share a month's energy among its days by the water that the turbines could have had."""
    records = pool.records
    outflow_m3s = either(records.daily_outflow_m3s, inflow_m3s - pool.kept / MCM_PER_M3S_DAY)
    passed_m3s = either(
        records.or_unknown(records.passed_m3s),
        np.nan_to_num(records.or_unknown(records.bypass_m3s)) + np.nan_to_num(pool.rated_m3s),
    )
    usable_m3s = np.clip(outflow_m3s - passed_m3s * records.flows_by_day, 0.0, pool.capacity_m3s)
    mean_m3s = _shared(2 * pool.months + records.by_day, usable_m3s)
    share = np.divide(usable_m3s, mean_m3s, out=np.ones(mean_m3s.size), where=~records.by_day & (mean_m3s > 0))
    return np.asarray(records.energy_mwh * share)


def _turbines(
    pool: _Pool, energy_mwh: Floats, other_m3s: Floats, river_m3s: Floats, efficiency_factor: float
) -> Turbines:
    records, level_m, (whole, _) = pool.records, pool.level_m, pack(pool.reservoir, PLAIN_YEAR)
    flow_m3s = records.or_unknown(records.turbine_m3s) / np.where(records.metered, 1.0, efficiency_factor)
    lacking = np.isnan(flow_m3s)
    rated_mwh = np.where(lacking, records.energy_mwh, records.or_unknown(records.rated_mwh))
    flow_m3s[lacking] = best_turbine_m3s(
        whole, *(each[lacking] for each in (level_m, energy_mwh, other_m3s, river_m3s))
    )
    means_only = np.isnan(rated_mwh)
    rated_mwh[means_only] = best_energy_mwh(whole, level_m[means_only], flow_m3s[means_only], other_m3s[means_only])
    return Turbines(flow_m3s, rated_mwh)


def observed_balance(
    reservoir: Reservoir,
    days: Days,
    records: Records,
    inflow_m3s: Floats,
    usual_m3s: Floats,
    assumed: Assumptions,
    turbines: Turbines | None = None,
) -> Balance:
    """Compute the daily water balance. Where the total `inflow_m3s` is NaN it is derived, and rules use `usual_m3s`.

    Turbine flow is metered, or else follows from the units' power, or else from the day's energy at the best loading.
    Spill is its own record, or else the outlets' meter and the spillway's rating, or else the outflow less the
    turbines. Spill that nothing measured is the missing water that the turbines could not have taken, or that went
    while the level was within 2 cm of the spill level. Evaporation, seepage and withdrawals are the site's figures.

    Spill lifts the tailwater and so the turbine flow, which in turn changes the spill that the balance leaves over.
    That is slow to solve, so `turbines` may be those of an earlier balance of the same plant.
    """
    pool, other_m3s = _Pool(reservoir, days, records, either(inflow_m3s, usual_m3s)), np.zeros(days.size)
    if turbines or reservoir.plant is None:
        return _balance(pool, turbines or Turbines(other_m3s, other_m3s), inflow_m3s, assumed)
    energy_mwh, river_m3s = _daily_energy_mwh(pool, inflow_m3s), np.full(days.size, np.nan)
    for _ in range(_TAILWATER_ROUNDS if len(reservoir.plant.tailwater_m.x) > 1 else 1):
        turbines = _turbines(pool, energy_mwh, other_m3s, river_m3s, assumed.efficiency_factor)
        seen = _balance(pool, turbines, inflow_m3s, assumed)
        # Where the spill is what the turbines leave, the whole river sets the tailwater. Its parts would not settle.
        river_m3s = np.where(seen.inferred_spill_mcm > 0, inflow_m3s - pool.kept / MCM_PER_M3S_DAY, river_m3s)
        river_m3s = np.where(seen.by_difference, records.daily_outflow_m3s, river_m3s)
        other_m3s, before = np.nan_to_num(seen.spill_mcm) / MCM_PER_M3S_DAY, other_m3s
        if np.allclose(other_m3s, before, rtol=1e-4):
            break
    return seen


def _passed_by_m3s(pool: _Pool, turbine_m3s: Floats, could_pass: Mask, error: float) -> Floats:
    """What the outflow has beyond the turbines' flow. With no other way out, it is only what they could not take."""
    outflow_m3s = pool.records.or_unknown(pool.records.outflow_m3s)
    turbine_m3s = turbine_m3s if pool.records.flows_by_day else _shared(pool.months, turbine_m3s)
    rest_m3s = outflow_m3s - np.where(could_pass, turbine_m3s, np.maximum(turbine_m3s, pool.capacity_m3s))
    return np.where(rest_m3s <= error * outflow_m3s, 0.0, rest_m3s)


def _spill_at_the_brim_mcm(pool: _Pool, missing: Floats, inflow: Floats, assumed: Assumptions) -> Floats:
    """Infer spill from the water balance: the loss while the level is at the spillway, less the usual loss."""
    others = ~pool.brimming & ~np.isnan(missing)
    doubted = max(float(missing[others].mean()), 0.0) if others.any() and assumed.unseen != "most" else 0.0
    spill = missing - doubted
    if assumed.unseen == "least":
        off, came = (np.bincount(pool.months[others], each[others]) for each in (missing - doubted, inflow))
        spill = spill - np.max(np.abs(off[came > 0]) / came[came > 0], initial=ROUGH_INFLOW) * np.abs(inflow)
    if pool.reservoir.spillway and assumed.unseen != "most":
        spill = np.minimum(spill, pool.reservoir.spillway.flow_m3s(pool.highest_m) * MCM_PER_M3S_DAY)
    return np.maximum(np.nan_to_num(spill), 0.0)


def _left_unseen_mcm(pool: _Pool, missing: Floats, beyond: Floats, most: Floats, assumed: Assumptions) -> Floats:
    """Of the missing water, the likely part is that which had to leave and was `beyond` the turbines' capacity."""
    allowed, beyond = np.clip(np.nan_to_num(missing), 0.0, most), np.maximum(np.nan_to_num(beyond), 0.0)
    mean = _shared(pool.stretch, beyond)
    likely = beyond * np.minimum(allowed / np.maximum(mean, 1e-12), 1.0)
    return {"least": 0 * likely, "likely": likely, "most": likely + np.maximum(allowed - mean, 0.0)}[assumed.unseen]


def _unsupported_spill_mcm(pool: _Pool, spill: Floats, missing: Floats, inflow: Floats) -> Floats:
    """The part of a recorded spill for which no water came, given what goes missing on days without spill."""
    mean, inflow = _shared(pool.stretch, spill), _shared(pool.stretch, inflow)
    dry = (mean == 0) & ~np.isnan(missing) & (inflow > 0)
    usual = np.minimum(np.median(missing[dry]), np.median(missing[dry] / inflow[dry]) * inflow) if dry.any() else 0.0
    share = np.nan_to_num((usual - missing) / np.maximum(mean, 1e-12))
    return np.asarray(spill * np.where(share > _MOSTLY, 1.0, np.maximum(share, 0.0)))


def _balance(pool: _Pool, turbines: Turbines, inflow_m3s: Floats, assumed: Assumptions) -> Balance:
    reservoir, records, stretch = pool.reservoir, pool.records, pool.stretch
    came, turbine = inflow_m3s * MCM_PER_M3S_DAY, turbines.flow_m3s * MCM_PER_M3S_DAY
    between = pool.spill_between_readings_mcm(either(came, turbine + pool.kept))
    spillway_m3s = either(pool.rated_m3s, np.where(pool.brimming | (between > 0), np.nan, 0.0))
    bypass_m3s = either(records.or_unknown(records.bypass_m3s), np.nan if reservoir.all_outlets else 0.0)
    could_pass = (bypass_m3s + spillway_m3s != 0) | (reservoir.plant is None)
    by_outflow = _passed_by_m3s(pool, turbines.flow_m3s, could_pass, assumed.outflow_error)
    metered_m3s = either(
        records.or_unknown(records.passed_m3s), np.where(could_pass, bypass_m3s + spillway_m3s, np.nan)
    )
    passed_m3s = either(metered_m3s, by_outflow)
    if not records.flows_by_day:  # a month's water went by on the days when the balance has most to spare
        spare = np.maximum(came - pool.kept - turbine, 0.0) + 1e-9
        passed_m3s = _shared(pool.months, passed_m3s) * either(spare / _shared(pool.months, spare), 1.0)
    gates_unseen, spillway_unseen = (np.isnan(passed_m3s) & np.isnan(each) for each in (bypass_m3s, spillway_m3s))
    spill = either(passed_m3s, np.nan_to_num(bypass_m3s) + np.nan_to_num(spillway_m3s)) * MCM_PER_M3S_DAY

    explained = turbine + spill + pool.kept
    balanced = ~np.isnan(_shared(stretch, explained + (records.energy_mwh if reservoir.plant else 0.0)))
    missing = _without_gauge_noise(np.where(balanced, _shared(stretch, came - explained), np.nan), pool.noise)
    gauged, false = ~np.isnan(missing), np.zeros(spill.size)
    if not assumed.trusts_spill:
        false = _unsupported_spill_mcm(pool, spill, missing, came)
        spill, explained, missing = spill - false, explained - false, missing + _shared(stretch, false)
    on_the_day = came - explained - _shared(stretch, came - explained) + missing
    beyond = on_the_day + turbine - pool.capacity_m3s * MCM_PER_M3S_DAY
    most = np.where(gates_unseen, np.inf, between * spillway_unseen)
    inferred = _left_unseen_mcm(pool, missing, beyond, most, assumed)
    at_the_brim = np.maximum(inferred, _spill_at_the_brim_mcm(pool, missing, came, assumed))
    inferred = np.where(spillway_unseen & pool.brimming, at_the_brim, inferred)
    if reservoir.plant is None:  # its outlets are its only release, so without a meter the rest left by them
        inferred = np.where(gates_unseen, np.maximum(np.nan_to_num(missing), 0.0), inferred)
    inflow = np.where(gauged, came, explained)
    unaccounted = _shared(2 * pool.months + gauged, np.where(gauged, inflow - explained - inferred, 0.0))
    left_m3s = np.where(balanced, turbine + spill + inferred, np.nan) / MCM_PER_M3S_DAY
    volumes = (inflow, turbine, spill + inferred, inferred, pool.evaporation, pool.withdrawal, unaccounted)
    return Balance(
        balanced,
        gauged,
        balanced & (gates_unseen | spillway_unseen),
        gates_unseen,
        np.isnan(metered_m3s) & ~np.isnan(by_outflow) & could_pass,
        pool.storage,
        pool.level_m,
        turbines,
        pool.capacity_m3s,
        either(records.daily_outflow_m3s - false / MCM_PER_M3S_DAY, left_m3s),
        np.where(np.isnan(pool.level_m), np.nan, spillway_m3s),
        missing / MCM_PER_M3S_DAY,
        np.nan_to_num(_shared(stretch, missing - inferred)) / MCM_PER_M3S_DAY,
        np.nan_to_num(records.or_unknown(records.outflow_m3s) - left_m3s),
        pool.length,
        *(np.where(balanced, each, np.nan) for each in volumes),
    )
