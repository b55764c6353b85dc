"""The audit of a run-of-river plant: its energy against the river's, its downtime and its environmental flow."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np

from optimiser.audit.balance import INFLOW_ERROR, either
from optimiser.audit.compliance import EFFICIENCY_ERROR, METER_ERROR, ROUNDING, RuleCompliance, rule_days
from optimiser.audit.figures import known_sum
from optimiser.audit.outages import PlantFlows, ProbableOutage, probable_outages
from optimiser.audit.records import Mask, Records
from optimiser.audit.river import ObservedRiver, plant_with_outages
from optimiser.audit.samples import CLEAR_OF_CAPACITY, LEAST_LOAD, at_a_ceiling, day_or_month, grouped
from optimiser.calibration.plant import LEAST_SAMPLES, Efficiency, Samples, fit_efficiency
from optimiser.model.plant import RunOfRiver
from optimiser.model.system import System
from optimiser.power.loading import plant_capacity_m3s, plant_head_m
from optimiser.power.run_of_river import RiverOutput, river_output
from optimiser.records.anomaly import runs
from optimiser.series import Days, Floats

ENVIRONMENTAL_FLOW = "environmental flow"
PlantPart = Literal["outages", "downtime", "running"]
"""Outages on record, other stops, and all that the plant made less while it ran."""
_FLOWS = 257


@dataclass(frozen=True, kw_only=True)
class PlantFigures:
    """Energies are summed over the days whose output and river are both known. None is not known."""

    period: str
    days: int
    compared_days: int
    observed_energy_mwh: float | None
    simulated_energy_mwh: float | None
    """What the river offered to all the units."""
    gap_mwh: float | None
    gap_low_mwh: float | None
    gap_high_mwh: float | None
    losses_mwh: dict[PlantPart, float]
    downtime_days: int | None
    """Days on which it made nothing, though the river was enough. None without a daily output."""


@dataclass(frozen=True)
class Stop:
    """Days without output that no recorded outage explains."""

    first: date
    last: date
    lost_mwh: float


@dataclass(frozen=True, eq=False)
class PlantAudit:
    whole: PlantFigures
    years: tuple[PlantFigures, ...]
    months: tuple[PlantFigures, ...]
    rules: tuple[RuleCompliance, ...]
    stops: tuple[Stop, ...]
    probable_outages: tuple[ProbableOutage, ...]
    """Of some of its units. Those of all of them are `stops`."""
    greatest_share: float | None
    """The most that it made in a day, as a share of the most that the river offered its available units."""
    efficiency: Efficiency | None
    river_is_a_floor: bool
    """Whether water that nothing measured may have come from a reservoir above."""


@dataclass(frozen=True, eq=False)
class RiverDays:
    """A plant's days beside its river's. `plant` has its recorded outages, and `river_m3s` is NaN where not known."""

    plant: RunOfRiver
    days: Days
    records: Records
    river_m3s: Floats

    @cached_property
    def _in_service(self) -> RunOfRiver:
        return replace(self.plant, plant=plant_with_outages(self.plant.plant, self.days, None))

    def offered_mwh(self, share: float = 1.0) -> Floats:
        """What all the units make of this share of the river."""
        output = river_output(self._in_service, self.days, share * np.nan_to_num(self.river_m3s))
        return np.where(np.isnan(self.river_m3s), np.nan, 24 * output.power_mw)

    @cached_property
    def available(self) -> RiverOutput:
        return river_output(self.plant, self.days, np.nan_to_num(self.river_m3s))

    @cached_property
    def _capacity_m3s(self) -> float:
        return float(plant_capacity_m3s(self.plant.plant, self.plant.plant.units, self.plant.headwater_m))

    @cached_property
    def needed_m3s(self) -> Floats:
        """The least flow that makes each day's energy. Under the units' least output, they ran for part of the day."""
        alone = RunOfRiver(self._in_service.plant, self.plant.headwater_m, station_use_pct=self.plant.station_use_pct)
        flows_m3s = np.linspace(0, self._capacity_m3s, _FLOWS)
        power_mw = river_output(alone, np.full(_FLOWS, self.days[0]), flows_m3s).power_mw
        rising = np.append(True, power_mw[1:] > np.maximum.accumulate(power_mw)[:-1])
        mean_mw = self.records.energy_mwh / 24
        overload = np.maximum(mean_mw / power_mw.max(), 1.0)
        return np.asarray(np.interp(mean_mw, power_mw[rising], flows_m3s[rising]) * overload)

    def samples(self) -> Samples | None:
        """The days on which the units could take all that the river offered them."""
        records, plant, output = self.records, self.plant, self.available
        head_m = plant_head_m(plant.plant, plant.headwater_m, output.turbine_m3s)
        left_m3s = self.river_m3s - output.irrigation_m3s - output.turbine_m3s
        good = ~np.isnan(self.river_m3s) & (~records.by_day | (self.needed_m3s > LEAST_LOAD * self._capacity_m3s))
        good &= ~at_a_ceiling(np.where(good & records.by_day, self.needed_m3s, np.nan), output.turbine_m3s)
        group, model_mwh = day_or_month(self.days, records.by_day), 24 * output.power_mw
        for share in CLEAR_OF_CAPACITY:
            clear = good & (output.turbine_m3s <= share * self._capacity_m3s)
            found = grouped(
                "river", self.days, group, clear, records.energy_mwh, model_mwh, self.needed_m3s, head_m, left_m3s
            )
            if found.days.size >= LEAST_SAMPLES:
                return found
        return None

    def probable_outages(self) -> tuple[ProbableOutage, ...]:
        """Periods at the limit of fewer units, while the river offered clearly more to those that were available."""
        size, plant = self.days.size, self.plant
        spare_m3s = (1 - INFLOW_ERROR) * self.available.turbine_m3s - self.needed_m3s
        capacity_m3s, level_m = np.full(size, self._capacity_m3s), np.full(size, plant.headwater_m)
        flows = PlantFlows(self.needed_m3s, capacity_m3s, level_m, np.zeros(size), np.fmax(spare_m3s, 0.0))
        found = probable_outages(plant.plant, self.days, self.records, flows)
        partial = (each for each in found if each.units and each.share > LEAST_LOAD)
        return tuple(sorted(partial, key=lambda each: each.first))

    def environmental_flow(self, more_came: Mask) -> RuleCompliance:
        """Judge the flow that stayed in the river: by its record, or else as the river less what was taken from it.

        No more is owed than the river brings. On the days of `more_came`, it may have brought more than is known.
        A day is unknown if its record says one thing, and the river less the turbines' flow rules that out.
        """
        records, owed_m3s = self.records, self.plant.environmental_flow_m3s.on(self.days)
        taken_m3s = either(np.where(records.metered, records.or_unknown(records.turbine_m3s), np.nan), self.needed_m3s)
        taken_m3s = np.where(records.by_day | records.metered, taken_m3s, np.nan)
        river_m3s, measured_m3s = (
            self.river_m3s,
            records.or_unknown(records.passed_m3s if records.flows_by_day else None),
        )
        left_m3s = river_m3s - self.available.irrigation_m3s - taken_m3s
        most_m3s = np.where(more_came, np.inf, left_m3s + INFLOW_ERROR * river_m3s + METER_ERROR * taken_m3s)
        least_m3s = (
            left_m3s - INFLOW_ERROR * river_m3s - np.where(records.metered, METER_ERROR, EFFICIENCY_ERROR) * taken_m3s
        )
        least_m3s = np.where((taken_m3s <= 0) & (river_m3s >= owed_m3s), owed_m3s, least_m3s)
        is_enough = (1 + ROUNDING) * measured_m3s >= owed_m3s
        disputed = (
            ~np.isnan(measured_m3s) & (owed_m3s > 0) & np.where(is_enough, most_m3s < owed_m3s, least_m3s >= owed_m3s)
        )
        kept = (either((1 + ROUNDING) * measured_m3s, least_m3s) >= owed_m3s) | (owed_m3s == 0)
        most_m3s = either((1 + METER_ERROR) * measured_m3s, most_m3s)
        broken = ~kept & (most_m3s < np.fmin(owed_m3s, either(river_m3s, measured_m3s + taken_m3s)))
        dry = ~kept & ~broken & (most_m3s < owed_m3s)
        return rule_days(
            ENVIRONMENTAL_FLOW, self.days.size, *(int((each & ~disputed).sum()) for each in (kept, broken, dry))
        )


def audit_plant(river: System, name: str, days: Days, records: Records, observed: ObservedRiver) -> PlantAudit:
    """`river` has the plant's recorded outages."""
    seen = RiverDays(river.run_of_river[name], days, records, observed.arriving_m3s[name])
    above = [each for pool, each in observed.balances.items() if river.drains_into(pool, name)]
    more_came = np.isnan(records.or_unknown(records.inflow_m3s)) & np.any(
        [each.outflow_in_doubt for each in above], axis=0
    )
    made_mwh, offered_mwh, available_mwh = records.energy_mwh, seen.offered_mwh(), 24 * seen.available.power_mw
    compared = ~np.isnan(made_mwh + offered_mwh)
    low_mwh = seen.offered_mwh(1 - INFLOW_ERROR) * (1 - METER_ERROR)
    high_mwh = np.where(
        more_came,
        np.fmax(offered_mwh, np.nanmax(seen.offered_mwh(10.0), initial=0)),
        seen.offered_mwh(1 + INFLOW_ERROR),
    )
    high_mwh *= 1 + METER_ERROR
    idle = compared & records.by_day & (made_mwh <= LEAST_LOAD * offered_mwh) & (low_mwh > 0)
    stopped = idle & (available_mwh > 0)
    parts: dict[PlantPart, Floats] = {
        "outages": offered_mwh - available_mwh,
        "downtime": (available_mwh - made_mwh) * stopped,
        "running": (available_mwh - made_mwh) * ~stopped,
    }
    on_record = records.outages_complete or records.out or any(unit.outages for unit in seen.plant.plant.units)

    def figures(period: str, within: Mask) -> PlantFigures:
        these = within & compared
        daily = (these & records.by_day).any()
        shown = {"outages": on_record and these.any(), "downtime": daily, "running": these.any()}
        return PlantFigures(
            period=period,
            days=int(within.sum()),
            compared_days=int(these.sum()),
            observed_energy_mwh=known_sum(made_mwh, these),
            simulated_energy_mwh=known_sum(offered_mwh, these),
            gap_mwh=known_sum(offered_mwh - made_mwh, these),
            gap_low_mwh=known_sum(low_mwh - made_mwh, these),
            gap_high_mwh=known_sum(high_mwh - made_mwh, these),
            losses_mwh={part: float(mwh[these].sum()) for part, mwh in parts.items() if shown[part]},
            downtime_days=int((idle & within).sum()) if daily else None,
        )

    def by(unit: str) -> tuple[PlantFigures, ...]:
        periods = days.astype(f"datetime64[{unit}]")
        return tuple(figures(str(period), periods == period) for period in np.unique(periods))

    daily = compared & records.by_day
    most_mwh = available_mwh[daily].max(initial=0.0)
    return PlantAudit(
        figures(f"{days[0]}/{days[-1]}", np.ones(days.size, dtype=np.bool_)),
        by("Y"),
        by("M"),
        (seen.environmental_flow(more_came),) if any(seen.plant.environmental_flow_m3s.values) else (),
        tuple(Stop(days[a].item(), days[b - 1].item(), float(parts["downtime"][a:b].sum())) for a, b in runs(stopped)),
        seen.probable_outages(),
        float(made_mwh[daily].max() / most_mwh) if most_mwh else None,
        fit_efficiency(seen.samples()),
        bool((more_came & compared).any()),
    )
