"""Perfect foresight for a whole river: dynamic programming for each reservoir, and then all the releases together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from operator import attrgetter

import numpy as np

from headrace_messages import Message
from optimiser.kernels.layout import MINIMUM_POOL
from optimiser.model.system import System
from optimiser.policies.downstream import StorageBelow, downstream_values
from optimiser.policies.foresight import Foresight, ReleaseSchedule, bounded_terms, netted_demand_mwh
from optimiser.policies.foresight_checks import foresight_warnings
from optimiser.policies.refinement import Attempt, RiverProblem, refined
from optimiser.progress import Progress
from optimiser.simulation.objective import NOTHING_BELOW, ObjectiveFunction
from optimiser.simulation.policy import GuideCurve, Policy
from optimiser.simulation.record import monthly_shortfall_mwh
from optimiser.simulation.results import SystemRun
from optimiser.simulation.sharing import shared_points
from optimiser.time_axis import TimeAxis

_TRIAL_ROUNDS = 3


def _swept(problem: RiverProblem, around: SystemRun, storage: StorageBelow, progress: Progress) -> Attempt:
    """Solve each reservoir's dynamic program, upstream first, on what its outflow earned below in the run `around`."""
    objectives, policies = problem.objectives, dict[str, Policy]()
    for name, below in downstream_values(problem.river, around, objectives, storage).items():
        owed_mwh = netted_demand_mwh(around.reservoirs[name]) if storage == "held" else None
        in_force, past = problem.in_force.get(name), problem.past_outflows_m3s[name]
        policies[name] = Foresight(objectives[name], problem.starts[name], progress, owed_mwh, below, in_force, past)
    swept = problem.tried(policies)
    if shared_points(problem.river, policies):  # share the room under a downstream limit as other policies do
        return problem.tried(_schedules(problem, swept, runs_alone=False))
    return swept


def _schedules(problem: RiverProblem, attempt: Attempt, runs_alone: bool) -> dict[str, Policy]:
    """Give the policies that repeat a run. A target far outside the allowed range is put just outside it."""
    schedules = dict[str, Policy]()
    for name, done in attempt.run.reservoirs.items():
        crossing = np.diff(done.zone, append=-1) != 0  # the range changed within the day
        near_m3s = np.clip(done.wished_m3s, done.least_m3s - 1e-9, done.most_m3s + 1e-9)
        target_m3s = np.where(crossing, done.wished_m3s, near_m3s)
        schedules[name] = ReleaseSchedule(target_m3s, problem.starts[name], runs_alone, problem.past_outflows_m3s[name])
    return schedules


def river_foresight(
    river: System,
    period: tuple[date, date],
    starts_m: Mapping[str, float],
    objectives: dict[str, ObjectiveFunction],
    in_force: Mapping[str, GuideCurve],
    rivals: Sequence[Mapping[str, Policy]],
    progress: Progress,
) -> tuple[dict[str, Policy], list[Message]]:
    """Find the releases with the highest score, and warn where there is a sign that better ones exist.

    The curves `in_force` widen the bounds on storage to include them, and set the flow before the run. `rivals` are
    run afterwards, as a check.
    """
    axis = TimeAxis.daily(period[0], (period[1] - period[0]).days + 1)
    terms = {
        name: bounded_terms(
            objectives[name].terms(pool, axis, np.zeros(0), NOTHING_BELOW, axis.day), pool, axis, in_force.get(name)
        )
        for name, pool in river.reservoirs.items()
    }
    problem = RiverProblem(river, period, starts_m, objectives, terms, in_force)
    found = refined(problem, _best_start(problem, progress), progress=progress)
    policies = _schedules(problem, found.best, found.best.runs_alone)
    return policies, [*foresight_warnings(problem, replace(found, best=problem.tried(policies)), rivals)]


def _best_start(problem: RiverProblem, progress: Progress) -> Attempt:
    """Make up to three starts by dynamic programming, refine each a little, and keep the best.

    A lower reservoir that runs empty loses its head, and then needs more water. No small change gets out of that trap,
    so the second start keeps those below full. The third uses what the outflows earned in the best run so far.
    """
    river = problem.river
    highest = problem.tried(
        {name: GuideCurve(tuple(pool.month_end_bounds_m()[1])) for name, pool in river.reservoirs.items()}
    )
    starts = [_swept(problem, highest.run, "storing", progress)]
    lower = {reach.target for name in river.reservoirs for reach in river.reaches_below(name)} & river.reservoirs.keys()
    runs = starts[0].run.reservoirs
    if any((runs[name].bound_by == MINIMUM_POOL).any() or monthly_shortfall_mwh(runs[name]).any() for name in lower):
        starts.append(_swept(problem, highest.run, "full", progress))
    if not lower and all(netted_demand_mwh(done) is None for done in runs.values()):
        return starts[0]
    score = attrgetter("merit_mwh")
    tried = [refined(problem, each, _TRIAL_ROUNDS).best for each in starts]
    best = max(tried, key=score)
    again = _swept(problem, best.run, "held", progress)
    if again.merit_mwh > starts[tried.index(best)].merit_mwh:
        return max(best, refined(problem, again, _TRIAL_ROUNDS).best, key=score)
    return best
