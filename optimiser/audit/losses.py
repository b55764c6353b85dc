"""The gap between following the curve and what was made, in parts that add up to it in every month.

Five runs lead from the one to the other, so that operation is judged only on the units and the water that it had.
So a leak that draws the reservoir down is charged to `unaccounted`, together with the head that it costs.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from optimiser.audit.balance import Balance
from optimiser.power.loading import plant_head_m
from optimiser.series import MCM_PER_M3S_DAY, Floats
from optimiser.simulation.results import ReservoirRun

Part = Literal[
    "spill",
    "evaporation",
    "head",
    "loading",
    "efficiency",
    "outages",
    "storage",
    "upstream",
    "withdrawal",
    "unaccounted",
    "unexplained",
]
AVOIDABLE: tuple[Part, ...] = ("spill", "evaporation", "head", "loading")
"""What another way of operating could have changed."""


@dataclass(frozen=True, eq=False)
class Runs:
    """All from the same storage, and all but the last following the curve."""

    ideal: ReservoirRun
    """With every unit in service, on the recorded inflow."""
    with_outages: ReservoirRun
    received: ReservoirRun
    """With the outages, on what the reservoirs above really let down."""
    accounted: ReservoirRun
    """The same, without the water that is not accounted for."""
    fair: ReservoirRun
    """The same, at the efficiency that the outflow record shows."""
    foresight: ReservoirRun


def stored_mcm(run: ReservoirRun) -> Floats:
    """Each day's change in storage."""
    return np.diff(run.storage_mcm, prepend=run.start_mcm)


def mwh_per_mcm(*runs: ReservoirRun) -> float:
    """Compute the mean energy per million m3 in the first run that made any. The audit converts water at this rate."""
    for run in runs:
        if (turbine_mcm := run.turbine_m3s.sum() * MCM_PER_M3S_DAY) > 0:
            return float(run.energy_mwh.sum() / turbine_mcm)
    return 0.0


def valued_mwh(run: ReservoirRun, rate: float) -> Floats:
    """Each day's energy, with its change in storage at this rate."""
    return run.energy_mwh + rate * stored_mcm(run)


def passed_by_m3s(run: ReservoirRun) -> Floats:
    return run.spill_m3s + run.bypass_m3s


def _head_mwh(fair: ReservoirRun, seen: Balance, rate: float) -> Floats:
    """Compute the energy due to a difference in head: (r / H) (T_fair (z_fair - z0) - T (z - z0)).

    Energy is proportional to net head. z is a day's level and T its turbine water. z0 and H are the fair run's mean
    level and mean net head, weighted by flow.
    """
    plant, weights = fair.reservoir.plant, fair.turbine_m3s + 1e-12
    if plant is None:
        return np.zeros(fair.days.size)
    level_m = fair.reservoir.geometry.level_at(fair.storage_mcm - stored_mcm(fair) / 2)
    mean_m = np.average(level_m, weights=weights)
    net_m = np.average(plant_head_m(plant, level_m, fair.turbine_m3s * 24 / plant.running_hours), weights=weights)
    lifted = fair.turbine_m3s * MCM_PER_M3S_DAY * (level_m - mean_m) - seen.turbine_mcm * (seen.level_m - mean_m)
    return np.asarray(rate / net_m * lifted)


def operation_mwh(fair: ReservoirRun, seen: Balance, rate: float) -> dict[Part, Floats]:
    """Compute the parts that operation could have avoided. r is `rate`, and T the turbines' water.

    spill, evaporation = r (the observed volume - the fair run's)
    loading = E_fair - E' - r (T_fair - T) - head, where E' is what the units' curves give for the observed flows
    """
    head, less_mcm = _head_mwh(fair, seen, rate), fair.turbine_m3s * MCM_PER_M3S_DAY - seen.turbine_mcm
    return {
        "spill": rate * (seen.spill_mcm - passed_by_m3s(fair) * MCM_PER_M3S_DAY),
        "evaporation": rate * (seen.evaporation_mcm - fair.evaporation_mcm - fair.seepage_mcm),
        "head": head,
        "loading": fair.energy_mwh - seen.turbines.rated_mwh - rate * less_mcm - head,
    }


def daily_losses_mwh(runs: Runs, seen: Balance, energy_mwh: Floats) -> dict[Part, Floats]:
    """Split the gap. With E the energy, dS the change in storage and r the fair run's energy per m3, V = E + r dS.

        outages = V(ideal) - V(with_outages)
        upstream = V(with_outages) - V(received)
        unaccounted = V(received) - V(accounted)
        efficiency = V(accounted) - V(fair) + E' - E, with E' as in `operation_mwh`
        storage = r (dS - dS(ideal))
        withdrawal = r (the observed volume - the fair run's)

    With the avoidable parts they add up to E(ideal) - E, because both water balances close. Each part is NaN on the
    days that say nothing of it.
    """
    fair, rate = runs.fair, mwh_per_mcm(runs.fair, runs.ideal)
    ideal, limited, received, accounted = (
        valued_mwh(run, rate) for run in (runs.ideal, runs.with_outages, runs.received, runs.accounted)
    )
    # Where a month ends between two readings, or on a gauge's error, the water is in store one side or the other.
    carried_mcm = fair.inflow_m3s * MCM_PER_M3S_DAY - seen.inflow_mcm + seen.unaccounted_mcm
    parts: dict[Part, Floats] = {
        **operation_mwh(fair, seen, rate),
        "efficiency": seen.turbines.rated_mwh - energy_mwh + accounted - valued_mwh(fair, rate),
        "outages": ideal - limited,
        "storage": rate * (np.diff(seen.storage_mcm) - stored_mcm(runs.ideal) + carried_mcm),
        "upstream": limited - received,
        "withdrawal": rate * (seen.withdrawal_mcm - fair.withdrawal_m3s * MCM_PER_M3S_DAY),
        "unaccounted": received - accounted,
    }
    parts = {name: np.where(seen.balanced, each, np.nan) for name, each in parts.items()}
    return parts | {"unexplained": np.where(seen.balanced, np.nan, runs.ideal.energy_mwh - energy_mwh)}
