"""How near each policy comes to foresight: on Folsom's record, and on Rwegura's with its demand."""

import os
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from ops.site.examples import example_folder
from ops.site.load import load_site
from ops.site.planning import site_plan
from ops.site.sources.tables import TableSource, load_inflow
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import System
from optimiser.policies.comparison import Outcome, compare, upper_bound
from optimiser.policies.planning import Plan, plan
from optimiser.series import MCM_PER_M3S_DAY, DailySeries
from optimiser.simulation.record import DAYS_IN_YEAR, simulate
from tests.optimiser.folsom import RECENT, START_M, folsom


def show(title: str, outcomes: list[Outcome], targets: dict[str, str]) -> None:
    print(title)
    for each in outcomes:
        (done,), years = each.reservoirs.values(), each.run.days.size / DAYS_IN_YEAR
        energy = f"{(done.energy_mwh + done.stored_mwh) / years / 1000:7.2f} GWh a year with the change in storage"
        share = f"short {done.shortfall_mwh / years:5.0f} MWh a year, {each.share_of_foresight:7.2%} of foresight"
        print(f"  {each.name:<11}{energy}, {share}  {targets.get(each.name, '')}".rstrip())


def show_bound(made: Plan, outcomes: list[Outcome]) -> None:
    print(f"  the upper bound is {upper_bound(made, outcomes).gap_share:.2%} of the energy above foresight")


def decades(title: str, reservoir: Reservoir, pairs: list[tuple[int, int]]) -> None:
    """Fit to the ten water years from one October, and run on those from the other, both ways."""
    river, gains_pct = System((reservoir,)), []

    def decade(year: int) -> tuple[date, date]:
        return max(date(year, 10, 1), reservoir.inflow.start), min(date(year + 10, 9, 30), reservoir.inflow.end)

    for fitted, run in [*pairs, *(pair[::-1] for pair in pairs)]:
        made = plan(river, fit=decade(fitted))
        curve, stochastic = (
            made.score_mwh(simulate(river, made.policies(each), *decade(run))) for each in ("guide", "stochastic")
        )
        gains_pct.append(100 * (stochastic / curve - 1))
    wins = f"ahead in {sum(gain > 0 for gain in gains_pct)} of {len(gains_pct)}"
    print(f"  {title:<44}{np.mean(gains_pct):+.2f}% on average, {wins}", flush=True)


def unseen_years(folder: Path) -> None:
    lake = folsom(folder, since_1904=True)
    daily_mcm = np.loadtxt(folder / "forecasts/folsom_observed_daily.csv", delimiter=",", skiprows=1, usecols=1)
    recent = replace(lake, inflow=DailySeries(date(1989, 10, 1), daily_mcm / MCM_PER_M3S_DAY))
    made = plan(System((recent,)), fit=(None, date(2013, 9, 30)))
    outcomes = compare(made, ["reliable", "stochastic"], first=date(2013, 10, 1), start_levels_m=START_M)
    show("Folsom, fitted to 1989-2013 and run on 2013-2024", outcomes, {"stochastic": "(target: 96.0%)"})

    print("The stochastic policy over the fixed curve, fitted to ten years and run on another ten (target: over 0)")
    decades("Folsom, 1904-1984", lake, [(year, year + 10) for year in range(1904, 1965, 20)])
    decades("Folsom, 1990-2020", lake, [(1990, 2000), (2000, 2010), (1990, 2010)])
    hills_creek = load_site(folder / "middle_fork/no_rules.toml").system.reservoirs["hcr"]
    decades("Hills Creek, 1989-2007", hills_creek, [(1988, 1998)])
    santiam = load_inflow(TableSource(file="MEHAMA.txt", fill="seasonal"), folder).series
    decades("North Santiam in Folsom's plant, 1976-2016", replace(lake, inflow=santiam), [(1976, 1986), (1996, 2006)])


def main() -> None:
    made = site_plan(load_site(example_folder("rwegura")))
    outcomes = compare(made, ["guide", "energy", "reliable", "stochastic"])
    show("Rwegura, with its demand rule", outcomes, {"reliable": "(target: no more short than guide)"})
    show_bound(made, outcomes)

    folder = Path(os.environ.get("HEADRACE_PUBLIC_DATA", ""))
    if not (folder / "FOL.csv").exists():
        print("Folsom: not measured. Set HEADRACE_PUBLIC_DATA to a folder of the agencies' records.")
        return
    made = plan(System((folsom(folder),)))
    outcomes = compare(made, ["energy", "reliable", "stochastic"], start_levels_m=START_M)
    targets = {"reliable": "(target: 95.6%)", "stochastic": "(target: over 95.8%; aim: 97%)"}
    show("Folsom, fitted to and run on 2000-2020", outcomes, targets)
    show_bound(made, outcomes)

    whole = System((folsom(folder, since_1904=True),))
    made = plan(whole, fit=(None, RECENT - timedelta(days=1)))
    outcomes = compare(made, ["energy", "reliable", "stochastic"], first=RECENT, start_levels_m=START_M)
    show("Folsom, fitted to 1904-2000 and run on 2000-2020", outcomes, {})
    unseen_years(folder)


if __name__ == "__main__":
    main()
