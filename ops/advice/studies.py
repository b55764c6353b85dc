"""The daily optimisation of guide curves and water values. It runs in a child process, so its data are pickled."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache
from itertools import takewhile
from typing import Any

from ops.journal.curves import PROVISIONAL
from ops.plain import plain, with_french
from optimiser.guide_curves.floods import (
    FloodRecord,
    flood_records,
    flood_space_taken,
    manages_floods,
    with_limits,
    worse_in_floods,
)
from optimiser.guide_curves.validation import ValidatedGain
from optimiser.model.system import System
from optimiser.policies.planning import Criteria, LivePolicy, Objective, Plan, plan
from optimiser.policies.stochastic import WaterValues, WaterValueWindow
from optimiser.series import Floats
from optimiser.simulation.policy import CurveLike, GuideCurve, Policy
from optimiser.simulation.record import DAYS_IN_YEAR, Totals, simulate, totals
from optimiser.simulation.results import SystemRun
from optimiser.simulation.sharing import shared_points

Policies = Mapping[str, LivePolicy]
Objectives = Mapping[str, Objective]

_LASTING_WARNINGS = ("curves.held_back", "curves.over_flood_level", "curves.unreached", "curves.usually_off")
"""These are stored with a curve. Comparisons with the curve in force are made anew each day, since that may change."""
_DAYS_BEFORE, _DAYS_AFTER = 7, 98
"""The water values that the service keeps. The job runs daily, but it may fail, and a replay runs it every 90 days."""


@dataclass(frozen=True)
class Proposal:
    reservoir: str
    curve: GuideCurve
    details: dict[str, Any]


@dataclass(frozen=True)
class CurvePerformance:
    """Yearly means. Energy and shortfall are the whole river's, with the change in storage counted as energy."""

    years: float
    annual_energy_mwh: float
    annual_shortfall_mwh: float
    annual_spill_mcm: float

    def __sub__(self, other: "CurvePerformance") -> "CurvePerformance":
        return CurvePerformance(
            self.years,
            self.annual_energy_mwh - other.annual_energy_mwh,
            self.annual_shortfall_mwh - other.annual_shortfall_mwh,
            self.annual_spill_mcm - other.annual_spill_mcm,
        )


@dataclass(frozen=True)
class FloodCheck:
    """One version in the record's floods, with the other reservoirs on their curves in force."""

    record: FloodRecord
    worse: tuple[str, ...]
    """On a river that manages floods: the room that it fills, and all that is worse than with the curves in force."""


@dataclass(frozen=True)
class Valuation:
    reservoir: str
    water_values: WaterValues
    policy: Policy | None
    """None where the advice follows the guide curve."""
    performance: dict[int, CurvePerformance]
    """By version of the curve."""
    floods: dict[int, FloodCheck]

    def kept_on(self, today: date) -> "KeptValuation":
        window = self.water_values.window(today - timedelta(_DAYS_BEFORE), _DAYS_BEFORE + 1 + _DAYS_AFTER)
        return KeptValuation(window, self.policy, self.performance, self.floods)


@dataclass(frozen=True)
class KeptValuation:
    """What the service keeps of a `Valuation`. Only a stochastic policy needs the whole year, and it has its own."""

    water_values: WaterValueWindow
    policy: Policy | None
    performance: dict[int, CurvePerformance]
    floods: dict[int, FloodCheck]


def optimise_curves(
    send: Callable[[Proposal], object],
    system: System,
    fixed_m: Mapping[str, CurveLike],
    policies: Policies,
    objectives: Objectives,
    criteria: Criteria | None = None,
) -> None:
    """Send each river's optimised curves as soon as they are found. Those of reservoirs with no curve come first.

    `fixed_m` has the curves that stay in force whatever is found. A long chain first sends provisional curves.
    """
    made = plan(system, fixed_m, policies, objectives, criteria=criteria)
    made.on_first_curve = lambda name, curve: send(Proposal(name, curve, {PROVISIONAL: True}))
    for name in sorted(system.reservoirs, key=fixed_m.__contains__):
        found, reservoir, (first, last) = (
            made.optimised(name),
            system.reservoirs[name],
            system.river_of(name).record_period(),
        )
        lasting = [each for each in found.warnings if getattr(each, "code", "") in _LASTING_WARNINGS]
        details = {
            "objective": objectives[name],
            "record_years": ((last - first).days + 1) / DAYS_IN_YEAR,
            "monthly_inflow_m3s": reservoir.inflow.monthly_means() if reservoir.inflow else None,
            "annual_energy_mwh": found.annual_energy_mwh,
            "dry_m": found.dry_m,
            "wet_m": found.wet_m,
            **with_french(unmet=[limit.message for limit in found.unmet], warnings=lasting),
        }
        send(Proposal(name, found.curve, plain(details)))


def validate_proposals(
    system: System, in_force: Mapping[str, CurveLike], names: Sequence[str], objectives: Objectives, criteria: Criteria
) -> dict[str, ValidatedGain | None]:
    """Cross-validate the change of these reservoirs' curves, river by river."""
    made = plan(system, in_force, objective=objectives, criteria=criteria)
    return {name: made.validated_gain(name, among=names) for name in names}


def value_water(
    send: Callable[[Valuation], object],
    system: System,
    in_force_m: Mapping[str, CurveLike],
    policies: Policies,
    versions: Mapping[str, Mapping[int, CurveLike]],
    criteria: Criteria | None = None,
) -> None:
    """Send each reservoir's water values, and what each version of its curve would have earned.

    Water values take megabytes each, so those that no policy follows are not kept here once they are sent.
    """
    made = plan(system, in_force_m, policies, criteria=criteria)
    followed = made.policies()

    @cache
    def in_force(river: tuple[str, ...]) -> _RiverTotals:
        whole, own = made.system.river_of(*river), {each: followed[each] for each in river}
        return _river_totals(whole, own, simulate(whole, own))

    for name in system.reservoirs:
        shared, earned, floods = in_force(tuple(system.river_of(name).reservoirs)), {}, {}
        matters = any(map(manages_floods, shared.river.reservoirs.values()))
        for number, given in versions[name].items():
            curve = GuideCurve.of(given)
            run = shared if curve == followed[name] else shared.with_curve(name, curve)
            worse = [*flood_space_taken(system.reservoirs[name], curve, made.curve(name))] if matters else []
            worse += worse_in_floods(run.floods, shared.floods) if matters and policies[name] == "guide" else ()
            earned[number], floods[number] = _performance(made, run, name), FloodCheck(run.floods[name], tuple(worse))
        if policies[name] == "stochastic":
            send(Valuation(name, made.water_values(name), followed[name], earned, floods))
        else:
            send(Valuation(name, made.new_water_values(name), None, earned, floods))


@dataclass(frozen=True)
class _RiverTotals:
    """One river's run through its record. The reservoirs are in the order in which they were run."""

    river: System
    policies: Mapping[str, Policy]
    years: float
    reservoirs: dict[str, Totals]
    outflow_m3s: dict[str, Floats]
    run_of_river_mwh: float
    floods: dict[str, FloodRecord]

    def with_curve(self, name: str, curve: GuideCurve) -> "_RiverTotals":
        """Run the river again from this reservoir on. Those run before it feel no change, unless they share room."""
        before = list(takewhile(lambda each: each != name, self.reservoirs))
        before = [] if shared_points(self.river, self.policies) else before
        policies = {each: policy for each, policy in self.policies.items() if each not in before} | {name: curve}
        run = simulate(self.river, policies, known_outflow_m3s={each: self.outflow_m3s[each] for each in before})
        rest, pools = _river_totals(self.river, policies, run), self.river.reservoirs
        above = {each: with_limits(self.floods[each], pools[each], run) for each in before}
        return replace(
            rest,
            policies={**self.policies, name: curve},
            reservoirs=self.reservoirs | rest.reservoirs,
            outflow_m3s=self.outflow_m3s | rest.outflow_m3s,
            floods=above | rest.floods,
        )


def _river_totals(river: System, policies: Mapping[str, Policy], run: SystemRun) -> _RiverTotals:
    return _RiverTotals(
        river,
        policies,
        run.days.size / DAYS_IN_YEAR,
        {name: totals(done) for name, done in run.reservoirs.items()},
        {name: done.release_m3s + done.spill_m3s for name, done in run.reservoirs.items()},
        sum(float(plant.energy_mwh.sum()) for plant in run.run_of_river.values()),
        flood_records(river, run),
    )


def _performance(made: Plan, run: _RiverTotals, name: str) -> CurvePerformance:
    """Only the spill is the reservoir's own."""
    sums, years = run.reservoirs, run.years
    stored_mwh = sum(made.stored_mwh_per_mcm(each) * total.storage_change_mcm for each, total in sums.items())
    made_mwh = sum(total.energy_mwh for total in sums.values()) + run.run_of_river_mwh
    shortfall_mwh = sum(total.shortfall_mwh for total in sums.values())
    return CurvePerformance(years, (made_mwh + stored_mwh) / years, shortfall_mwh / years, sums[name].spill_mcm / years)
