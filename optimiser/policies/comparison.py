"""Policies and curves side by side, over the same days from the same levels."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

import numpy as np

from headrace_messages import Message
from optimiser.guide_curves.floods import FloodRecord, clearly_worse_in_floods, flood_records, manages_floods
from optimiser.policies.foresight_checks import arrives_later
from optimiser.policies.gaps import RiverGap, UpperBound, river_gap, total_bound
from optimiser.policies.planning import Plan
from optimiser.policies.stochastic import StochasticPolicy
from optimiser.simulation.objective import ObjectiveFunction
from optimiser.simulation.policy import GuideCurve, Policy
from optimiser.simulation.record import monthly_shortfall_mwh, period, simulate, totals, unmet_days
from optimiser.simulation.results import ReservoirRun, SystemRun

Entry = Literal["guide", "energy", "firm", "reliable", "stochastic", "foresight"]


@dataclass(frozen=True)
class PolicyPerformance:
    """One reservoir's totals over a run. `stored_mwh` is the value of its change in storage.

    The three risk measures are Hashimoto's, by month, and None where they have nothing to count. Reliability is the
    share of months whose demand was met. Resilience is the share of failed months that a met month followed.
    Vulnerability is the mean, over spells of failure, of the worst month's shortfall as a share of its demand.
    """

    energy_mwh: float
    stored_mwh: float
    shortfall_mwh: float
    spill_mcm: float
    score_mwh: float
    reliability: float | None
    resilience: float | None
    vulnerability: float | None
    unmet_days: dict[str, int]
    bypass_mcm: float
    outlets_mcm: dict[str, float]


def _risk(done: ReservoirRun) -> tuple[float | None, float | None, float | None]:
    demand_mwh = np.add.reduceat(done.demand_mwh, done.axis.month_starts)
    if not demand_mwh.any():
        return None, None, None
    shortfall = monthly_shortfall_mwh(done)[demand_mwh > 0] / demand_mwh[demand_mwh > 0]
    failed = shortfall > 1e-6
    if not failed.any():
        return 1.0, None, None
    spells = np.flatnonzero(failed & ~np.append(False, failed[:-1]))
    resilience = float((~failed[1:])[failed[:-1]].mean()) if failed[:-1].any() else None
    return float(1 - failed.mean()), resilience, float(np.maximum.reduceat(shortfall, spells).mean())


def score(done: ReservoirRun, objective: ObjectiveFunction) -> PolicyPerformance:
    whole = totals(done)
    stored_mwh = objective.stored_mwh_per_mcm * whole.storage_change_mcm
    figures = (whole.energy_mwh, stored_mwh, whole.shortfall_mwh, whole.spill_mcm, objective.score_mwh(done))
    return PolicyPerformance(*figures, *_risk(done), unmet_days(done), whole.bypass_mcm, whole.outlets_mcm)


@dataclass(frozen=True, eq=False)
class Outcome:
    """`score_mwh` is that of all plants on the reservoirs' rivers. It has a share only if foresight's is above 0."""

    name: str
    run: SystemRun
    curves: dict[str, GuideCurve]
    reservoirs: dict[str, PolicyPerformance]
    score_mwh: float
    share_of_foresight: float | None
    floods: dict[str, FloodRecord] = field(default_factory=dict)


def _policies(made: Plan, entry: Entry) -> dict[str, Policy]:
    if entry == "guide":
        return made.policies(entry)
    if entry == "stochastic":  # or else its deficit downstream would be counted against flows that never came
        return {
            name: replace(each, looks_ahead=True) if isinstance(each, StochasticPolicy) else each
            for name, each in made.policies(entry).items()
        }
    assert entry != "foresight"
    if entry == "reliable" and {*made.objectives.values()} == {entry}:  # as proposed, with its check on floods
        return {name: made.optimised(name).curve for name in made.system.reservoirs}
    if made.in_force or {*made.objectives.values(), *made.live.values()} != {entry, "guide"}:
        names = made.system.reservoirs
        made = replace(made, in_force={}, objectives=dict.fromkeys(names, entry), live=dict.fromkeys(names, "guide"))
    return made.policies()


def compare(
    made: Plan,
    entries: Sequence[Entry],
    curves: Mapping[str, Mapping[str, GuideCurve]] | None = None,
    first: date | None = None,
    last: date | None = None,
    start_levels_m: Mapping[str, float] | None = None,
) -> list[Outcome]:
    """Simulate and score each policy, with foresight always run last.

    Each of `curves` replaces some curves in force. All find the same water on its way when they start. Otherwise a
    large release on the first day would count as having flowed before it too.
    """
    first, last = period(made.system, first, last)
    levels_m = made.start_levels_m(first, start_levels_m)
    policies: dict[str, dict[str, Policy]] = {each: _policies(made, each) for each in entries if each != "foresight"}
    policies |= {name: {**made.policies("guide"), **given} for name, given in (curves or {}).items()}
    policies["foresight"] = made.foresight(first, last, levels_m, list(policies.values()))
    rivers = made.system.river_of(*made.system.reservoirs)
    past_m3s = made.past_outflows_m3s(first, last, levels_m)
    runs = {
        name: simulate(rivers, each, first, last, levels_m, past_outflow_m3s=past_m3s)
        for name, each in policies.items()
    }
    scores_mwh = {name: made.score_mwh(run) for name, run in runs.items()}
    return [
        Outcome(
            name,
            run,
            {
                pool: each
                for pool, each in policies[name].items()
                if isinstance(each, GuideCurve) and name != "foresight"
            },
            {pool: score(done, made.objective_function(pool)) for pool, done in run.reservoirs.items()},
            scores_mwh[name],
            scores_mwh[name] / scores_mwh["foresight"] if scores_mwh["foresight"] > 0 else None,
            flood_records(rivers, run),
        )
        for name, run in runs.items()
    ]


def _start(done: SystemRun) -> tuple[date, date, dict[str, float]]:
    """Give a run's first and last day, and its starting levels."""
    levels_m = {name: float(each.reservoir.geometry.level_at(each.start_mcm)) for name, each in done.reservoirs.items()}
    return done.days[0].item(), done.days[-1].item(), levels_m


def river_gaps(made: Plan, outcomes: Sequence[Outcome]) -> list[RiverGap]:
    """Bound each river's score, over every operation of the days of these outcomes."""
    runs = [each.run for each in reversed(outcomes)]
    return [river_gap(made, problem, runs) for problem in made.river_problems(*_start(runs[0]))]


def upper_bound(made: Plan, outcomes: Sequence[Outcome]) -> UpperBound | None:
    """Bound the score of all the rivers together. None if a river has no bound."""
    return total_bound(river_gaps(made, outcomes))


def flood_warnings(made: Plan, outcomes: Sequence[Outcome]) -> Iterator[Message]:
    """Name each policy that does worse in floods than the curves in force, on the rivers that manage floods.

    Also say where the policies knew more of the river below than live advice does.
    """
    if knowing := [name for name in made.system.reservoirs if arrives_later(made.system, name)]:
        yield Message("curves.knows_downstream", names=knowing)
    rivers = {name: made.system.river_of(name).reservoirs for name in made.in_force}
    names = [name for pools in rivers.values() if any(map(manages_floods, pools.values())) for name in pools]
    if not names:
        return
    river, (first, last, levels_m) = made.system.river_of(*names), _start(outcomes[-1].run)
    pools = river.reservoirs
    curves, starts_m = {name: made.curve(name) for name in pools}, {name: levels_m[name] for name in pools}
    past_m3s = made.past_outflows_m3s(first, last, levels_m)
    in_force = simulate(river, curves, first, last, starts_m, past_outflow_m3s=past_m3s)
    before = flood_records(river, in_force)
    for each in outcomes[:-1]:  # foresight cannot be chosen
        for example in [*clearly_worse_in_floods(river, {name: each.floods[name] for name in pools}, before)][:1]:
            yield Message("curves.policy_worse", policy=each.name, example=example)
