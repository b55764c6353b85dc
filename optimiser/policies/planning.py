"""The one place that gives each reservoir its optimised curve, its water values and its policies."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Literal

from optimiser.guide_curves.floods import manages_floods
from optimiser.guide_curves.proposal import Objective as Objective
from optimiser.guide_curves.proposal import RiverProposal
from optimiser.guide_curves.trial import TriedCurve
from optimiser.guide_curves.validation import ValidatedGain
from optimiser.model.system import System
from optimiser.policies.downstream import downstream_values
from optimiser.policies.refinement import RiverProblem
from optimiser.policies.river_foresight import river_foresight, river_problem
from optimiser.policies.stochastic import StochasticPolicy, WaterValues, water_values
from optimiser.progress import Progress, silent
from optimiser.series import DailySeries
from optimiser.simulation.objective import (
    NOTHING_BELOW,
    Downstream,
    ObjectiveFunction,
    river_objectives,
    river_score_mwh,
)
from optimiser.simulation.policy import AwaitedPolicy, CurveLike, GuideCurve, Policy, SimulationInputs
from optimiser.simulation.prices import Prices
from optimiser.simulation.record import period, simulate
from optimiser.simulation.results import SystemRun

LivePolicy = Literal["guide", "stochastic"]


@dataclass(frozen=True)
class Criteria:
    """What makes a curve or a policy good, besides each reservoir's objective."""

    prices: Prices = field(default_factory=Prices)
    protect_floods: Mapping[str, bool] = field(default_factory=dict)
    """By reservoir, whether its river's new curves must do no worse in floods. The default is `manages_floods`."""


@dataclass(eq=False)
class Plan:
    """Works out only what is asked for, and remembers it. The same system and curves always give the same answers.

    A river's curves are found together: first those that are lacking, and then the proposals for those in force. Water
    values are fitted to the flows that the reservoirs above leave under their own curve or policy.
    """

    system: System
    in_force: Mapping[str, GuideCurve]
    live: Mapping[str, LivePolicy]
    objectives: Mapping[str, Objective]
    fit: tuple[date | None, date | None]
    progress: Progress
    criteria: Criteria = field(default_factory=Criteria, kw_only=True)
    on_first_curve: Callable[[str, GuideCurve], object] | None = field(default=None, kw_only=True)
    """On a long chain, called with a first estimate of each curve that is lacking."""
    _gains: dict[str, ValidatedGain] = field(default_factory=dict, init=False)
    _below: dict[str, Downstream] = field(default_factory=dict, init=False)
    _warnings: dict[frozenset[str], Sequence[str]] = field(default_factory=dict, init=False)
    _inputs: dict[str, SimulationInputs] = field(default_factory=dict, init=False)
    _objective_functions: dict[str, ObjectiveFunction] = field(default_factory=dict, init=False)
    _curves: dict[str, TriedCurve] = field(default_factory=dict, init=False)
    _values: dict[str, WaterValues] = field(default_factory=dict, init=False)

    def optimised(self, name: str) -> TriedCurve:
        """Optimise the reservoir's curve, even where one is in force."""
        if name not in self._curves:
            on_first = None if name in self.in_force else self.on_first_curve
            self._curves |= self._proposal(name).optimise(self.progress, on_first)
        return self._curves[name]

    def validated_gain(self, name: str, among: Collection[str] | None = None) -> ValidatedGain | None:
        """Cross-validate the proposals of the reservoir's river. None if it has no curve in force to compare with.

        With `among`, only the curves of those reservoirs change.
        """
        if name in self.in_force and name not in self._gains:
            self.progress(what := f"Cross-validation for {name}", 0.0)
            whole = self._proposal(name)
            aims = {each: aim for each, aim in whole.aims.items() if among is None or each in among}
            gain = replace(whole, aims=aims).validate()
            self._gains |= dict.fromkeys(gain.reservoirs, gain)
            self.progress(what, 1.0)
        return self._gains.get(name)

    def _proposal(self, name: str) -> RiverProposal:
        river, proposing = self.system.river_of(name), name in self.in_force
        pools, chosen = river.reservoirs, self.criteria.protect_floods
        return RiverProposal(
            river,
            self._fitted_days(river),
            {each: self.objectives[each] for each in pools if (each in self.in_force) == proposing},
            {each: self.curve(each) for each in pools if proposing or each in self.in_force},
            self._river_objectives(river),
            self.criteria.prices,
            any(chosen.get(each, manages_floods(pool)) for each, pool in pools.items()),
        )

    def curve(self, name: str) -> GuideCurve:
        """The curve in force, or else the optimised one."""
        return self.in_force.get(name) or self.optimised(name).curve

    def curve_m(self, name: str) -> tuple[float, ...]:
        return self.curve(name).levels_m

    def curves(self) -> dict[str, GuideCurve]:
        return {name: self.curve(name) for name in self.system.reservoirs}

    def water_values(self, name: str) -> WaterValues:
        self.simulation_inputs(name)
        if name not in self._values:
            self._values[name] = self.new_water_values(name)
        return self._values[name]

    def new_water_values(self, name: str) -> WaterValues:
        """Work out water values without keeping them, since they take megabytes."""
        inputs, river = self.simulation_inputs(name), self.system.river_of(name)
        self.progress(f"Water values for {name}", 0.0)
        if name not in self._below and len(river.reservoirs) + len(river.run_of_river) > 1:
            done = simulate(river, {each: self.curve(each) for each in river.reservoirs}, *self._fitted_days(river))
            self._below |= downstream_values(river, done, self._river_objectives(river))
        values = water_values(inputs, self.objective_function(name), self._below.pop(name, NOTHING_BELOW))
        self.progress(f"Water values for {name}", 1.0)
        return values

    def policies(self, policy: LivePolicy | None = None) -> dict[str, Policy]:
        """Give each reservoir the policy named, or else its own."""
        cascade = any(not self._is_lowest(name) for name in self.system.reservoirs)
        if cascade and policy == "stochastic" and "guide" in self.live.values():
            return self._all_stochastic.policies()
        return {name: self._policy(name, policy or self.live[name]) for name in self.system.reservoirs}

    def foresight(
        self,
        first: date | None = None,
        last: date | None = None,
        start_levels_m: Mapping[str, float] | None = None,
        rivals: Sequence[Mapping[str, Policy]] = (),
    ) -> dict[str, Policy]:
        """Find perfect-foresight policies for exactly this period and these levels.

        They are the best operation that the search finds, which is not proved to be the best. It never starts from
        another policy. The curves in force and `rivals` are run afterwards, and `foresight_warnings` says if one
        scores higher.
        """
        self._warnings.clear()
        policies: dict[str, Policy] = {}
        for problem in self.river_problems(first, last, start_levels_m):
            checks = [self.in_force, *rivals] if problem.river.reservoirs.keys() <= self.in_force.keys() else rivals
            best, warnings = river_foresight(problem, checks, self.progress)
            policies |= best
            self._warnings[frozenset(problem.river.reservoirs)] = warnings
        return policies

    def past_outflows_m3s(
        self, first: date | None = None, last: date | None = None, start_levels_m: Mapping[str, float] | None = None
    ) -> dict[str, tuple[float, ...]]:
        """Give the outflows before the run with which foresight starts. Its rivals must start with the same."""
        problems = self.river_problems(first, last, start_levels_m)
        return {name: past for each in problems for name, past in each.past_outflows_m3s.items()}

    def river_problems(
        self, first: date | None, last: date | None, start_levels_m: Mapping[str, float] | None
    ) -> Iterator[RiverProblem]:
        """Give what foresight solves: a problem for each river that has a reservoir."""
        days, seen = period(self.system, first, last), set[str]()
        levels_m = self.start_levels_m(days[0], start_levels_m)
        for name in self.system.reservoirs:
            if name not in seen:
                river = self.system.river_of(name)
                seen.update(river.reservoirs)
                starts_m = {each: levels_m[each] for each in river.reservoirs}
                yield river_problem(river, days, starts_m, self._river_objectives(river), self.in_force)

    @property
    def foresight_warnings(self) -> tuple[str, ...]:
        """Those of the last call of `foresight`."""
        return tuple(each for river in self._warnings.values() for each in river)

    def river_warnings(self, reservoirs: Collection[str]) -> Sequence[str]:
        """Give those of `foresight_warnings` that are about the river of exactly these reservoirs."""
        return self._warnings.get(frozenset(reservoirs), ())

    def start_levels_m(self, first: date, given_m: Mapping[str, float] | None = None) -> dict[str, float]:
        """A pool with no level given starts on its curve."""
        before, given_m = first - timedelta(days=1), given_m or {}
        return {name: self.curve(name).level_m(before) for name in self.system.reservoirs if name not in given_m} | {
            **given_m
        }

    def objective_function(self, name: str) -> ObjectiveFunction:
        if name not in self._objective_functions:
            river = self.system.river_of(name)
            self._objective_functions |= river_objectives(river, *self._fitted_days(river), self.criteria.prices)
        return self._objective_functions[name]

    def _river_objectives(self, river: System) -> dict[str, ObjectiveFunction]:
        return {name: self.objective_function(name) for name in river.reservoirs}

    def stored_mwh_per_mcm(self, name: str) -> float:
        """The one rate at which a run's change in storage is valued."""
        return self.objective_function(name).stored_mwh_per_mcm

    def score_mwh(self, done: SystemRun) -> float:
        objectives = {name: self.objective_function(name) for name in done.reservoirs}
        return river_score_mwh(done, objectives, self.criteria.prices)

    def earned_mwh(self, done: SystemRun) -> float:
        """All the plants' energy, each MWh weighted by its price over the mean price."""
        price = self.criteria.prices.relative(done.days)
        pools = sum(self.objective_function(name).earned_mwh(each) for name, each in done.reservoirs.items())
        return pools + sum(float(price @ each.energy_mwh) for each in done.run_of_river.values())

    def revenue(self, done: SystemRun) -> float | None:
        """What all the plants' energy sells for. None where the objective is energy."""
        prices = self.criteria.prices
        return prices.mean_per_mwh * self.earned_mwh(done) if prices.currency else None

    def simulation_inputs(self, name: str) -> SimulationInputs:
        """The reservoir over the days that it is fitted to, with the flows that reach it."""
        if name not in self._inputs:
            river = self.system.river_of(name)
            awaited = {each: AwaitedPolicy(self.live[each] == "guide", self._arrived) for each in river.reservoirs}
            simulate(river, awaited, *self._fitted_days(river))
        return self._inputs[name]

    def inflow(self, name: str) -> DailySeries:
        """All that reaches the reservoir."""
        return self.simulation_inputs(name).daily_inflow()

    @cached_property
    def _all_stochastic(self) -> "Plan":
        """The pools below are then fitted to what that policy lets down to them."""
        return replace(self, in_force=self.curves(), live=dict.fromkeys(self.live, "stochastic"))

    def _is_lowest(self, name: str) -> bool:
        return not any(reach.target in self.system.reservoirs for reach in self.system.reaches_below(name))

    def _arrived(self, inputs: SimulationInputs) -> Policy:
        name = inputs.reservoir.name
        self._inputs[name] = inputs
        return self._policy(name, self.live[name])

    def _fitted_days(self, river: System) -> tuple[date, date]:
        return period(river, *self.fit)

    def _policy(self, name: str, policy: LivePolicy) -> Policy:
        return (
            StochasticPolicy(self.water_values(name), self.curve(name)) if policy == "stochastic" else self.curve(name)
        )


def plan(
    system: System,
    curves_m: Mapping[str, CurveLike] | None = None,
    policy: LivePolicy | Mapping[str, LivePolicy] = "guide",
    objective: Objective | Mapping[str, Objective] = "reliable",
    fit: tuple[date | None, date | None] | None = None,
    progress: Progress | None = None,
    *,
    criteria: Criteria | None = None,
) -> Plan:
    """Set up curves and policies.

    `curves_m` are those in force, and `fit` the first and last day to fit to (default: all).
    """
    names = system.reservoirs
    return Plan(
        system,
        {name: GuideCurve.of(each) for name, each in (curves_m or {}).items()},
        {name: policy.get(name, "guide") if isinstance(policy, Mapping) else policy for name in names},
        {name: objective.get(name, "reliable") if isinstance(objective, Mapping) else objective for name in names},
        fit or (None, None),
        progress or silent,
        criteria=criteria or Criteria(),
    )
