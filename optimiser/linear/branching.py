"""Branch and bound on a warm relaxation, for a good solution in few solves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from optimiser.linear.relaxation import WHOLE, Choices, Mask, Relaxation, Relaxed
from optimiser.series import Ints

_LEADING = 2


@dataclass(frozen=True, eq=False)
class Branched:
    best: Relaxed | None
    """The best solution found in which each of the choices is whole."""
    bound: float
    """No such solution is below this."""


def branch(
    relaxation: Relaxation,
    choices: Choices,
    root: Relaxed,
    stages: Sequence[Ints],
    *,
    tolerance: float,
    goes_on: Callable[[bool], bool],
    cutoff: float = math.inf,
) -> Branched:
    """Make the choices in `stages` whole, an earlier stage first. After a solution, go on from the lowest bound.

    A dive takes the better side of each split, or the likelier side at once if that costs no more than `tolerance`.
    `goes_on` is told whether there is a solution yet, and can stop the search.
    """
    best, bound = None, cutoff
    waiting: list[tuple[float, Mask]] = []
    node: Relaxed | None = root if root.objective < cutoff else None

    def solved(allowed: Mask, below: float) -> Relaxed | None:
        nonlocal bound
        found = relaxation.solve(allowed, below)
        if relaxation.failed:  # nothing is known of this side
            bound = root.objective
        return found

    while node or waiting:
        choice = _undecided(choices, node, stages) if node else None
        if node and choice is None:
            best, cutoff, node = node, node.objective - tolerance, None
            waiting = sorted((each for each in waiting if each[0] < cutoff), key=lambda each: -each[0])
        elif not goes_on(best is not None):
            break
        elif node is None or choice is None:
            node = solved(waiting.pop()[1], cutoff)
        else:
            (likelier, other), least = _sides(choices, node, choice), node.objective
            node = solved(likelier, cutoff)
            if node and node.objective > least + tolerance:
                least = node.objective
                if better := solved(other, least):
                    node, other = better, likelier
            waiting.append((least, other))
    return Branched(best, min(bound, cutoff, *(each[0] for each in waiting), node.objective if node else math.inf))


def _undecided(choices: Choices, node: Relaxed, stages: Sequence[Ints]) -> int | None:
    """Pick the choice that is furthest from whole in the leading ranks, or else the first that is not whole."""
    mixed = np.maximum.reduceat(node.shares, choices.first[:-1]) < 1 - WHOLE
    split = next((stage[mixed[stage]] for stage in stages if mixed[stage].any()), None)
    if split is None:
        return None
    means = np.add.reduceat(node.shares[:, None] * choices.ranks[:, :_LEADING], choices.first[:-1])[split]
    for distance in np.abs(means - means.round()).T:
        if distance.max() > 100 * WHOLE:
            return int(split[distance.argmax()])
    return int(split[0])


def _sides(choices: Choices, node: Relaxed, choice: int) -> tuple[Mask, Mask]:
    """Split a choice at the mean of the first rank in which its options in use differ. The likelier side is first."""
    options = choices.options(choice)
    shares, ranks = node.shares[options], choices.ranks[options]
    used = ranks[shares > WHOLE / (2 * shares.size)]
    place = int((used.min(axis=0) < used.max(axis=0)).argmax())
    mean = float(shares @ ranks[:, place])
    last = min(max(math.floor(mean), used[:, place].min()), used[:, place].max() - 1)
    lower, upper = node.allowed.copy(), node.allowed.copy()
    lower[options] &= ranks[:, place] <= last
    upper[options] &= ranks[:, place] > last
    return (lower, upper) if mean - last < 0.5 else (upper, lower)
