"""The flows of a river system as far as they are known, and the room that they leave at a point downstream."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from optimiser.model.rules import DownstreamLimit, PointRule
from optimiser.model.system import System
from optimiser.series import Floats
from optimiser.simulation.policy import InitialState
from optimiser.time_axis import TimeAxis

_FELT_SHARE = 0.01
"""A release is held back for a downstream limit for as long as at least this share of it arrives in a day."""


@dataclass
class Rivers:
    """The flows known so far, each as traces by steps."""

    system: System
    axis: TimeAxis
    shape: tuple[int, int]
    own_m3s: Mapping[str, Floats]
    starts: Mapping[str, InitialState]
    outflow_m3s: dict[str, Floats] = field(default_factory=dict)

    def past_outflow(self, name: str) -> tuple[float, ...]:
        """Give the outflow before the run.

        A node without storage passed on its inflow, and unknown flow is taken as steady.
        """
        if name in self.system.reservoirs:
            return self.starts.get(name, InitialState()).past_outflow_m3s
        pasts = {reach: self.past_outflow(reach.source) for reach in self.system.reaches_into(name)}
        length = max(map(len, pasts.values()), default=0)
        past = np.full(length, self.own_m3s[name][0, 0] if name in self.own_m3s else 0.0)
        for reach, known in pasts.items() if length else ():
            flows = np.array(known or self.outflow(reach.source)[0, :1])
            past += reach.route(np.pad(flows, (length - flows.size, 0), mode="edge")[None], (), self.axis.step_days)[0]
        return tuple(past)

    def inflow(self, name: str, shut: Collection[str] = ()) -> Floats:
        """All that arrives at a node; with `shut`, as if those reservoirs let nothing out from the first day on."""
        flow = np.array(np.broadcast_to(self.own_m3s.get(name, 0.0), self.shape), dtype=np.float64)
        for reach in self.system.reaches_into(name):
            flow += reach.route(self.outflow(reach.source, shut), self.past_outflow(reach.source), self.axis.step_days)
        return flow

    def outflow(self, name: str, shut: Collection[str] = ()) -> Floats:
        """Give a node's outflow.

        A reservoir that has not been run yet keeps its last outflow, or else passes its inflow.
        """
        if name in shut:
            return np.zeros(self.shape)
        if name in self.outflow_m3s and not any(self.system.drains_into(each, name) for each in shut):
            return self.outflow_m3s[name]
        if name in self.system.reservoirs and (past := self.past_outflow(name)) and not shut:
            return np.full(self.shape, past[-1])
        return np.maximum(self.inflow(name, shut), 0.0)

    def earlier_m3s(self, name: str, target: str) -> Floats:
        """What arrives at `target` in each step, of all that a reservoir is known to have let out before the run."""
        arriving = np.zeros(len(self.axis))
        if past := self.past_outflow(name):
            response = self.system.response(name, target, self.axis.step_days)
            earlier = np.convolve(np.pad(past, (response.size, 0), mode="edge"), response)[response.size + len(past) :]
            arriving[: earlier.size] = earlier[: arriving.size]
        return arriving

    def room_m3s(self, name: str, rule: PointRule, looks_ahead: bool, sharing: Collection[str] = ()) -> Floats:
        """Find the most that may leave in each step: the least spare capacity downstream while that water arrives.

        The shares that arrive add up to 1, so the limit holds however the reaches spread the release. For a minimum, it
        is the least that must leave. With `sharing`, it is for those reservoirs and this one together.
        """
        sign, (first, last) = 1 if isinstance(rule, DownstreamLimit) else -1, self.felt_steps(name, rule.at)
        if looks_ahead:
            return sign * _running_minimum(sign * self.spare_m3s(name, rule, sharing)[:, first:], last - first + 1)
        limit, others = self._limit_and_others_m3s(name, rule, sharing)
        return sign * _running_minimum(sign * limit[first:], last - first + 1) - others

    def felt_steps(self, name: str, at: str) -> tuple[int, int]:
        """Find after how many steps a release is first felt at a point, and last."""
        response = self.system.response(name, at, self.axis.step_days)
        felt = np.flatnonzero(response >= min(_FELT_SHARE * self.axis.step_days, response.max()))
        return int(felt[0]), int(felt[-1])

    def spare_m3s(self, name: str, rule: PointRule, sharing: Collection[str] = ()) -> Floats:
        """Give the rule's flow less the other water at its point, until the run's last release is no longer felt."""
        limit, others = self._limit_and_others_m3s(name, rule, sharing)
        return limit - np.pad(others, ((0, 0), (0, limit.size - len(self.axis))), mode="edge")

    def _limit_and_others_m3s(self, name: str, rule: PointRule, sharing: Collection[str]) -> tuple[Floats, Floats]:
        axis, shut = self.axis, {name, *sharing}
        others = self.inflow(rule.at, shut)
        for each in sorted(shut):  # their own earlier releases were held to the same room
            if self.system.first_below(each, {*shut, rule.at}) == rule.at:
                others -= self.earlier_m3s(each, rule.at)
        if not isinstance(rule, DownstreamLimit):
            others -= self._irrigation_m3s(name, rule, others)
        limit = rule.flow_m3s.on(axis.dates_beyond(self.felt_steps(name, rule.at)[1]))
        limit[: len(axis)] = axis.mean_of(rule.flow_m3s.on(axis.days))
        return limit, others

    def _irrigation_m3s(self, name: str, rule: PointRule, others_m3s: Floats) -> Floats:
        """Find what irrigation takes above a downstream minimum, at the plants that are not run yet, if it is kept.

        A plant on the reservoir's own way takes it all, unless its environmental flow is enough for the minimum.
        """
        system, days, taken = self.system, self.axis.dates, np.zeros(self.shape)
        for at, plant in reversed(system.run_of_river.items()):
            if any(plant.irrigation_m3s.values) and system.drains_into(at, rule.at):
                river_m3s = self.inflow(at, {name})
                if system.drains_into(name, at):
                    river_m3s -= self.earlier_m3s(name, at)
                    needed_m3s = rule.flow_m3s.on(days) - (others_m3s - river_m3s) + taken
                    taken += plant.irrigation_m3s.on(days) * (needed_m3s > plant.environmental_flow_m3s.on(days))
                elif at not in self.outflow_m3s:
                    taken += plant.irrigated_m3s(days, river_m3s)
        return taken


def _running_minimum(values: Floats, width: int) -> Floats:
    """The least of each `width` values in a row, along the last axis."""
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        values, covered = np.minimum(values[..., :-shift], values[..., shift:]), covered + shift
    return values
