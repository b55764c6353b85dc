"""Find the schedules of a few members by successive linear programming, and run all members on them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optimiser.floods.physics import run_as_usual, run_schedule
from optimiser.floods.problem import FloodProblem
from optimiser.floods.river import Schedule, solve_river
from optimiser.model.rules import PointRule, Rule
from optimiser.series import Floats
from optimiser.simulation.results import FLOOD_TOLERANCE_M, SystemRun

LIMIT_TOLERANCE = 0.002
"""A flow within this share of its limit keeps it."""
_MOST_CELLS, _MOST_SOLVED = 2400, 9  # members times reservoirs times steps in one program; and members
_MOST_PASSES, _WORK_CELLS = 8, 7200
_SAME_FLOW, _SAME_COST, _STEADYING_COSTS = 0.002, 0.05, 0.006


@dataclass(frozen=True, eq=False)
class Found:
    """`runs` has one for each member. The plan shows that of `central`, which follows `schedule`."""

    runs: list[SystemRun]
    central: int
    schedule: Schedule


def severity(problem: FloodProblem) -> Floats:
    """Rank floods by the greatest natural flow over a day and over three days, at the dams and the limits."""
    total = np.zeros(problem.members)
    for name in {*problem.system.reservoirs, *problem.limits_m3s}:
        summed = np.pad(problem.natural_m3s[name].cumsum(axis=1), ((0, 0), (1, 0)))
        for hours in 24, 72:
            width = min(max(round(hours / float(problem.axis.length_h[0])), 1), len(problem.axis))
            total += (summed[:, width:] - summed[:, :-width]).max(axis=1) / width
    return total


def representatives(problem: FloodProblem) -> tuple[list[int], list[float]]:
    """Choose the members to solve for: the median first, the worst, and others between, more of them among the worse.

    Each weighs as much as the members that are nearest to it in rank.
    """
    order, cells = np.argsort(severity(problem), kind="stable"), len(problem.system.reservoirs) * len(problem.axis)
    count = min(max(_MOST_CELLS // max(cells, 1), 3), _MOST_SOLVED)
    if problem.members <= count:
        ranks = list(range(problem.members))
    else:
        shares = [0.1, *(1 - 0.5 * np.linspace(1, 0, count - 1) ** 2)]
        ranks = sorted({round(share * (problem.members - 1)) for share in shares})
    ranks.sort(key=lambda rank: abs(rank - problem.members / 2 + 0.25))
    nearest = np.abs(np.subtract.outer(np.arange(problem.members), ranks)).argmin(axis=1)
    return order[ranks].tolist(), (np.bincount(nearest) / problem.members).tolist()


def excess(problem: FloodProblem, run: SystemRun) -> tuple[float, float]:
    """Sum how far one member passes the flood levels, in m, and the downstream limits, as shares of them."""
    reservoirs = problem.system.reservoirs.values()
    over_m = (
        (run.reservoirs[each.name].level_m - each.highest_level_m - FLOOD_TOLERANCE_M).clip(0).mean()
        for each in reservoirs
        if each.has_flood_limit
    )
    over = (
        ((run.node_inflow_m3s[name] - limit) / np.maximum(limit, 1.0)).max()
        for name, limit in problem.limits_m3s.items()
    )
    return round(float(sum(over_m)), 3), float(sum(share for share in over if share > LIMIT_TOLERANCE))


def follow(problem: FloodProblem, schedule: Schedule, points: bool = False) -> SystemRun:
    """Run every member on a schedule, within the rules that it keeps. Those downstream count only with `points`."""

    def enforced(name: str, rule: Rule) -> bool:
        return points if isinstance(rule, PointRule) else rule not in schedule.broken[name]

    return run_schedule(problem, schedule.release_m3s, enforced)


def _agrees(schedule: Schedule, run: SystemRun) -> bool:
    """Whether the physics gave the outflows that the program expected."""
    return all(
        np.abs(done.release_m3s + done.spill_m3s - planned).max() <= _SAME_FLOW * planned.max() + 1e-3
        for name, done in run.reservoirs.items()
        for planned in [schedule.outflow_m3s[name]]
    )


def _overflow_m3s(run: SystemRun) -> float:
    """Sum the mean spill of the pools that have no spillway rating."""
    return float(sum(each.spill_m3s.mean() for each in run.reservoirs.values() if each.reservoir.spillway is None))


class _Trial(NamedTuple):
    """Schedules with their runs. `kept` has the metres over the flood levels, and the rules given up."""

    schedules: list[Schedule]
    runs: list[SystemRun]
    kept: tuple[float, float]
    rules_cost: float
    over: float
    overflow_m3s: float

    @classmethod
    def of(cls, problem: FloodProblem, weights: list[float], schedules: list[Schedule], rules_cost: float) -> "_Trial":
        runs = [follow(problem.of_members([member]), each).trace(0) for member, each in enumerate(schedules)]
        given_up = [sum(map(len, each.broken.values())) for each in schedules]
        figures = [
            (*excess(problem, run), count, _overflow_m3s(run)) for run, count in zip(runs, given_up, strict=True)
        ]
        over_m, over, rules, overflow_m3s = np.dot(weights, figures).tolist()
        return cls(schedules, runs, (round(over_m, 3), round(rules, 6)), rules_cost, over, overflow_m3s)

    def beats(self, other: "_Trial") -> bool:
        if self.kept != other.kept:
            return self.kept < other.kept
        if self.kept[1] and abs(self.rules_cost - other.rules_cost) > _SAME_COST * other.rules_cost:
            return self.rules_cost < other.rules_cost
        return self.over < other.over - _SAME_FLOW

    def matches(self, other: "_Trial", within: float) -> bool:
        """Whether it is as good, but for this much more over the downstream limits."""
        spills_less = self.overflow_m3s <= 1.01 * other.overflow_m3s + 1e-3
        keeps_rules = not self.kept[1] or self.rules_cost <= (1 + _SAME_COST) * other.rules_cost
        return self.kept <= other.kept and keeps_rules and self.over <= other.over + within and spills_less


def _solve(problem: FloodProblem, weights: list[float]) -> _Trial | None:
    """Make the curves straight along the last runs, solve, and run again, until that no longer helps."""
    usual, best, best_solved = run_as_usual(problem), None, None
    runs = [usual.trace(each) for each in range(problem.members)]
    cells = problem.members * len(problem.system.reservoirs) * len(problem.axis)
    for attempt in range(min(max(_WORK_CELLS // max(cells, 1), 2), _MOST_PASSES)):
        if (solved := solve_river(problem, weights, runs, first=not attempt)) is None:
            break
        trial = _Trial.of(problem, weights, solved.schedules, solved.rules_cost)
        runs, better = trial.runs, best is None or trial.beats(best)
        if best is None or better or trial.matches(best, _SAME_FLOW / 2):
            best, best_solved = trial, solved
        if all(map(_agrees, trial.schedules, runs)) and not (better and any([*trial.kept, trial.over])):
            break
    if best and best_solved and (schedules := best_solved.steadier()):
        trial = _Trial.of(problem, weights, schedules, best.rules_cost)
        return trial if trial.matches(best, _STEADYING_COSTS * (best.over + 1) * bool(best.over)) else best
    return best


def search(problem: FloodProblem) -> Found | None:
    """Solve for a few members. Each other member then takes whichever of their schedules serves it best."""
    members, weights = representatives(problem)
    if (solved := _solve(problem.of_members(members), weights)) is None:
        return None
    schedules, own_runs, first = solved.schedules, solved.runs, problem.decided_steps
    runs = dict(zip(members, own_runs, strict=True))
    if others := [member for member in range(problem.members) if member not in runs]:
        rest, tried = problem.of_members(others), dict[int, list[SystemRun]]()
        for schedule in schedules:
            plain, held = follow(rest, schedule), follow(rest, schedule, points=True)
            for place, member in enumerate(others):
                one, other = plain.trace(place), held.trace(place)
                same_start = all(
                    np.allclose(run.release_m3s[:first], other.reservoirs[name].release_m3s[:first], _SAME_FLOW, 1e-3)
                    for name, run in one.reservoirs.items()
                )
                tried.setdefault(member, []).extend([one, other] if same_start else [one])
        runs |= {member: min(each, key=lambda run: excess(problem, run)) for member, each in tried.items()}
    return Found([runs[member] for member in range(problem.members)], members[0], schedules[0])
