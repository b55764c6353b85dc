"""Finding a good commitment soon, and proving how good it is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimiser.dispatch.model import Model
from optimiser.dispatch.problem import Effort
from optimiser.dispatch.program import Program, Solution
from optimiser.errors import InputError

_FIRST_PLAN_S = 60.0
"""The search for a first plan may outlast the time limit by this much, as a late plan is better than none."""
_HASTY_GAP = 0.02
_WHOLE = 1e-6


@dataclass(frozen=True, eq=False)
class Found:
    solution: Solution
    gap: float | None
    timed_out: bool


def search(model: Model, effort: Effort, left_s: Callable[[], float]) -> Found:
    """The relaxation gives a bound and settles most binaries. All are searched only if the rest leave a gap."""
    program = model.program
    relaxed = program.solve(whole=(), seconds=max(left_s(), _FIRST_PLAN_S))
    if relaxed is None:
        return Found(all_off(program), None, True)
    bound = relaxed.objective

    def gap_of(solution: Solution) -> float:
        return max(solution.objective - bound, 0.0) / program.size_of(solution)

    # HiGHS measures its gap against the whole objective, which a penalty that cannot be avoided would swamp.
    gap = effort.gap * min(program.size_of(relaxed) / max(abs(bound), 1e-6), 1.0)
    kept = None
    if model.changes:
        kept = program.solve(dict.fromkeys(model.changes, 0.0), gap=gap, seconds=max(left_s() / 3, 1.0))
        if kept and gap_of(kept) <= max(effort.gap, effort.trivial_gain):
            return Found(kept, gap_of(kept), False)
    best = _dive(model, relaxed, gap / max(len(model.blocks), 2), left_s) or kept or all_off(program)
    if gap_of(best) > effort.gap and left_s() > 0:
        gap = effort.gap * min(program.size_of(best) / max(abs(best.objective), 1e-6), 1.0)
        if searched := program.solve(gap=gap, seconds=left_s()):
            best, bound = min(best, searched, key=lambda each: each.objective), max(bound, searched.bound)
    timed_out = gap_of(best) > effort.gap + _WHOLE and left_s() <= 0
    if kept and kept.objective - best.objective <= effort.trivial_gain * program.size_of(kept):
        best = kept
    return Found(best, gap_of(best), timed_out)


def _dive(model: Model, relaxed: Solution, gap: float, left_s: Callable[[], float]) -> Solution | None:
    """Settle one plant at a time, upstream first, while the rest stay relaxed and make up for it.

    A plant keeps to the pieces that the relaxation used, except in and beside the steps that it left undecided.
    """
    program, solution = model.program, relaxed
    unused = {switch: 0.0 for switch in program.switches if relaxed.x[switch] < _WHOLE}
    settled: dict[int, float] = {}
    whole: list[int] = []
    for place, block in enumerate(model.blocks):
        undecided = np.array([(np.abs(solution.x[step] - 0.5) < 0.5 - _WHOLE).any() for step in block.switches])
        near = np.convolve(undecided, np.ones(3))[1:-1] > 0
        for t in np.flatnonzero(near):
            for switch in block.switches[t]:
                unused.pop(switch, None)
        whole += block.variables
        last = place == len(model.blocks) - 1
        if near.any() or last:
            fixed, share_s = unused | settled, left_s() / (len(model.blocks) - place + 1)
            found = program.solve(fixed, gap=gap, seconds=share_s, whole=whole) if share_s > 0 else None
            if not (found := found or program.solve(fixed, gap=_HASTY_GAP, seconds=_FIRST_PLAN_S, whole=whole)):
                return None
            solution = found
        settled |= {switch: round(solution.x[switch]) for step in block.switches for switch in step}
    return solution


def all_off(program: Program) -> Solution:
    if solution := program.solve(dict.fromkeys(program.switches, 0.0), gap=_HASTY_GAP):
        return solution
    raise InputError(
        "the solver failed on these figures. Check the grid's prices and the plants' sizes for a wrong unit."
    )
