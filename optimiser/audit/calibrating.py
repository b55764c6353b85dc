"""The calibration of one river's plants and reservoirs, on the balance that the audit draws up."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from headrace_messages import Message
from optimiser.audit.balance import Balance, month_numbers
from optimiser.audit.cross_checks import without_false_flows
from optimiser.audit.records import Records
from optimiser.audit.river import observe, with_outages
from optimiser.audit.run_of_river import RiverDays
from optimiser.audit.samples import plant_samples
from optimiser.calibration.plant import PlantFit, fit_plant
from optimiser.calibration.seepage import SeepageFit, fit_seepage
from optimiser.model.system import System
from optimiser.series import MCM_PER_M3S_DAY, Days, Floats


@dataclass(frozen=True, eq=False)
class RiverFit:
    """None is what the records cannot fit. Plants with no record of output are absent."""

    plants: dict[str, PlantFit | None]
    seepage: dict[str, SeepageFit | None]
    warnings: tuple[str, ...]


def _measured_remainder_m3s(records: Records, seen: Balance, inflow_m3s: Floats) -> Floats:
    """The water left over on the days whose outflow was measured, and so owes nothing to the plant's efficiency."""
    by_outflow_m3s = inflow_m3s - records.or_unknown(records.outflow_m3s) - seen.kept_mcm / MCM_PER_M3S_DAY
    by_meters_m3s = np.where(records.metered & ~seen.spill_unseen, seen.remainder_m3s, np.nan)
    return np.where(seen.gauged & np.isnan(by_meters_m3s), by_outflow_m3s, by_meters_m3s)


def calibrate_river(river: System, days: Days, records: Mapping[str, Records]) -> RiverFit:
    """`records` has each of the river's reservoirs and run-of-river plants."""
    records, doubts = without_false_flows(river, days, records)
    warnings = tuple(Message("common.about", subject=name, text=text) for name in doubts for text in doubts[name])
    river, found = with_outages(river, days, records), RiverFit({}, {}, warnings)
    observed = observe(river, days, records)
    made = {name for name, each in records.items() if not np.isnan(each.energy_mwh).all()}
    for name, pool in river.reservoirs.items():
        seen, inflow_m3s = observed.balances[name], observed.arriving_m3s[name]
        remainder_m3s = _measured_remainder_m3s(records[name], seen, inflow_m3s)
        found.seepage[name] = fit_seepage(month_numbers(days), inflow_m3s, remainder_m3s)
        if pool.plant and name in made:
            samples = plant_samples(pool, days, records[name], seen)
            found.plants[pool.plant.name] = fit_plant(samples, pool.plant) if samples else None
    for name in (name for name in river.run_of_river if name in made):
        node = river.run_of_river[name]
        samples = RiverDays(node, days, records[name], observed.arriving_m3s[name]).samples()
        found.plants[name] = fit_plant(samples, node.plant) if samples else None
    return found
