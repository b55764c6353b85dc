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
from optimiser.linear.branching import branch
from optimiser.linear.parts import Part
from optimiser.linear.program import Solution
from optimiser.linear.relaxation import Choices, Mask, Relaxation, Relaxed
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
        listed = [
            (choice, river, t)
            for block, river in zip(model.blocks, numbers, strict=True)
            for t, choices in enumerate(block.choices)
            for choice in choices
        ]
        self._choices = Choices(model.program.arrays(), [each[0] for each in listed])
        self._river, self._step = np.array([each[1:] for each in listed], dtype=np.int64).reshape(-1, 2).T
        self._variables_river = np.append(np.full(len(model.program), GRID), self._river)
        for block, river in zip(model.blocks, numbers, strict=True):
            self._variables_river[block.variables] = river
        self._everything = np.ones(self._choices.choice_of.size, dtype=np.bool_)
        self._whole = Relaxation(self._choices.arrays, self._choices.option_of, self._everything.size)
        self._root: _Whole | None = None
        self._bound, self._random = -math.inf, np.random.default_rng(0)

    def relax(self) -> Solution | None:
        """Solve the linear relaxation of the whole."""
        self._root = self._solve(self._everything)
        self._bound = self._root.relaxed.objective if self._root else -math.inf
        return self._solution(self._root) if self._root else None

    def plans(self, tolerance: float) -> Iterator[Solution]:
        """Give a first plan, whatever the time, and then better ones until the time is up or no more are found."""
        root = self._root and self._tightened(self._root, tolerance)
        root = root and self._with_thermal(root, tolerance)
        best = root
        for river in self._parts:
            best = best and (self._settled(best, river, _GIVE, tolerance) or self._settled(best, river, 0.0, tolerance))
        if root and best:
            yield self._solution(best)
            yield from map(self._solution, self._improvements(root, best, tolerance))

    @cached_property
    def _parts(self) -> dict[int, Part]:
        """By river, those with the fewest choices first."""
        rivers, sizes = np.unique(self._river[self._river != GRID], return_counts=True)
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
                if found is None:
                    break
                x, before = self._choices.in_program(part.in_whole(found.x)), found.objective
                cuts = self._choices.converted(list(violated_cuts(intakes, outflows, x)))
                part.add_cuts(cuts)
                if found := part.solve(self._everything):
                    kept = sparse.csr_array(sparse.vstack([kept, cuts]))[part.drop_slack_cuts()]
                    found = found if found.objective > before + tolerance else None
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
        self._bound = max(found.bound, root.relaxed.objective)
        return self._solve(found.best.settled(thermal[self._choices.choice_of]))

    def _settled(self, whole: _Whole, river: int, give: float, tolerance: float) -> _Whole | None:
        """Commit one river's units by a single dive."""
        part, own = self._parts[river], self._river == river
        part.surround(whole.relaxed.x, whole.shadow_prices, give)
        limit = part.solves + _SOLVES_PER_CHOICE * own.sum() + 20
        root = part.solve(whole.relaxed.allowed)
        found = root and branch(
            part,
            self._choices,
            root,
            self._stages(own),
            tolerance=tolerance,
            goes_on=lambda has_one: not has_one and part.solves < limit,
        )
        return self._solve(found.best.settled(own[self._choices.choice_of])) if found and found.best else None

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
