"""Improve all of a river's daily releases together, by successive linear programming in a trust region.

Each program's answer is simulated, and kept only where the score rises. So the result is always a real operation.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import compress, pairwise

import numpy as np

from optimiser.kernels.objective import ObjectiveTerms
from optimiser.kernels.run import PolicyInputs
from optimiser.model.system import System
from optimiser.policies.linearisation import PoolChange, linearised
from optimiser.policies.ramps import ramp_excess_m3s
from optimiser.progress import Progress, silent
from optimiser.series import MCM_PER_M3S_DAY, Floats, Ints
from optimiser.simulation.objective import ObjectiveFunction, river_score_mwh
from optimiser.simulation.past_flows import first_outflows_m3s
from optimiser.simulation.policy import GuideCurve, Policy, SimulationInputs
from optimiser.simulation.record import simulate
from optimiser.simulation.results import ReservoirRun, SystemRun

_WINDOW_MONTHS = (12, 4, 12, 4, 24, 4, 12, 4) * 2
"""For each round. Long windows move water between seasons, and short ones are quick."""
_FIRST_MONTHS = (0, 2, 6, 1, 0, 2, 9, 3, 3, 2, 6, 1, 12, 2, 9, 3)
"""For each round, the month in which the first whole window begins."""
_LONG_RUN_MONTHS, _ALONE_MONTHS = 60, 8
"""On a long run, a single reservoir has shorter windows. That halves the time, and may lose 0.03% of the score."""
_CYCLE = 4
"""This many rounds try long and short windows, each loose and exact."""
_QUIET_ROUNDS = 3
_FIRST_REACH = 0.3
_MOVES = np.array([(0.0, 0.0), (1.0, 0.0), (1.0, 0.95), (0.9, 0.7), (0.5, 0.0), (0.5, 0.95), (0.2, 0.7)])
"""Shares of the program's change, each with the share of an error that a day leaves. Under a ramp, haste overshoots."""
_USUAL_ROUNDS, _MOST_ROUNDS = len(_WINDOW_MONTHS), 2 * len(_WINDOW_MONTHS)
UNSETTLED = 1e-3
"""The search goes past its usual rounds while a cycle gains more than this share of the energy."""
_SETTLED = 1e-4
"""A window is left alone once it has gained less than this share of the energy for `_QUIET_ROUNDS` in a row. The search
ends when a whole cycle gains less than it."""


@dataclass(frozen=True, eq=False)
class Attempt:
    run: SystemRun
    score_mwh: float
    ramps_mwh: Floats
    """What each day's broken ramps cost. The score has no such term, but the search must not gain by breaking them."""

    @property
    def merit_mwh(self) -> float:
        return self.score_mwh - float(self.ramps_mwh.sum())


@dataclass(frozen=True, eq=False)
class Refinement:
    best: Attempt
    still_gained: float
    """The share of the energy that the last rounds gained, or 0 if the score settled."""
    unsolved_days: int
    """The days of the windows on which the solver failed when they were last tried."""


@dataclass(frozen=True, eq=False)
class RiverProblem:
    """One river to be operated through `period` from `starts_m`.

    `terms` has each reservoir's bounds on storage. `in_force` has the curves of those that have one.
    """

    river: System
    period: tuple[date, date]
    starts_m: Mapping[str, float]
    objectives: dict[str, ObjectiveFunction]
    terms: Mapping[str, ObjectiveTerms]
    in_force: Mapping[str, GuideCurve]

    @cached_property
    def starts(self) -> dict[str, GuideCurve]:
        return {name: GuideCurve((self.starts_m[name],) * 12) for name in self.river.reservoirs}

    @cached_property
    def past_outflows_m3s(self) -> dict[str, tuple[float, ...]]:
        """Fix the flow before the run at what the curves in force, or else level ones, let out on the first day.

        Each starts on its own level, whatever `starts_m` is. A large release, to correct the level or by foresight,
        would otherwise fill the reaches with new water.
        """
        curves = {name: self.in_force.get(name, level) for name, level in self.starts.items()}
        return first_outflows_m3s(simulate(self.river, curves, *self.period))

    def tried(self, policies: Mapping[str, Policy]) -> Attempt:
        own = {name: policies[name] for name in self.river.reservoirs}
        done = simulate(self.river, own, *self.period, self.starts_m, past_outflow_m3s=self.past_outflows_m3s)
        score_mwh = river_score_mwh(done, self.objectives, next(iter(self.objectives.values())).prices)
        runs = done.reservoirs
        ramps_mwh = [self.objectives[name].deficit_mwh * ramp_excess_m3s(each) for name, each in runs.items()]
        return Attempt(done, score_mwh, np.sum(ramps_mwh, axis=0))

    def daily_mwh(self, attempt: Attempt) -> Floats:
        """Each day's part of the merit."""
        done, price = attempt.run, next(iter(self.terms.values())).price
        gains = sum((price * each.energy_mwh for each in done.run_of_river.values()), np.zeros(price.size))
        for name, each in done.reservoirs.items():
            gains += self.objectives[name].gains_mwh(
                each.figures, each.start_mcm, each.calendars[0], price, done.axis.month_starts
            )
        return gains - attempt.ramps_mwh

    def scale_mwh(self, attempt: Attempt) -> float:
        """The size of the score, which penalties may bring near zero."""
        return attempt.run.total_energy_mwh or abs(attempt.score_mwh) or 1.0


@dataclass(frozen=True, eq=False)
class Follower:
    """A policy for one daily run, whose inputs are ready."""

    inputs: PolicyInputs
    looks_ahead = True

    def policy_inputs(self, inputs: SimulationInputs) -> Iterable[PolicyInputs]:
        return [self.inputs]


def hair_of(done: ReservoirRun) -> float:
    """A flow that is more than rounding, and too small to matter."""
    return 1e-7 * max(float(done.release_m3s.mean()), 1.0)


def _following(
    done: ReservoirRun, terms: ObjectiveTerms, change: PoolChange, solution: Floats, remaining: Floats
) -> PolicyInputs:
    """Steer for the new storages, which corrects the program's small errors. Where that cannot work, give the release.

    Each day leaves the share `remaining` of an error, but none that could take the reservoir past a bound.
    """
    spilling = done.spill_m3s + change.spill.at(solution) > 1e-6 * (done.spill_m3s + 1)
    target_m3s = np.where(
        change.crossing, done.wished_m3s + change.target.at(solution), done.release_m3s + change.release.at(solution)
    )
    target_m3s += change.pushed * (np.abs(target_m3s) + done.release_m3s.mean())
    target_m3s[~(spilling | change.crossing | (change.pushed != 0))] = np.nan
    planned_m3s, hair_m3s = done.release_m3s + change.release.at(solution), hair_of(done)
    early_m3s = (change.pushed > 0) * np.maximum(done.spill_m3s, np.roll(done.spill_m3s, 1))  # spill may begin higher
    for room in (each for each in change.rooms if each.is_shared):  # to ask for more would have it divided anew
        used_up = (
            room.is_used_up(solution, 1e4 * hair_m3s + np.where(room.in_series, early_m3s, 0.0)) & ~change.crossing
        )
        target_m3s = np.where(used_up, planned_m3s + (-hair_m3s if room.in_series else hair_m3s), target_m3s)
    storage_mcm = np.append(done.start_mcm, done.storage_mcm + MCM_PER_M3S_DAY * change.storage.at(solution))
    near_mcm = 0.01 * (terms.ceiling_mcm.max() - terms.floor_mcm.min())
    clear = (storage_mcm < terms.ceiling_mcm - near_mcm) & (storage_mcm > terms.floor_mcm + near_mcm)
    return PolicyInputs(storage_mcm, remaining * clear[1:], target_m3s)


def _windows(done: SystemRun, count: int) -> Ints:
    """Cut the run at the starts of months, in other places each round. Give each window's first day, and the end."""
    months, first, starts = (
        _WINDOW_MONTHS[count % _USUAL_ROUNDS],
        _FIRST_MONTHS[count % _USUAL_ROUNDS],
        done.axis.month_starts,
    )
    if len(done.reservoirs) == 1 and starts.size > _LONG_RUN_MONTHS:
        months, first = min(months, _ALONE_MONTHS), first % _ALONE_MONTHS
    cuts = starts[first::months] if starts.size > months + 1 else starts[:0]
    return np.union1d([0, done.days.size], cuts)


def _round(
    problem: RiverProblem, before: Attempt, edges: Ints, reach: Floats, loose: bool
) -> tuple[Attempt, Floats, Floats]:
    """Solve one program, and go as far towards its answer as pays in each window.

    Also return what the program promised in each window (NaN if the solver failed), and what each of `_MOVES` gained.
    A run may owe something to the way in which a shared room was divided, which the program cannot repeat. So with
    such a room the result may be worse than `before`, or the search would stop there.
    """
    past_m3s = problem.past_outflows_m3s
    program, changes = linearised(problem.river, before.run, problem.objectives, problem.terms, past_m3s, reach, loose)
    hoped_mwh = np.zeros(edges.size - 1)
    solved = np.maximum.reduceat(reach, edges[:-1]) > 0
    solution, hoped_mwh[solved] = program.solve(list(compress(pairwise(edges.tolist()), solved)))

    def moved(moves: Floats) -> Attempt:
        share, remaining = np.repeat(moves, np.diff(edges), axis=0).T
        scaled, runs = solution * np.resize(share, solution.size), before.run.reservoirs
        inputs = {name: _following(runs[name], problem.terms[name], changes[name], scaled, remaining) for name in runs}
        return problem.tried({name: Follower(each) for name, each in inputs.items()})

    shared = any(room.is_shared for each in changes.values() for room in each.rooms)
    attempts = [moved(np.tile(move, (solved.size, 1))) if shared or move.any() else before for move in _MOVES]
    gains_mwh = np.array([np.add.reduceat(problem.daily_mwh(each), edges[:-1]) for each in attempts])
    gains_mwh = gains_mwh - gains_mwh[0]
    attempts.append(moved(_MOVES[gains_mwh.argmax(axis=0)]))
    return max(attempts, key=lambda each: each.merit_mwh), hoped_mwh, gains_mwh


def refined(
    problem: RiverProblem, best: Attempt, rounds: int = _MOST_ROUNDS, progress: Progress = silent
) -> Refinement:
    days, scale_mwh = best.run.days.size, problem.scale_mwh(best)
    what = f"Foresight for {', '.join(problem.river.reservoirs)} together"
    reach, quiet, scores_mwh = np.full((2, days), _FIRST_REACH), np.zeros(days), [best.merit_mwh]
    latest, unsolved = best, np.zeros(days, dtype=np.bool_)
    for count in range(rounds):
        progress(what, min(count / min(rounds, _USUAL_ROUNDS), 0.99))
        edges, loose = _windows(best.run, count), count % _CYCLE in (1, 2)
        lengths = np.diff(edges)
        active = np.repeat(np.minimum.reduceat(quiet, edges[:-1]) < _QUIET_ROUNDS, lengths)
        enough_mwh = (_SETTLED if count < _USUAL_ROUNDS else UNSETTLED) * scale_mwh
        if not active.any() or (count > _CYCLE and np.ptp(scores_mwh[-1 - _CYCLE :]) < enough_mwh):
            break
        latest, hoped_mwh, gains_mwh = _round(problem, latest, edges, reach[int(loose)] * active, loose)
        best = max(best, latest, key=lambda each: each.merit_mwh)
        unsolved = np.repeat(np.isnan(hoped_mwh), lengths)
        settled_mwh = _SETTLED * scale_mwh * lengths / days
        kept = gains_mwh[1:4].max(axis=0) / np.maximum(hoped_mwh, 1e-9)
        growth = np.select([hoped_mwh < settled_mwh, kept > 0.7, kept > 0.3, kept > -1], [1.0, 1.5, 0.8, 0.5], 0.3)
        reach[int(loose)] = np.minimum(reach[int(loose)] * np.repeat(growth, lengths), 1.0)
        quiet = (quiet + 1) * np.repeat((hoped_mwh < 4 * settled_mwh) & (gains_mwh.max(axis=0) < settled_mwh), lengths)
        scores_mwh.append(latest.merit_mwh)
    progress(what, 1.0)
    still_gained = (scores_mwh[-1] - scores_mwh[-1 - _CYCLE :][0]) / scale_mwh if (quiet < _QUIET_ROUNDS).any() else 0.0
    return Refinement(best, still_gained, int(unsolved.sum()))
