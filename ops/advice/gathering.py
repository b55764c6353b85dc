"""Gather the recommendation inputs of one river from live telemetry and the curves in force."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from datetime import datetime

from headrace_messages import Message, text_of
from ops.advice.curves import GuideCurves
from ops.advice.downstream import DownstreamGauges
from ops.advice.inputs import RecommendationInputs
from ops.advice.observer import Observation, Observer
from ops.clock import SiteClock, day_fraction
from ops.errors import Unavailable
from ops.site.load import Site
from ops.telemetry.flows import Flows
from ops.telemetry.gates import gate_warnings, gates_out
from ops.telemetry.state import PlantState
from optimiser.model.system import System
from optimiser.operation.points import PointFlow
from optimiser.operation.recommendation import ReservoirState
from optimiser.simulation.policy import Policy


@dataclass(frozen=True)
class RiverState:
    time: datetime
    inputs: RecommendationInputs
    observations: dict[str, Observation]
    curve_versions: dict[str, int]
    warnings: dict[str, list[Message]]
    withheld: dict[str, str]
    """Why each of the other reservoirs has no advice."""


def _rivers(system: System) -> list[System]:
    rivers: list[System] = []
    for name in system.reservoirs:
        if not any(name in river.reservoirs for river in rivers):
            rivers.append(system.river_of(name))
    return rivers


class InputGatherer:
    def __init__(
        self, site: Site, clock: SiteClock, observer: Observer, flows: Flows, curves: GuideCurves, state: PlantState
    ) -> None:
        self._site, self._clock, self._observer, self._flows, self._curves = site, clock, observer, flows, curves
        self._state, self._gauges = state, DownstreamGauges(site, clock, state, flows)
        self.rivers = _rivers(site.system)

    def changes(self, name: str) -> Hashable:
        """Return a value that changes when a gate goes out or comes back, or the flow downstream moves."""
        return gates_out(self._state, self._site.reservoir(name)), self._gauges.changes(name)

    def doubts(self, name: str) -> Hashable:
        """Return a value that changes when one of the reservoir's sensors is distrusted, or trusted again."""
        return self._observer.doubts(name)

    def unavailable(self, river: System) -> frozenset[str]:
        """Return the units and gates that are known to be out."""
        return self._flows.known_unavailable(river)

    def require_ready(self, name: str) -> frozenset[str]:
        """Return the reservoir's units that are out. Raise `Unavailable`, with the reason, unless it can be advised."""
        out = self._observer.require(name)
        self._curves.require(name)
        return out

    def gather(self, river: System) -> RiverState:
        observations, withheld = {}, {}
        for name in river.reservoirs:
            try:
                self.require_ready(name)
                observations[name] = self._observer.observe(name)
            except Unavailable as why:
                withheld[name] = text_of(why)
        now, zone = self._clock(), self._site.timezone
        day = now.astimezone(zone).date()
        # A level read by hand is compared with the curve of that hour, or the advice would drift with no new reading.
        moment = max((seen.level_time if seen.manual else now for seen in observations.values()), default=now)
        versions = {name: it for name, it in self._curves.all_in_force().items() if name in river.reservoirs}
        warnings = {
            name: [*seen.warnings, *_upstream_warnings(river, name, withheld)] for name, seen in observations.items()
        }
        states, read = {}, dict[str, PointFlow]()
        for name, seen in observations.items():
            points, of_points = self._gauges.read(name, observations)
            points = tuple(read.setdefault(each.node, each) for each in points)  # a new sample may come meanwhile
            states[name] = replace(_state(river, name, seen, withheld), points=points)
            warnings[name] += [*of_points, *gate_warnings(self._state, river.reservoirs[name])]
        policies: dict[str, Policy] = {}
        water_values = {}
        for name, seen in observations.items():
            state, valuation = seen.state, self._curves.valuations.get(name)
            if valuation and valuation.water_values.covers(day):
                inflows = () if state.total_inflow_m3s is None else (*state.past_inflow_m3s, state.total_inflow_m3s)
                water_values[name] = valuation.water_values.mwh_per_mcm(day, state.level_m, inflows)
            if valuation and valuation.policy:
                policies[name] = valuation.policy
            elif self._site.file.reservoirs[name].policy == "stochastic":
                warnings[name].append(Message("advice.no_stochastic_policy"))
        inputs = RecommendationInputs(
            day=day,
            day_fraction=day_fraction(day, moment, zone),
            states=states,
            curves={name: version.curve for name, version in versions.items()},
            policies=policies,
            water_values=water_values,
            unavailable=self.unavailable(river),
        )
        return RiverState(
            now, inputs, observations, {name: it.version for name, it in versions.items()}, warnings, withheld
        )


def _state(river: System, name: str, seen: Observation, withheld: dict[str, str]) -> ReservoirState:
    """A reservoir above that has no advice has no release to route, so its present flow must stay in the total."""
    return (
        replace(seen.state, routed_m3s=None) if any(river.drains_into(each, name) for each in withheld) else seen.state
    )


def _upstream_warnings(river: System, name: str, withheld: dict[str, str]) -> list[Message]:
    above = [other for other in withheld if river.drains_into(other, name)]
    return [Message("advice.upstream_withheld", name=other) for other in above]
