"""How far foresight may be from the best operation. Each river is judged alone, so a large one hides no small one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from headrace_messages import Message
from optimiser.model.system import System
from optimiser.policies.bound.reservoirs import may_swing
from optimiser.policies.bound.river import upper_bound_mwh
from optimiser.policies.planning import Plan
from optimiser.policies.refinement import RiverProblem
from optimiser.simulation.results import SystemRun

_CLOSE_GAP, _ROUNDING = 0.01, 1e-6
_SEARCH_DOUBTS = {f"curves.foresight_{each}" for each in ("unsettled", "unsolved", "ramps", "downstream", "zones")}
"""Foresight's warnings that a better operation may exist."""


@dataclass(frozen=True)
class UpperBound:
    """A score that no operation passes, if on no day it is further outside the level bounds than the compared ones.

    The best operation lies between foresight and this. `gap_mwh` is their difference, and `gap_share` is that over
    foresight's energy.
    """

    score_mwh: float
    gap_mwh: float
    gap_share: float | None
    rough_for: tuple[str, ...]
    """The ponds for which it may be a little too low."""


@dataclass(frozen=True)
class RiverGap:
    """`upper_bound` is None if a compared run shows it to be no bound.

    That can happen in a pond whose whole storage passes in an hour or so, where a simulated day is itself rough.
    """

    reservoirs: tuple[str, ...]
    foresight_energy_mwh: float
    upper_bound: UpperBound | None


def _plants_of(river: System, done: SystemRun) -> SystemRun:
    pools = {name: done.reservoirs[name] for name in river.reservoirs}
    return replace(done, reservoirs=pools, run_of_river={name: done.run_of_river[name] for name in river.run_of_river})


def river_gap(made: Plan, problem: RiverProblem, runs: Sequence[SystemRun]) -> RiverGap:
    """Bound one river's score. The first of `runs` is foresight's, and they may include other rivers."""
    most_mwh, own = upper_bound_mwh(problem, runs, made.progress), [_plants_of(problem.river, each) for each in runs]
    foresight, scores_mwh = own[0], [made.score_mwh(each) for each in own]
    names, energy_mwh, best_mwh = tuple(foresight.reservoirs), foresight.total_energy_mwh, max(scores_mwh)
    if not best_mwh - _ROUNDING * (energy_mwh + abs(best_mwh) + 1) <= most_mwh < np.inf:
        return RiverGap(names, energy_mwh, None)
    gap_mwh = max(most_mwh - scores_mwh[0], 0.0)
    ponds = tuple(name for name, each in foresight.reservoirs.items() if may_swing(each))
    share = gap_mwh / energy_mwh if energy_mwh else None
    return RiverGap(names, energy_mwh, UpperBound(scores_mwh[0] + gap_mwh, gap_mwh, share, ponds))


def total_bound(rivers: Sequence[RiverGap]) -> UpperBound | None:
    """Add up the rivers' bounds. None unless each has one."""
    bounds = [each.upper_bound for each in rivers if each.upper_bound]
    if not bounds or len(bounds) < len(rivers):
        return None
    gap_mwh, energy_mwh = sum(each.gap_mwh for each in bounds), sum(each.foresight_energy_mwh for each in rivers)
    ponds = tuple(name for each in bounds for name in each.rough_for)
    share = gap_mwh / energy_mwh if energy_mwh else None
    return UpperBound(sum(each.score_mwh for each in bounds), gap_mwh, share, ponds)


def _river_warnings(river: RiverGap, warnings: Sequence[str]) -> Iterator[str]:
    bound, names = river.upper_bound, river.reservoirs
    close = bound is not None and bound.gap_share is not None and bound.gap_share <= _CLOSE_GAP
    yield from (each for each in warnings if not close or getattr(each, "code", "") not in _SEARCH_DOUBTS)
    if bound is None:
        yield Message("curves.no_bound", names=names)
        return
    if bound.rough_for:
        yield Message("curves.bound_is_rough", names=bound.rough_for)
    if bound.gap_share is not None and not close:
        yield Message("curves.bound_is_wide", names=names, mwh=bound.gap_mwh, pct=100 * bound.gap_share)


def bound_warnings(made: Plan, rivers: Sequence[RiverGap]) -> list[str]:
    """Give the warnings of the last foresight, less the doubts that a close bound settles. A wide one adds its own."""
    return [each for river in rivers for each in _river_warnings(river, made.river_warnings(river.reservoirs))]
