"""Warnings that foresight is no true bound, or that its lead over another policy is not a fair one."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from headrace_messages import Message
from optimiser.model.rules import Ramp
from optimiser.model.system import System
from optimiser.packing import point_rows
from optimiser.policies.refinement import UNSETTLED, Attempt, Refinement, RiverProblem, hair_of
from optimiser.simulation.policy import Policy
from optimiser.simulation.record import unmet_days
from optimiser.simulation.results import ReservoirRun, SystemRun
from optimiser.simulation.sharing import shared_points

_NOTABLE_DAYS = 0.02
_TRANSIT_SHARE, _ROUNDING = 5e-3, 1e-5
"""Of the river's energy."""


def _in_transit_mwh(problem: RiverProblem, done: SystemRun) -> float:
    """Estimate what the water on its way to a plant is worth at the end of a run, less that at the start."""
    river, worth_mwh = problem.river, 0.0
    for name, each in done.reservoirs.items():
        outflow_m3s, objective = each.release_m3s + each.spill_m3s, problem.objectives[name]
        flow_m3s, before_m3s = outflow_m3s[None], problem.past_outflows_m3s[name]
        waiting_mcm = reached_mcm = 0.0
        for reach in river.reaches_below(name):
            waiting_mcm += float(reach.transit_change_mcm(flow_m3s, before_m3s)[0])
            flow_m3s = reach.route(flow_m3s, before_m3s)
            if reach.target in river.reservoirs or reach.target in river.run_of_river:
                reached_mcm = waiting_mcm
            if reach.target in river.reservoirs:
                break
        worth_mwh += reached_mcm * (objective.stored_mwh_per_mcm - objective.own_mwh_per_mcm)
    return worth_mwh


def _share_set_by(done: ReservoirRun, places: list[int]) -> float:
    return float(np.isin(done.bound_by, places).mean())


def _changes_rules(done: ReservoirRun) -> bool:
    """Tell whether the reservoir was in zones with different rules."""
    zones = [done.reservoir.zones[each].name for each in np.unique(done.zone).tolist()]
    return any(len({rule.applies_in(zone) for zone in zones}) > 1 for rule in done.reservoir.rules)


def _shared_limit_warnings(river: System, done: SystemRun) -> Iterator[Message]:
    for point in shared_points(river, river.reservoirs):
        used_up = np.zeros(done.days.size, dtype=np.bool_)
        for name, (row, _) in point.items():
            each = done.reservoirs[name]
            left_m3s = each.calendars[0].rule_values[:, row] - each.release_m3s - each.spill_m3s
            used_up |= left_m3s < 10 * hair_of(each)
        if used_up.any():
            at = next(iter(point.values()))[1].at
            yield Message("curves.foresight_downstream", names=[*point], at=at, days=int(used_up.sum()))


def arrives_later(river: System, name: str) -> bool:
    """Tell whether a reservoir has a rule at a point that its water does not all reach on the same day."""
    return any(river.response(name, rule.at).size > 1 for _, rule in point_rows(river.reservoirs[name]))


def _guesses_downstream(river: System, policies: Mapping[str, Policy]) -> bool:
    """Tell whether a policy keeps a rule downstream by today's flows there, although its water arrives later."""
    return any(not policies[name].looks_ahead and arrives_later(river, name) for name in river.reservoirs)


def _search_warnings(best: Attempt) -> Iterator[Message]:
    """Name the rules that the search is known to plan for poorly, where they matter."""
    for name, done in best.run.reservoirs.items():
        rules = list(enumerate(done.reservoir.rules))
        share = _share_set_by(done, [place for place, rule in rules if isinstance(rule, Ramp)])
        if share > _NOTABLE_DAYS:
            yield Message("curves.foresight_ramps", name=name, pct=100 * share)
        if len(best.run.reservoirs) > 1 and _changes_rules(done):
            yield Message("curves.foresight_zones", name=name)


def _rule_warnings(best: Attempt, others: Sequence[Attempt]) -> Iterator[Message]:
    """Name each reservoir's rule that foresight leaves unmet for longest, beyond the days of another policy."""
    for name, done in best.run.reservoirs.items():
        own, theirs = unmet_days(done), [unmet_days(each.run.reservoirs[name]) for each in others]
        more = {rule: days - min(each[rule] for each in theirs) for rule, days in own.items()}
        if any(days > 0 for days in more.values()):
            rule = max(more, key=more.__getitem__)
            yield Message("curves.foresight_unmet", name=name, rule=rule, days=own[rule], other=own[rule] - more[rule])


def foresight_warnings(
    problem: RiverProblem, found: Refinement, rivals: Sequence[Mapping[str, Policy]]
) -> Iterator[Message]:
    best, others = found.best, [problem.tried(each) for each in rivals]
    names, scale_mwh = list(problem.river.reservoirs), problem.scale_mwh(best)
    beaten_mwh = max((each.score_mwh - best.score_mwh for each in others), default=0.0)
    if beaten_mwh > _ROUNDING * scale_mwh:
        yield Message("curves.foresight_beaten", names=names, mwh=beaten_mwh)
        if _guesses_downstream(problem.river, rivals[int(np.argmax([each.score_mwh for each in others]))]):
            yield Message("curves.foresight_judged_apart", names=names)
    elif found.still_gained > UNSETTLED:
        yield Message("curves.foresight_unsettled", names=names, pct=100 * found.still_gained)
    if found.unsolved_days:
        yield Message("curves.foresight_unsolved", names=names, days=found.unsolved_days, total=best.run.days.size)
    yield from _search_warnings(best)
    yield from _shared_limit_warnings(problem.river, best.run)
    if others:
        yield from _rule_warnings(best, others)
        own_mwh = _in_transit_mwh(problem, best.run)
        apart_mwh = max(abs(_in_transit_mwh(problem, each.run) - own_mwh) for each in others)
        if apart_mwh > _TRANSIT_SHARE * scale_mwh:
            yield Message("curves.foresight_in_transit", names=names, mwh=apart_mwh)
