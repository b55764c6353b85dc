"""Limits on how fast a unit's load may change.

Like units are not named in the program, so the limit is put on the most loaded of them, on the next, and so on.
"""

import math
from collections.abc import Sequence

import numpy as np

from optimiser.dispatch.commitment import groups_of
from optimiser.dispatch.curves import Offer, on_piece
from optimiser.dispatch.problem import DispatchProblem, Flags, rated_mw_per_m3s
from optimiser.dispatch.supply import RULE
from optimiser.linear.program import Program
from optimiser.linear.terms import Terms, scaled
from optimiser.model.plant import Unit
from optimiser.series import Floats


def _change_mw(problem: DispatchProblem, node: str, unit: Unit) -> tuple[float, float]:
    """Give the most that a unit's load may change in a step: while it runs, and as it starts or stops."""
    running_mw = unit.ramp_mw_per_h * problem.horizon.step_h
    least_mw = unit.bands_m3s[0][0] * rated_mw_per_m3s(problem.system, node)
    return running_mw, max(running_mw, least_mw)


def _present_mw(problem: DispatchProblem, unit: Unit) -> float:
    state = problem.states.get(unit.name)
    return math.nan if state is None else state.power_mw if state.running else 0.0


def add_ramps(program: Program, problem: DispatchProblem, node: str, offers: Sequence[Sequence[Offer]]) -> None:
    """Add the limits as penalties: a unit that has no water or load left must stop at once."""
    penalty = 4 * RULE * problem.penalty_scale[node] / rated_mw_per_m3s(problem.system, node) * problem.horizon.step_h
    for index, group in enumerate(groups_of(problem, problem.plants[node])):
        if math.isinf(group.units[0].ramp_mw_per_h):
            continue
        running_mw, starting_mw = _change_mw(problem, node, group.units[0])
        present = sorted(
            (_present_mw(problem, unit) for unit in group.units), key=lambda mw: -np.nan_to_num(mw, nan=1e9)
        )
        for place, now_mw in enumerate(present):
            one = program.variable(1, 1)
            before: tuple[Terms, Terms] | None = None if math.isnan(now_mw) else ([(one, now_mw)], [(one, now_mw > 0)])
            for t, step in enumerate(offers):
                load, on = Terms(), Terms()
                for piece, switch, weights in (each for each in step if each[0].counts[index] > place):
                    load += on_piece(switch, weights, piece.unit_mw[:, sum(piece.counts[:index]) + place])
                    on.append((switch, 1.0))
                for (higher, _), (lower, lower_on) in ((before, (load, on)), ((load, on), before)) if before else ():
                    if group.available[t] and higher:
                        change = higher + scaled(lower, -1) + scaled(lower_on, starting_mw - running_mw)
                        program.prefer(change, high=starting_mw, penalty=penalty)
                before = load, on


def too_fast(problem: DispatchProblem, node: str, unit: Unit, power_mw: Floats) -> Flags:
    """Find the steps in which a unit's load changes by more than its limit, other than by an outage."""
    before_mw, (running_mw, starting_mw) = (
        np.append(_present_mw(problem, unit), power_mw[:-1]),
        _change_mw(problem, node, unit),
    )
    most_mw = np.where((before_mw > 0) & (power_mw > 0), running_mw, starting_mw)
    return np.asarray((np.abs(power_mw - before_mw) > 1.005 * most_mw) & problem.available[unit.name])
