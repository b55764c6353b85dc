"""A plan that a person would write: of those that cost nearly the same, one with few units and few changes."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np

from optimiser.dispatch.commitment import groups_of
from optimiser.dispatch.curves import Counts, Piece
from optimiser.dispatch.model import Model
from optimiser.linear.program import Solution
from optimiser.series import Floats

Choice = list[Piece | None]
"""A plant's piece in each step."""

_EFFORT = 300_000
"""Tries times variables: a small program gets many tries, and a large one few."""
_LARGE = 15_000
_SAME_POWER = 0.002  # as closely as the pieces follow their curves


def simplified(model: Model, solution: Solution, highest: float, left_s: Callable[[], float]) -> Solution:
    """Try simpler commitments, one change at a time. Keep each whose objective is no higher than `highest`."""
    program, problem = model.program, model.problem
    running = {name for name, state in problem.states.items() if state.running}
    tries, tried = 3 if len(program) > _LARGE else _EFFORT // len(program), set[tuple[int, ...]]()

    def changes() -> Iterator[dict[int, float]]:
        schedule, fewer = model.schedule(solution), dict[int, float]()
        for node, options in model.options.items():
            groups = groups_of(problem, problem.plants[node])
            counts = tuple(sum(unit.name in running for unit in group.units) for group in groups)
            fewer |= model.switches_for(
                node, _decommitted(options, schedule.pieces[node], schedule.turbine_m3s[node], counts)
            )
        yield fewer
        for node, options in model.options.items():
            for choice in _steadier(options, list(schedule.pieces[node]), schedule.turbine_m3s[node]):
                yield model.switches_for(node, choice)

    def improved() -> Solution | None:
        was = {each: float(round(solution.x[each])) for each in (*program.switches, *model.states)}
        for change in changes():
            moved = tuple(switch for switch, on in change.items() if on != was[switch])
            if len(tried) >= tries or left_s() <= 0:
                break
            if moved and moved not in tried:
                tried.add(moved)
                found = program.solve(was | change, whole=(), seconds=left_s())
                if found and found.objective <= highest:
                    return found
        return None

    while better := improved():
        solution = better
    return solution


def _kind(piece: Piece | None) -> tuple[Counts, float] | None:
    return (piece.counts, round(piece.low_m3s, 6)) if piece else None


def _complexity(choice: Choice) -> tuple[int, int]:
    """Count the spells on one piece, and the unit-steps."""
    return len(list(groupby(choice, _kind))), sum(sum(piece.counts) for piece in choice if piece)


def _steadier(options: Sequence[Sequence[Piece]], chosen: Choice, flows_m3s: Floats) -> Iterator[Choice]:
    """List the choices with fewer spells and no more units, from the shortest spell up.

    A spell takes on the units of a neighbour, or changes place with it.
    """
    spells = [list(steps) for _, steps in groupby(range(len(chosen)), lambda t: _kind(chosen[t]))]
    count, units = _complexity(chosen)
    for place in sorted(range(len(spells)), key=lambda place: len(spells[place])):
        own = spells[place]
        for other in (spells[beside] for beside in (place - 1, place + 1) if 0 <= beside < len(spells)):
            first, second = sorted([own, other])
            for steps, models in (own, [other[0]] * len(own)), (first + second, second + first):
                choice = list(chosen)
                for t, like in zip(steps, models, strict=True):
                    choice[t] = _nearest(options[t], chosen[like], flows_m3s[like])
                if _complexity(choice)[0] < count and _complexity(choice)[1] <= units:
                    yield choice


def _nearest(offered: Sequence[Piece], like: Piece | None, flow_m3s: float) -> Piece | None:
    same = (piece for piece in offered if like and piece.counts == like.counts)
    return min(same, key=lambda piece: max(piece.flow_m3s[0] - flow_m3s, flow_m3s - piece.flow_m3s[-1]), default=None)


def _decommitted(
    options: Sequence[Sequence[Piece]], chosen: Sequence[Piece | None], flows_m3s: Floats, running: Counts
) -> list[Piece | None]:
    """Delay each start and advance each stop of one plant's units, as long as the same power can be made.

    `running` is the set as the plan begins. A step sheds only units that its neighbour lacks, so no start is added.
    """
    reduced, steps, none = list(chosen), range(len(chosen)), (0,) * len(running)
    for order, beside in (steps, running), (steps[::-1], none):
        for t in order:
            if piece := reduced[t]:
                able = [each for each in options[t] if _stands_in(each, piece, flows_m3s[t], beside)]
                piece = reduced[t] = min([piece, *able], key=lambda each: sum(each.counts))
            beside = piece.counts if piece else none
    return reduced


def _stands_in(other: Piece, piece: Piece, flow_m3s: float, beside: Counts) -> bool:
    counts = zip(other.counts, piece.counts, beside, strict=True)
    other_mw, power_mw = (np.interp(flow_m3s, each.flow_m3s, each.power_mw) for each in (other, piece))
    return bool(
        all(min(now, neighbour) <= count <= now for count, now, neighbour in counts)
        and other.flow_m3s[0] <= flow_m3s <= other.flow_m3s[-1]
        and other_mw >= (1 - _SAME_POWER) * power_mw
    )
