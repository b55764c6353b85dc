"""The most lenient that a reservoir's rules at points downstream can be, whatever the other reservoirs do."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optimiser.model.rules import DownstreamLimit, PointRule
from optimiser.packing import point_rows
from optimiser.series import Floats
from optimiser.simulation.results import SystemRun
from optimiser.simulation.rivers import Rivers


def _views(rivers: Rivers, done: SystemRun, name: str) -> Iterator[Rivers]:
    """Give the flows that may be known when a reservoir is run.

    The nodes above it have been run. Of those with no reservoir above them, it is either the earlier ones or all.
    """
    system, order = rivers.system, [node.name for node in rivers.system.nodes]
    regulated = {*system.reservoirs, *(way.target for each in system.reservoirs for way in system.reaches_below(each))}
    above = {at for at in order if system.drains_into(at, name)}
    for known in (order[: order.index(name)], order):
        yield replace(rivers, outflow_m3s={at: done.outflow_m3s(at)[None] for at in {*known} - regulated | above})


def _most_lost_m3s(rivers: Rivers, beside: list[str], at: str) -> float:
    """Add up the most that irrigation and negative inflows can take from the rivers below these reservoirs."""
    system = rivers.system
    below = {way.target for each in beside for way in system.reaches_below(each) if system.drains_into(way.target, at)}
    irrigation_m3s = sum(max(weir.irrigation_m3s.values) for each, weir in system.run_of_river.items() if each in below)
    return irrigation_m3s - sum(float(own.min(initial=0)) for each, own in rivers.own_m3s.items() if each in below)


def _lenient_room_m3s(rivers: Rivers, done: SystemRun, name: str, rule: PointRule) -> Floats:
    """Reservoirs on other branches let out nothing for a limit, and all that is needed for a minimum."""
    system, is_limit = rivers.system, isinstance(rule, DownstreamLimit)
    above = [each for each in system.reservoirs if system.drains_into(each, rule.at)]
    on_the_way = [each for each in above if system.drains_into(name, each)]
    beside = [each for each in above if each not in (name, *on_the_way) and not system.drains_into(each, name)]
    if beside and not is_limit:
        return np.zeros(len(rivers.axis))
    if is_limit and any(other.at == rule.at for each in on_the_way for _, other in point_rows(system.reservoirs[each])):
        return np.full(len(rivers.axis), np.inf)  # the reservoir below may store what this one lets out
    views = list(_views(rivers, done, name))
    rooms_m3s = np.array([view.room_m3s(name, rule, ahead, beside)[0] for view in views for ahead in (False, True)])
    return np.asarray(rooms_m3s.max(0) + _most_lost_m3s(rivers, beside, rule.at) if is_limit else rooms_m3s.min(0))


def lenient_rooms_m3s(rivers: Rivers, done: SystemRun, name: str) -> dict[int, Floats]:
    """For each such row of its rules, give the most room under a limit, or the least release for a minimum.

    No node of `rivers` has been run. `done` is any run of the river.
    """
    rules = point_rows(rivers.system.reservoirs[name])
    return {row: _lenient_room_m3s(rivers, done, name, rule) for row, rule in rules}
