"""How the room under a rule at a point downstream changes with what the other reservoirs do.

This follows `optimiser.simulation.sharing` and `Rivers.room_m3s`. Changes of storage are in m3/s-days.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from optimiser.kernels.layout import Calendar
from optimiser.linear.staircase import Change
from optimiser.model.rules import DownstreamLimit, PointRule
from optimiser.model.system import System
from optimiser.packing import point_rows
from optimiser.policies.changes import routed
from optimiser.series import MCM_PER_M3S_DAY, Floats
from optimiser.simulation.policy import InitialState
from optimiser.simulation.results import SystemRun
from optimiser.simulation.rivers import Rivers
from optimiser.simulation.sharing import SharedPoint, run_order, shared_points
from optimiser.time_axis import TimeAxis

Margin = tuple[Floats, Change]
"""By how much each day's outflow could still move before it meets one limit, and the change of that."""


@dataclass(frozen=True, eq=False)
class Room:
    """One row of a reservoir's rules. `sign` is 1 for a limit, and -1 for a minimum.

    `flow_m3s` is the outflow at which the least of the `margins` is 0. There are none if no other reservoir matters.
    """

    row: int
    sign: int
    flow_m3s: Floats
    margins: list[Margin]
    is_shared: bool = False
    in_series: bool = False
    """Whether the water of one reservoir that shares the point passes another."""

    def is_used_up(self, solution: Floats, near_m3s: Floats) -> NDArray[np.bool_]:
        return np.asarray(np.min([now + change.at(solution) for now, change in self.margins], axis=0) < near_m3s)


def calendar_with(calendar: Calendar, rooms: Iterable[Room]) -> Calendar:
    values = calendar.rule_values.copy()
    for room in rooms:
        values[:, room.row] = room.flow_m3s
    return calendar._replace(rule_values=values)


def unrun_rivers(river: System, axis: TimeAxis, past_m3s: Mapping[str, tuple[float, ...]]) -> Rivers:
    """Give the flows that are known before any node has been run."""
    own_m3s = {node.name: axis.resample(node.inflow)[None] for node in river.nodes if node.inflow}
    starts = {name: InitialState(past_outflow_m3s=past) for name, past in past_m3s.items()}
    return Rivers(river, axis, (1, len(axis)), own_m3s, starts)


class Rooms:
    """The rooms around the daily run `done`, for these changes of each reservoir's outflow and storage."""

    def __init__(
        self,
        river: System,
        done: SystemRun,
        past_m3s: Mapping[str, tuple[float, ...]],
        outflows: Mapping[str, Change],
        storages: Mapping[str, Change],
    ) -> None:
        self.river, self.done, self.outflows, self.storages = river, done, outflows, storages
        self.points = shared_points(river, river.reservoirs)
        self.sharing = [name for name in river.reservoirs if any(name in point for point in self.points)]
        self.first, self.waiting = ([node.name for node in nodes] for nodes in run_order(river, self.sharing))
        self.sent_m3s = {node.name: done.outflow_m3s(node.name) for node in river.nodes}
        self.rivers = unrun_rivers(river, done.axis, past_m3s)

    def of(self, name: str) -> list[Room]:
        return [self._room(name, row, rule) for row, rule in point_rows(self.river.reservoirs[name])]

    def _knowing(self, names: Collection[str]) -> Rivers:
        return replace(self.rivers, outflow_m3s={name: self.sent_m3s[name][None] for name in names})

    def _room(self, name: str, row: int, rule: PointRule) -> Room:
        sign, sent_m3s = 1 if isinstance(rule, DownstreamLimit) else -1, self.sent_m3s[name]
        flow_m3s = self.done.reservoirs[name].calendars[0].rule_values[:, row]
        point = next((each for each in self.points if each.get(name) == (row, rule)), None)
        if point is None:
            return Room(row, sign, flow_m3s, self._on_arrival(name, rule, sign))
        had_m3s = flow_m3s - sent_m3s
        if self.river.first_below(name, point):
            margins = [self._above_another(name, point, had_m3s)]
        else:
            margins = [self._on_release(name, point), *self._on_arrival(name, rule, sign)]
        left_m3s = np.min([each for each, _ in margins], axis=0).clip(0)
        in_series = any(self.river.first_below(each, point) for each in point)
        return Room(row, sign, np.where(had_m3s < -1e-6, flow_m3s, sent_m3s + left_m3s), margins, True, in_series)

    def _on_arrival(self, name: str, rule: PointRule, sign: int) -> list[Margin]:
        """Give a margin for each day on which the water arrives, against that of the side rivers which were run."""
        river, order = self.river, self.first + self.waiting
        known = order[: order.index(name)] + (self.sharing if name in self.waiting else [])
        beside = {each for each in known if each in river.reservoirs and not river.drains_into(name, each)} - {name}
        lowest = [each for each in sorted(beside) if river.first_below(each, {*beside, name, rule.at}) == rule.at]
        if not lowest:
            return []
        others = sum((routed(river.response(each, rule.at), self.outflows[each]) for each in lowest), Change())
        spare_m3s, lags = self._knowing(known).spare_m3s(name, rule), self.rivers.felt_steps(name, rule.at)
        sent_m3s, own = self.sent_m3s[name], self.outflows[name]
        return [
            (sign * (spare_m3s[0, lag : lag + sent_m3s.size] - sent_m3s), -sign * (own + others.earlier(-lag)))
            for lag in range(lags[0], lags[1] + 1)
        ]

    def _on_release(self, name: str, point: SharedPoint) -> Margin:
        """Give the margin of what the lowest reservoirs of a point let out together on each day.

        Travel times give each its own view of that room, and in its view an emptier reservoir gives way to it.
        """
        views_m3s = {
            each: self._knowing(self.first).room_m3s(each, rule, True, point)[0]
            for each, (_, rule) in point.items()
            if not self.river.first_below(each, point)
        }
        left_m3s, left = views_m3s[name] - self.sent_m3s[name], -1.0 * self.outflows[name]
        for each in (each for each in views_m3s if each != name):
            done, ratio = self.done.reservoirs[each], self._live_mcm(each) / self._live_mcm(name)
            chosen_m3s = done.release_m3s - done.least_m3s
            emptier = self._free(each)[0] - chosen_m3s > ratio * self._free(name)[0]
            yields = emptier & (chosen_m3s > 1e-6) & (views_m3s[each] > views_m3s[name])
            left_m3s, left = (
                left_m3s - self.sent_m3s[each] + yields * chosen_m3s,
                left - 1.0 * ~yields * self.outflows[each],
            )
        return left_m3s, left

    def _above_another(self, name: str, point: SharedPoint, had_m3s: Floats) -> Margin:
        """Give the margin of a reservoir that has another of the point below it.

        It may send what the lowest could pass on. It may send more only while it stays the fuller of the two.
        """
        lowest = [reach.target for reach in self.river.reaches_below(name) if reach.target in point][-1]
        left_m3s, left = self._on_release(lowest, point)
        passing_m3s = left_m3s + self.sent_m3s[lowest] - self._prompt_m3s(lowest)
        passing = left + self.outflows[lowest] - sum((self.outflows[each] for each in self._above(lowest)), Change())
        (free_m3s, free), (below_m3s, below) = self._free(name), self._free(lowest)
        ratio = self._live_mcm(name) / self._live_mcm(lowest)
        fuller_m3s, fuller = ratio * below_m3s - free_m3s, ratio * below - free
        nearer = np.abs(fuller_m3s - had_m3s) < np.abs(passing_m3s - had_m3s)
        by_storage = np.where(had_m3s < -1e-6, nearer, fuller_m3s > passing_m3s)
        return np.where(by_storage, fuller_m3s, passing_m3s), 1.0 * by_storage * fuller + 1.0 * ~by_storage * passing

    def _above(self, name: str) -> list[str]:
        return [each for each in self.sharing if self.river.first_below(each, self.sharing) == name]

    def _prompt_m3s(self, name: str) -> Floats:
        """Find the inflow if what the sharing reservoirs let out arrived at once."""
        own_m3s = self._knowing(self.first).inflow(name, self.sharing)[0]
        sent_m3s = sum(self.sent_m3s[each] - self.rivers.earlier_m3s(each, name) for each in self._above(name))
        return np.asarray(own_m3s + sent_m3s)

    def _live_mcm(self, name: str) -> float:
        pool = self.river.reservoirs[name]
        return float(np.ptp(pool.geometry.storage_at([pool.min_level_m, pool.highest_level_m])))

    def _free(self, name: str) -> Margin:
        """Give the free storage at each day's end, less the water that is on its way to it."""
        done, above = self.done.reservoirs[name], self._above(name)
        top_mcm = done.reservoir.geometry.storage_at(done.reservoir.highest_level_m)
        coming_m3s = np.cumsum(self._prompt_m3s(name) - done.inflow_m3s)
        coming_m3s += sum(self.rivers.earlier_m3s(each, name).sum() for each in above)
        coming = sum(
            (routed(1 - self.river.response(each, name).cumsum(), self.outflows[each]) for each in above), Change()
        )
        free_m3s = (top_mcm - done.starts_mcm) / MCM_PER_M3S_DAY - done.inflow_m3s + self.sent_m3s[name] - coming_m3s
        return free_m3s, -1.0 * (self.storages[name] + coming)
