"""Committing the units one river at a time.

Rivers meet only in each step's balance and reserve. So each is searched as a small linear program of its own, which is
solved far sooner than the whole. The whole is solved again after each river. Only it gives the objective and the bound.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from optimiser.dispatch.cuts import violated_cuts
from optimiser.dispatch.model import Model
from optimiser.dispatch.regret import GRID, Regret
from optimiser.linear.branching import branch, rounded
from optimiser.linear.parts import Part, lagrangian_move
from optimiser.linear.program import Solution
from optimiser.linear.relaxation import Choices, Mask, Relaxed
from optimiser.series import Floats, Ints

_CUT_ROUNDS = 4
_THERMAL_SOLVES = 12
_SOLVES_PER_CHOICE = 4
"""A first dive that needs more than this has run into a dead end."""
_WINDOWS_H = 6, 10, 8, 6, 12, 8, 20
_SOLVES_PER_STEP = 4
_FRUITLESS_PER_RIVER = 12
"""After this many windows in a row with no gain, the search by windows ends."""
_STAGE_H = 6
"""A dive settles this many hours at a time."""
_GIVE = 0.5
_DIVE_S = 1.0
"""A dive gets this long however late it is, as it loses less than rounding."""
_GRAVE = 0.002
"""Of the cost: a loss at one stroke that calls for a closer look."""
_ROUNDING = 0.1
"""Of the cost: what the rounding of all the choices may lose."""


@dataclass(frozen=True, eq=False)
class _Whole:
    relaxed: Relaxed
    shadow_prices: Floats


class Decomposition:
    """Call `relax`, and then `plans`. A `tolerance` is a change in the objective that is too small to matter."""

    def __init__(self, model: Model, left_s: Callable[[], float]) -> None:
        self._model, self._left_s = model, left_s
        self._rivers = list(dict.fromkeys(block.river for block in model.blocks if block.river))
        numbers = [self._rivers.index(block.river) if block.river else GRID for block in model.blocks]
        states = model.states
        listed = [
            (choice, river, t, place, choice.switches[0] in states)
            for place, (block, river) in enumerate(zip(model.blocks, numbers, strict=True))
            for t, choices in enumerate(block.choices)
            for choice in choices
        ]
        self._choices = Choices(model.program.arrays(), [each[0] for each in listed])
        figures = np.array([each[1:] for each in listed], dtype=np.int64).reshape(-1, 4).T
        self._river, self._step, self._block = figures[:3]
        self._is_state = figures[3] > 0
        self._variables_block = np.append(np.full(len(model.program), -1), self._block)
        for place, block in enumerate(model.blocks):
            self._variables_block[block.variables] = place
        self._variables_river = np.array([*numbers, GRID])[self._variables_block]
        self._running = self._choices.ranks[:, 0] > 0
        """By option: whether it is other than "none"."""
        self._everything = np.ones(self._choices.choice_of.size, dtype=np.bool_)
        self._whole = Part(self._choices, np.ones(self._variables_river.size, dtype=np.bool_))
        self._root: _Whole | None = None
        self._size = 0.0
        self._bound, self._random = -math.inf, np.random.default_rng(0)

    def relax(self) -> Solution | None:
        """Solve the linear relaxation of the whole."""
        self._root = self._solve(self._everything)
        if self._root is None:
            return None
        self._bound = self._root.relaxed.objective
        solution = self._solution(self._root)
        self._size = self._model.program.size_of(solution)
        return solution

    def plans(self, tolerance: float) -> Iterator[Solution]:
        """Give a first plan, whatever the time, and then better ones until the time is up or no more are found.

        Once half of the time is gone, the first plan is finished by rounding.
        """
        if self._root is None:
            return
        hurry_s = max(self._left_s() / 2, 0.0)
        held = self._held(self._root, tolerance)
        root = self._tightened(self._root, tolerance)
        root = root and self._with_thermal(root, tolerance)
        if root and not held.all():
            root = self._solve(root.relaxed.allowed & held) or root
        best = root
        for river in self._parts:
            best = best and self._committed(best, river, tolerance, hurry_s)
        if root and best:
            yield self._solution(best)
            yield from map(self._solution, self._improvements(root, best, tolerance))

    @cached_property
    def _parts(self) -> dict[int, Part]:
        """By river, those with the fewest choices first. An only river is the whole."""
        rivers, sizes = np.unique(self._river[self._river != GRID], return_counts=True)
        if len(self._rivers) == 1:
            return dict.fromkeys(rivers.tolist(), self._whole)
        return {
            river: Part(self._choices, np.isin(self._variables_river, (GRID, river)))
            for river in rivers[np.argsort(sizes, kind="stable")].tolist()
        }

    def _solve(self, allowed: Mask, cutoff: float = math.inf) -> _Whole | None:
        relaxed = self._whole.solve(allowed, cutoff)
        return _Whole(relaxed, self._whole.shadow_prices()) if relaxed else None

    def _solution(self, whole: _Whole) -> Solution:
        return Solution(self._choices.in_program(whole.relaxed.x), whole.relaxed.objective, self._bound)

    def _stages(self, chosen: Mask) -> list[Ints]:
        stage = self._step * self._model.problem.horizon.step_h // _STAGE_H
        return [np.flatnonzero(chosen & (stage == each)) for each in np.unique(stage[chosen])]

    def _held(self, root: _Whole, tolerance: float) -> Mask:
        """Raise the bound where the relaxation gains much by a reservoir that is partly full, or partly in a zone.

        For such a reservoir, HiGHS finds the steps in which it is so and in which its plant runs, at the relaxation's
        prices. Return the options that agree with those steps.
        """
        choice_of, held = self._choices.choice_of, self._everything.copy()
        mixed = self._is_state & self._choices.mixed(root.relaxed.shares)

        def matter(states: Mask) -> bool:
            allowed = ~(states[choice_of] & self._running)
            return bool(states.any()) and not self._whole.solve(allowed, root.relaxed.objective + _GRAVE * self._size)

        if self._left_s() <= 0 or not matter(mixed):
            return held
        blocks = [each for each in np.unique(self._block[mixed]) if matter(mixed & (self._block == each))]
        chosen, nones = np.isin(self._block, blocks), slice(len(self._model.program), None)
        for river in np.unique(self._river[chosen]):
            own, integer = chosen & (self._river == river), np.zeros(self._variables_river.size, dtype=np.bool_)
            integer[nones] = own
            above = (self._variables_river == river) & (self._variables_block <= self._block[own].max())
            moved = lagrangian_move(
                self._choices.arrays,
                above,
                integer,
                root.relaxed.x,
                root.shadow_prices,
                tolerance=tolerance,
                seconds=max(self._left_s() / 4, 0.01),
            )
            self._bound += max(moved.bound, 0.0) if moved else 0.0
            if moved and moved.bound > _GRAVE * self._size:
                held &= ~own[choice_of] | (self._running == (moved.x[nones] < 0.5)[choice_of])
        return held

    def _tightened(self, root: _Whole, tolerance: float) -> _Whole | None:
        """Find cuts in each river's own program, and add those that bind to the whole."""
        outflows = self._model.outflows
        for river, part in self._parts.items():
            blocks = (block for block in self._model.blocks if block.river == self._rivers[river])
            if not (intakes := [each for block in blocks for each in block.intakes]):
                continue
            part.surround(root.relaxed.x, root.shadow_prices, _GIVE)
            found, kept = part.solve(self._everything), self._choices.converted([])
            for _ in range(_CUT_ROUNDS):
                if found is None or self._left_s() <= 0:
                    break
                x, before = self._choices.in_program(part.in_whole(found.x)), found.objective
                cuts = self._choices.converted(list(violated_cuts(intakes, outflows, x)))
                part.add_cuts(cuts)
                if found := part.solve(self._everything):
                    kept = sparse.csr_array(sparse.vstack([kept, cuts]))[part.drop_slack_cuts()]
                    found = found if found.objective > before + tolerance else None
            if part is not self._whole:
                self._whole.add_cuts(kept)
        return self._solve(self._everything)

    def _with_thermal(self, root: _Whole, tolerance: float) -> _Whole | None:
        """Commit the thermal plant in the whole. Its starts are few and dear, so branching on them raises the bound."""
        thermal, limit = self._river == GRID, self._whole.solves + _THERMAL_SOLVES
        found = branch(
            self._whole,
            self._choices,
            root.relaxed,
            [np.flatnonzero(thermal)],
            tolerance=tolerance,
            goes_on=lambda has_one: not has_one or (self._whole.solves < limit and self._left_s() > 0),
        )
        if found.best is None:
            return None
        self._bound = max(self._bound, found.bound, root.relaxed.objective)
        return self._solve(found.best.settled(thermal[self._choices.choice_of]))

    def _committed(self, whole: _Whole, river: int, tolerance: float, hurry_s: float) -> _Whole | None:
        """Commit one river's units. If no dive gets through, they stay off, and the later search starts them."""
        choice_of = self._choices.choice_of
        own = (self._river == river)[choice_of]
        if found := self._settled(whole, river, _GIVE, tolerance, hurry_s):
            return found
        free = self._solve(whole.relaxed.allowed | own)
        if free and (found := self._settled(free, river, 0.0, tolerance, hurry_s)):
            return found
        off = self._solve(np.where(own, self._is_state[choice_of] | ~self._running, whole.relaxed.allowed))
        return off and self._settled(off, river, 0.0, tolerance, hurry_s)

    def _settled(self, whole: _Whole, river: int, give: float, tolerance: float, hurry_s: float) -> _Whole | None:
        """Commit one river's units by a single dive, or by rounding once only `hurry_s` is left."""
        part, own = self._parts[river], self._river == river
        part.surround(whole.relaxed.x, whole.shadow_prices, give)
        limit = part.solves + _SOLVES_PER_CHOICE * own.sum() + 20
        if (root := part.solve(whole.relaxed.allowed)) is None:
            return None
        hurry_s = min(hurry_s, self._left_s() - _DIVE_S)
        dive = branch(
            part,
            self._choices,
            root,
            self._stages(own),
            tolerance=tolerance,
            goes_on=lambda has_one: not has_one and part.solves < limit and self._left_s() > hurry_s,
        )
        loss = _ROUNDING * self._size / own.size
        found = dive.best or rounded(part, self._choices, dive.stopped_at or root, np.flatnonzero(own), loss=loss)
        return self._solve(found.settled(own[self._choices.choice_of])) if found else None

    def _improvements(self, root: _Whole, best: _Whole, tolerance: float) -> Iterator[_Whole]:
        """Search again the river and hours that lose most against the relaxation, with the other units held."""
        horizon, fruitless, turn = self._model.problem.horizon, 0, 0
        regret = Regret(self._choices, self._variables_river, self._step, root.relaxed.x, root.shadow_prices)
        tries = np.zeros((len(self._rivers) + 1, len(horizon)))
        while self._left_s() > 0 and fruitless < _FRUITLESS_PER_RIVER * len(self._parts):
            width, turn = min(round(_WINDOWS_H[turn % len(_WINDOWS_H)] / horizon.step_h), len(horizon)), turn + 1
            own = regret.of(best.relaxed.x, tries.shape)
            losses = (np.vstack([own[:GRID] + own[GRID], own[GRID] / 9]) + tolerance / width) / 3**tries
            sums = np.lib.stride_tricks.sliding_window_view(losses, width, axis=1) @ np.hanning(width + 6)[3:-3]
            rivers = [*self._parts, GRID]
            place, first = np.unravel_index(sums[rivers].argmax(), sums[rivers].shape)
            river = rivers[place]
            tries[river, first : first + width] += 1
            free = (first <= self._step) & (self._step < first + width)
            # Where the grid is short, the other rivers have no room to give way. A second try takes the other view.
            short = own[GRID, first : first + width].sum() > own[river, first : first + width].sum()
            give = _GIVE * ((tries[river, first + width // 2] + short) % 2)
            better = self._searched(best, river, free, give, _SOLVES_PER_STEP * width, tolerance)
            fruitless = 0 if better else fruitless + 1
            if better:
                best = better
                yield best

    def _searched(
        self, whole: _Whole, river: int, window: Mask, give: float, solves: int, tolerance: float
    ) -> _Whole | None:
        """Look for a better plan that differs in this window: of one river, or of all if the loss is the grid's."""
        free, relaxation, start = window, self._whole, whole.relaxed
        if river != GRID:
            free, relaxation = window & (self._river == river), self._parts[river]
            self._parts[river].surround(whole.relaxed.x, whole.shadow_prices, give)
            start = relaxation.solve(start.allowed) or start
        options, cutoff, limit = free[self._choices.choice_of], start.objective - tolerance, relaxation.solves + solves
        root = relaxation.solve(start.allowed | options, cutoff)
        found = root and branch(
            relaxation,
            self._choices,
            root,
            self._stages(free)[:: self._random.choice([1, -1])],
            tolerance=tolerance,
            goes_on=lambda has_one: relaxation.solves < limit + (0 if has_one else solves / 2) and self._left_s() > 0,
            cutoff=cutoff,
        )
        return self._solve(found.best.settled(options), whole.relaxed.objective) if found and found.best else None
