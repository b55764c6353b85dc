"""Finding a good commitment soon, and proving how good it is."""

from collections.abc import Callable
from dataclasses import dataclass

from headrace_messages import Message
from optimiser.dispatch.decomposition import Decomposition
from optimiser.dispatch.model import Model
from optimiser.dispatch.problem import Effort
from optimiser.dispatch.simplifying import simplified
from optimiser.errors import InputError
from optimiser.linear.program import Program, Solution

_FIRST_PLAN_S = 60.0
"""The search for a first plan may outlast the time limit by this much, as a late plan is better than none."""
_HASTY_GAP = 0.01
_FEW_SWITCHES = 600
_WHOLE = 1e-6
_TOLERANCE = 0.005
"""Of the gap: a loss at one branch that is not worth a second look."""


@dataclass(frozen=True, eq=False)
class Found:
    solution: Solution
    gap: float | None
    timed_out: bool


def search(model: Model, effort: Effort, left_s: Callable[[], float]) -> Found:
    """Solve the relaxation for a bound, and commit the units river by river. HiGHS searches what gap is left."""
    program, rivers = model.program, Decomposition(model, left_s)
    relaxed = rivers.relax()
    if relaxed is None:
        return Found(all_off(program), None, True)
    bound = relaxed.objective

    def gap_of(solution: Solution) -> float:
        return max(solution.objective - bound, 0.0) / program.size_of(solution)

    def gap_for(solution: Solution) -> float:
        """HiGHS measures its gap against the whole objective, which a penalty that cannot be avoided would swamp."""
        return effort.gap * min(program.size_of(solution) / max(abs(solution.objective), 1e-6), 1.0)

    gap, kept = gap_for(relaxed), None
    if model.changes:
        kept = program.solve(dict.fromkeys(model.changes, 0.0), gap=gap, seconds=max(left_s() / 3, 1.0))
        if kept and gap_of(kept) <= max(effort.gap, effort.trivial_gain):
            return Found(kept, gap_of(kept), False)
    found = [kept] if kept else []

    def best_is_near() -> bool:
        return any(gap_of(each) <= effort.gap + _WHOLE for each in found)

    def search_all(gap: float, seconds: float, *, brief: bool) -> float:
        """Search over all the binaries, and return the bound that is now known."""
        start = min(found, key=lambda each: each.objective).x if found else None
        if seconds > 0 and (searched := program.solve(gap=gap, seconds=seconds, brief=brief, start=start)):
            found.append(searched)
            return max(bound, searched.bound)
        return bound

    if len(program.switches) <= _FEW_SWITCHES:
        bound = search_all(gap, left_s() / 4, brief=True)
    for plan in () if best_is_near() else rivers.plans(_TOLERANCE * max(effort.gap, _WHOLE) * program.size_of(relaxed)):
        found.append(plan)
        bound = max(bound, plan.bound)
        if best_is_near():
            break
    if not found:
        bound = search_all(max(gap, _HASTY_GAP), _FIRST_PLAN_S, brief=False)
    if not best_is_near():
        bound = search_all(min([gap, *map(gap_for, found[-1:])]), left_s(), brief=False)
    best = min(found or [all_off(program)], key=lambda each: each.objective)
    timed_out = gap_of(best) > effort.gap + _WHOLE and left_s() <= 0
    if kept and kept.objective - best.objective <= effort.trivial_gain * program.size_of(kept):
        return Found(kept, gap_of(kept), timed_out)
    size = program.size_of(best)
    highest = (
        max(min(bound + effort.gap * size, best.objective + effort.gap * size / 2), best.objective) + _WHOLE * size
    )
    best = simplified(model, best, highest, left_s)
    return Found(best, gap_of(best), timed_out)


def all_off(program: Program) -> Solution:
    if solution := program.solve(dict.fromkeys(program.switches, 0.0), gap=_HASTY_GAP):
        return solution
    raise InputError(Message("plan.solver_failed"))
