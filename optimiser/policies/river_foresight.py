"""Perfect foresight for a whole river: dynamic programming for each reservoir, and then all the releases together."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from headrace_messages import Message
from optimiser.kernels.layout import MINIMUM_POOL
from optimiser.kernels.run import PolicyInputs
from optimiser.linear.staircase import Change
from optimiser.model.rules import DownstreamLimit
from optimiser.model.system import System
from optimiser.packing import pack
from optimiser.policies.downstream import StorageBelow, downstream_values, way_down
from optimiser.policies.foresight import Foresight, ReleaseSchedule, bounded_terms, netted_demand_mwh
from optimiser.policies.foresight_checks import foresight_warnings
from optimiser.policies.pairs import PairedForesight
from optimiser.policies.refinement import Attempt, Follower, RiverProblem, hair_of, refined
from optimiser.policies.rooms import Rooms, calendar_with
from optimiser.progress import Progress
from optimiser.simulation.network import run_reservoir
from optimiser.simulation.objective import NOTHING_BELOW, ObjectiveFunction
from optimiser.simulation.policy import GuideCurve, InitialState, Policy, SimulationInputs
from optimiser.simulation.record import monthly_shortfall_mwh
from optimiser.simulation.results import ReservoirRun, SystemRun
from optimiser.simulation.sharing import shared_points
from optimiser.time_axis import TimeAxis

_TRIAL_ROUNDS = 3
_Solver = Callable[[RiverProblem, SystemRun, Mapping[str, Policy]], Attempt]


def _inputs(problem: RiverProblem, around: SystemRun, name: str, first_day: int = 0) -> SimulationInputs:
    """Give one reservoir the inflow and the room downstream that the others leave it, and its level on a day."""
    done, unchanged = around.reservoirs[name], dict.fromkeys(around.reservoirs, Change())
    rooms = Rooms(problem.river, around, problem.past_outflows_m3s, unchanged, unchanged).of(name)
    pool, calendars = done.reservoir, [calendar_with(done.calendars[0], rooms)]
    start = InitialState(level_m=float(pool.geometry.level_at(done.starts_mcm[min(first_day, done.days.size - 1)])))
    return SimulationInputs(pool, done.axis, pack(pool, done.axis)[0], calendars, done.inflow_m3s[None], start)


def _programs(
    problem: RiverProblem, around: SystemRun, storage: StorageBelow, progress: Progress, paired: Collection[str] = ()
) -> dict[str, Policy]:
    """Give each reservoir a dynamic program, on what its outflow earned below in the run `around`.

    The reservoirs `paired` are also in the dynamic programs of those just above them.
    """
    river, objectives = problem.river, problem.objectives
    values, alone = downstream_values(river, around, objectives, storage), dict[str, Foresight]()
    for name, done in around.reservoirs.items():
        owed_mwh, in_force = netted_demand_mwh(done) if storage == "held" else None, problem.in_force.get(name)
        alone[name] = Foresight(objectives[name], problem.starts[name], progress, owed_mwh, values[name], in_force)
    policies = dict[str, Policy](alone)
    for name in alone:
        lower = river.first_below(name, alone)
        if lower in paired and (way := way_down(river, around, name, objectives[name].prices)):
            policies[name] = PairedForesight(
                alone[name], alone[lower], _inputs(problem, around, lower, way.lag_days), way
            )
    return policies


def _in_turn(problem: RiverProblem, around: SystemRun, policies: Mapping[str, Policy]) -> Attempt:
    """Solve the programs upstream first. Under a shared limit, each has the room that the others leave it so far."""
    if not shared_points(problem.river, policies):
        return problem.tried(policies)
    followers = {name: _within_room(problem, each) for name, each in around.reservoirs.items()}
    for name, policy in policies.items():
        followers[name] = _within_room(problem, run_reservoir(_inputs(problem, around, name), policy).trace(0))
        swept = problem.tried(followers)
        around = swept.run
    return swept


def _each_alone(problem: RiverProblem, around: SystemRun, policies: Mapping[str, Policy]) -> Attempt:
    """Solve each program as if the reservoirs after it passed their inflow, and then share the room."""
    runs = problem.tried(policies).run.reservoirs
    return problem.tried({name: _within_room(problem, each) for name, each in runs.items()})


def _bound_downstream(done: ReservoirRun) -> NDArray[np.bool_]:
    places = [place for place, rule in enumerate(done.reservoir.rules) if isinstance(rule, DownstreamLimit)]
    return np.isin(done.bound_by, places)


def _schedule(problem: RiverProblem, done: ReservoirRun) -> ReleaseSchedule:
    """Give the policy that repeats a run. A target far outside the allowed range is put just outside it."""
    name = done.reservoir.name
    as_it_was = np.diff(done.zone, append=-1) != 0  # the range changed within the day
    if any(name in point for point in shared_points(problem.river, problem.river.reservoirs)):
        as_it_was |= _bound_downstream(done)  # the range followed from the targets
    near_m3s = np.clip(done.wished_m3s, done.least_m3s - 1e-9, done.most_m3s + 1e-9)
    target_m3s = np.where(as_it_was, done.wished_m3s, near_m3s)
    return ReleaseSchedule(target_m3s, problem.starts[name], False, problem.past_outflows_m3s[name])


def _within_room(problem: RiverProblem, done: ReservoirRun) -> Follower:
    """Steer for a run's storages, but ask for no more room downstream than it had.

    Over the ceiling it asks for all that it needs to return, since the others may now leave more room.
    """
    terms, storage_mcm = problem.terms[done.reservoir.name], done.edges_mcm
    over = storage_mcm > terms.ceiling_mcm * (1 + 1e-9)
    remaining = over[:-1] * over[1:] * done.axis.remaining_share(done.reservoir.recovery_days)
    target_m3s = np.where(_bound_downstream(done) & ~over[1:], done.release_m3s - hair_of(done), np.nan)
    guide_mcm = np.minimum(storage_mcm, terms.ceiling_mcm)
    return Follower(PolicyInputs(guide_mcm, remaining, target_m3s, flood_zone_mcm=terms.flood_zone_mcm))


def river_problem(
    river: System,
    period: tuple[date, date],
    starts_m: Mapping[str, float],
    objectives: dict[str, ObjectiveFunction],
    in_force: Mapping[str, GuideCurve],
) -> RiverProblem:
    """The curves `in_force` widen the bounds on storage to include them, and set the flow before the run."""
    axis = TimeAxis.daily(period[0], (period[1] - period[0]).days + 1)
    terms = {
        name: bounded_terms(
            objectives[name].terms(pool, axis, np.zeros(0), NOTHING_BELOW, axis.day), pool, axis, in_force.get(name)
        )
        for name, pool in river.reservoirs.items()
    }
    return RiverProblem(river, period, starts_m, objectives, terms, in_force)


def river_foresight(
    problem: RiverProblem, rivals: Sequence[Mapping[str, Policy]], progress: Progress
) -> tuple[dict[str, Policy], list[Message]]:
    """Find the releases with the highest score, and warn where there is a sign that better ones exist.

    `rivals` are run afterwards, as a check.
    """
    found = refined(problem, _best_start(problem, _in_turn, progress), progress=progress)
    if _floods_a_shared_point(problem, found.best.run):  # the result then depends much on the start
        other = refined(problem, _best_start(problem, _each_alone, progress), progress=progress)
        found = max(found, other, key=attrgetter("best.merit_mwh"))
    policies: dict[str, Policy] = {name: _schedule(problem, each) for name, each in found.best.run.reservoirs.items()}
    return policies, [*foresight_warnings(problem, replace(found, best=problem.tried(policies)), rivals)]


def _floods_a_shared_point(problem: RiverProblem, done: SystemRun) -> bool:
    rules = (rule for point in shared_points(problem.river, done.reservoirs) for _, rule in point.values())
    return any((done.node_inflow_m3s[rule.at] > 1.01 * rule.flow_m3s.on(done.days)).any() for rule in rules)


def _has_jumps(river: System) -> bool:
    """Tell whether there are rules under which a large change may pay, although every small one loses."""
    rules = (rule for pool in river.reservoirs.values() for rule in pool.rules)
    return any(rule.zones or isinstance(rule, DownstreamLimit) for rule in rules)


def _best_start(problem: RiverProblem, solved: _Solver, progress: Progress) -> Attempt:
    """Make up to three starts by dynamic programming, refine each a little, and keep the best.

    A lower reservoir that runs empty loses its head, and then needs more water. No small change gets out of that trap,
    or past a rule with a jump, so the second start plans for pairs. The third uses what the outflows earned so far.
    """
    river = problem.river
    highest = problem.tried(
        {name: GuideCurve(tuple(pool.month_end_bounds_m()[1])) for name, pool in river.reservoirs.items()}
    )
    starts = [solved(problem, highest.run, _programs(problem, highest.run, "storing", progress))]
    lower = {river.first_below(name, river.reservoirs) for name in river.reservoirs} - {""}
    runs = starts[0].run.reservoirs
    dry = any((runs[name].bound_by == MINIMUM_POOL).any() or monthly_shortfall_mwh(runs[name]).any() for name in lower)
    if lower and (dry or _has_jumps(river)):
        starts.append(solved(problem, highest.run, _programs(problem, highest.run, "storing", progress, lower)))
    if not lower and all(netted_demand_mwh(done) is None for done in runs.values()):
        return starts[0]
    score = attrgetter("merit_mwh")
    tried = [refined(problem, each, _TRIAL_ROUNDS).best for each in starts]
    best = max(tried, key=score)
    again = _in_turn(problem, best.run, _programs(problem, best.run, "held", progress))
    if again.merit_mwh > starts[tried.index(best)].merit_mwh:
        return max(best, refined(problem, again, _TRIAL_ROUNDS).best, key=score)
    return best
