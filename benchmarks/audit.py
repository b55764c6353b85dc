"""How often the audit's range holds the truth, and how near the calibration comes to planted and real plants."""

import os
from collections import Counter
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ops.audit.calibration import calibrate_site
from ops.audit.sources import site_records
from ops.site.load import Site, load_site
from optimiser.audit.river import observe
from optimiser.audit.samples import plant_samples
from optimiser.calibration.plant import scaled, usable
from optimiser.packing import pack
from optimiser.power.inverse import best_energy_mwh
from optimiser.power.loading import plant_capacity_m3s
from optimiser.simulation.objective import PLAIN_YEAR
from tests.optimiser.audit.middle_fork import middle_fork
from tests.optimiser.audit.seasons import calibration_trial, trial

SEASONS, YEARS = range(50_000, 51_000), range(10_000, 10_200)
"""Seeds that were not looked at while the method was written."""


def seasons() -> None:
    trials = [trial(seed) for seed in SEASONS]
    held = np.mean([each.avoidable_low_mwh <= truth <= each.avoidable_high_mwh for _, each, truth in trials])
    wrong = sum({"loss": truth <= 0, "gain": truth >= 0}.get(each.verdict, False) for _, each, truth in trials)
    perfect = [abs(it.avoidable_mwh or 0) / it.observed_energy_mwh for one, it, _ in trials if one.habit == "perfect"]
    large = [each.verdict == "loss" for _, each, truth in trials if truth > 0.02 * each.observed_energy_mwh]
    widths = [(each.avoidable_high_mwh - each.avoidable_low_mwh) / each.simulated_energy_mwh for _, each, _ in trials]
    print(f"{len(trials)} seasons: {dict(Counter(each.verdict for _, each, _ in trials))}")
    print(f"  the range holds the truth in {held:.1%} (target: 90%). Its median width is {np.median(widths):.1%}")
    print(f"  headlines with the wrong sign: {wrong} (target: 0)")
    print(f"  most charged or credited in {len(perfect)} perfect seasons: {max(perfect):.2%} (target: 0.5%)")
    print(f"  of {len(large)} losses over 2% of the energy, {np.mean(large):.0%} are named")


def planted_efficiencies() -> None:
    trials = [(season.factor, fit.factor) for season, fit in map(calibration_trial, YEARS)]
    worst = max(abs(fitted.value / planted - 1) for planted, fitted in trials)
    held = np.mean([fitted.low <= planted <= fitted.high for planted, fitted in trials])
    print(f"{len(trials)} planted efficiencies: worst error {worst:.2%} (target: 1%); the 90% range holds {held:.0%}")


def by_load(site: Site, name: str) -> dict[int, list[float]]:
    pool, factors = site.system.reservoirs[name], {}
    for year in 2001, 2005:
        found = site_records(site, None, date(year, 1, 1), date(year, 12, 31), datetime.now(UTC))
        seen = observe(site.system, found.days, found.records).balances[name]
        days = usable(plant_samples(pool, found.days, found.records[name], seen))
        low = days.needed_m3s / days.ratio < 0.4 * pool.plant.design_flow_m3s
        factors[year] = [days.energy_mwh[each].sum() / days.model_mwh[each].sum() for each in (low, ~low)]
    return factors


def real_plants(public_data: Path, folder: Path) -> None:
    site, now = load_site(middle_fork(public_data, folder)), datetime.now(UTC)
    fits = [calibrate_site(site, folder, date(year, 1, 1), date(year, 12, 31), now).plants for year in (2001, 2005)]
    later = site_records(site, None, date(2005, 1, 1), date(2005, 12, 31), now)
    balances = observe(site.system, later.days, later.records).balances
    for name, pool in site.system.reservoirs.items():
        made_mwh, outflow_m3s = later.records[name].energy_mwh, later.records[name].outflow_m3s
        level_m, (factor, own) = balances[name].level_m, (each[name].figures["efficiency_factor"] for each in fits)
        print(f"{name}: a factor of {factor:.3f} on 2001, and {own:.3f} on 2005. The model against 2005's meter:")
        for year, (low, high) in by_load(site, name).items():
            print(f"  ({year}: a factor of {low:.2f} under 40% of the turbines' flow, and {high:.2f} above)")
        for label, each in ("as stated", 1.0), ("calibrated on 2001", factor):
            plant = scaled(pool.plant, each)
            turbine_m3s = np.minimum(outflow_m3s, plant_capacity_m3s(plant, plant.units, np.nan_to_num(level_m)))
            arrays = pack(replace(pool, plant=plant), PLAIN_YEAR)[0]
            model_mwh = best_energy_mwh(arrays, level_m, turbine_m3s, outflow_m3s - turbine_m3s)
            known = ~np.isnan(model_mwh + made_mwh)
            running = known & (made_mwh > 0.7 * model_mwh)
            whole, ran = (model_mwh[days].sum() / made_mwh[days].sum() - 1 for days in (known, running))
            print(f"  {label}: {whole:+.1%} (target: 3%); {ran:+.1%} without {(known & ~running).sum()} days under 70%")


def main() -> None:
    seasons()
    planted_efficiencies()
    public_data = Path(os.environ.get("HEADRACE_PUBLIC_DATA", ""))
    if not (public_data / "middle_fork").is_dir():
        print("Middle Fork: not measured. Set HEADRACE_PUBLIC_DATA to a folder of the agencies' records.")
        return
    with TemporaryDirectory() as folder:
        real_plants(public_data, Path(folder))


if __name__ == "__main__":
    main()
