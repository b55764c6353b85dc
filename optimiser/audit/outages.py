"""Outages that nobody recorded, found from an output that stays at what fewer units can make."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from optimiser.audit.balance import Balance
from optimiser.audit.compliance import EFFICIENCY_ERROR
from optimiser.audit.records import Mask, Records
from optimiser.audit.river import plant_with_outages
from optimiser.calibration.plant import Efficiency
from optimiser.model.plant import Plant, Unit
from optimiser.power.loading import plant_capacity_m3s
from optimiser.records.anomaly import runs
from optimiser.series import MCM_PER_M3S_DAY, Days, Floats

_NEAR, _OVER = 0.8, 1.05
"""A flow between these shares of what some units can pass is at their limit, given an uncertain efficiency."""
_TRICKLE = 0.02  # of the turbines' capacity
_DAYS_ABOVE_CURVE = 5
_DAYS_AT_CEILING = 3
_HALF, _NEARLY_ALL = 0.55, 0.9
_POOR_FACTOR = 0.85


@dataclass(frozen=True)
class ProbableOutage:
    """From `first` to `last`, the plant never passed `share` of its capacity, though it had water to spare.

    `units` are some whose outage would explain that: the output does not tell like units apart. Without any, the
    whole plant seems to be limited to `most_m3s`.
    """

    first: date
    last: date
    share: float
    units: tuple[str, ...]
    most_m3s: float


@dataclass(frozen=True, eq=False)
class PlantFlows:
    """Each day's figures, at a reservoir's plant or a run-of-river one."""

    turbine_m3s: Floats
    capacity_m3s: Floats
    level_m: Floats
    passed_m3s: Floats
    missing_m3s: Floats
    """Water that may have gone by too, unless the units are less efficient than stated."""

    @classmethod
    def of(cls, seen: Balance) -> "PlantFlows":
        turbine_m3s, passed_m3s = seen.turbine_mcm / MCM_PER_M3S_DAY, seen.spill_mcm / MCM_PER_M3S_DAY
        missing_m3s = np.maximum(seen.lost_m3s, 0.0) * seen.spill_unseen
        return cls(turbine_m3s, seen.capacity_m3s, seen.level_m, passed_m3s, missing_m3s)


def unreported_units(plant: Plant, records: Records) -> list[Unit]:
    """List the units that may have been out with no record of it."""
    return [unit for unit in plant.units if unit.name not in records.out and not records.outages_complete]


def _sets_out(units: Sequence[Unit]) -> list[tuple[Unit, ...]]:
    """Each kind of unit alone, and the smallest two, three and so on. The greatest loss of capacity comes first."""
    by_size = sorted(units, key=lambda unit: unit.max_flow_m3s)
    sets = [(unit,) for unit in dict.fromkeys(by_size)] + [tuple(by_size[:count]) for count in range(2, len(units) + 1)]
    return sorted(sets, key=lambda out: -sum(unit.max_flow_m3s for unit in out))


def probable_outages(
    plant: Plant, days: Days, records: Records, seen: PlantFlows, above_curve: Mask | None = None
) -> Iterator[ProbableOutage]:
    """Find the periods in which units were probably out.

    The flow was nil, or from 80% to 105% of what fewer units pass, and water went by or the level was above the
    curve's band for five days. A day whose power peaked higher rules that out. The whole plant is probably limited if
    it wasted water on three days and never passed 55% of its capacity, or never passed 90% however much went by.
    """
    if not (units := unreported_units(plant, records)):
        return
    flow_m3s = np.where(records.by_day, seen.turbine_m3s, np.nan)
    running, trickle_m3s = plant.running_hours / 24, _TRICKLE * seen.capacity_m3s
    peaking = np.nan_to_num(running * 24 * records.or_unknown(records.peak_mw) / np.maximum(records.energy_mwh, 1e-9))
    peak_m3s = flow_m3s * np.maximum(peaking, 1.0)
    found = np.zeros(days.size, dtype=np.bool_)
    above_curve = found.copy() if above_curve is None else above_curve

    def outage(start: int, end: int, out: Sequence[Unit]) -> ProbableOutage:
        most_m3s, full_m3s = np.nanmax(peak_m3s[start:end]), np.maximum(seen.capacity_m3s[start:end], 1e-9)
        share = float(np.nanmax(peak_m3s[start:end] / full_m3s))
        names = tuple(unit.name for unit in out)
        return ProbableOutage(days[start].item(), days[end - 1].item(), share, names, float(most_m3s / running))

    for out in _sets_out(units):
        left = [unit for unit in plant.units if all(unit is not each for each in out)]
        limit_m3s = running * plant_capacity_m3s(plant, left, np.nan_to_num(seen.level_m))
        under = ~(peak_m3s > _OVER * limit_m3s + trickle_m3s) & ~found
        at_limit = under & (flow_m3s >= _NEAR * limit_m3s - 1e-9) & (seen.capacity_m3s > _OVER * limit_m3s)
        # What goes missing while more units run is no sign of an outage.
        more = flow_m3s > _OVER * limit_m3s + trickle_m3s
        usual = min(np.median(seen.missing_m3s[more] / flow_m3s[more]), EFFICIENCY_ERROR) if more.any() else 0.0
        wasting = seen.passed_m3s + np.maximum(seen.missing_m3s - usual * flow_m3s, 0.0) > 2 * trickle_m3s
        for start, end in runs(under):
            at = start + np.flatnonzero(at_limit[start:end])
            if wasting[at].any() or above_curve[at].sum() >= _DAYS_ABOVE_CURVE:
                found[at[0] : at[-1] + 1] = True
                yield outage(at[0], at[-1] + 1, out)

    passed_m3s = seen.passed_m3s + seen.missing_m3s
    wasting = passed_m3s > 2 * trickle_m3s
    rest = ~found & (seen.capacity_m3s > 0) & ~np.isnan(flow_m3s)
    if (wasting & rest).sum() >= _DAYS_AT_CEILING:
        whole = outage(0, days.size, ())
        held = passed_m3s[wasting & rest & (flow_m3s >= 0.9 * whole.share * seen.capacity_m3s)]
        # A higher ceiling shows only if it holds while the water that goes by varies.
        binds = held.size >= _DAYS_AT_CEILING and held.std() > 0.2 * held.mean()
        if whole.share <= _HALF or (whole.share < _NEARLY_ALL and binds):
            yield whole


def held_by_outage(plant: Plant, days: Days, records: Records, stated: PlantFlows, found: Efficiency) -> bool:
    """Whether a poor efficiency is as well explained by an output that stayed at the limit of fewer units."""
    if found.source != "outflow" or found.factor > _POOR_FACTOR:
        return False
    held = np.zeros(days.size, dtype=np.bool_)
    for each in probable_outages(plant, days, records, stated):
        within = (days >= np.datetime64(each.first)) & (days <= np.datetime64(each.last))
        if each.share > _TRICKLE and (each.units or each.share <= _HALF):
            held |= within & (_OVER * stated.turbine_m3s >= each.share * stated.capacity_m3s)
    return bool(held.sum() > 0.5 * (stated.turbine_m3s > 0).sum())


def with_probable_outages(plant: Plant, days: Days, outages: Sequence[ProbableOutage]) -> Plant:
    """An outage seldom begins or ends at midnight, so the day on either side is taken with it."""
    out = {unit.name: np.zeros(days.size, dtype=np.bool_) for unit in plant.units}
    for each in outages:
        for name in each.units:
            out[name] |= (days >= np.datetime64(each.first) - 1) & (days <= np.datetime64(each.last) + 1)
    limited, ceilings = plant_with_outages(plant, days, out), [each.most_m3s for each in outages if not each.units]
    return replace(limited, max_flow_m3s=min(ceilings)) if ceilings else limited
