"""Branch and bound on a warm relaxation, for a good solution in few solves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from optimiser.linear.relaxation import WHOLE, Choices, Mask, Relaxation, Relaxed
from optimiser.series import Ints

_LEADING = 2
_ROUNDINGS = 8
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Branched:
    best: Relaxed | None
    """The best solution found in which each of the choices is whole."""
    bound: float
    """No such solution is below this."""
    stopped_at: Relaxed | None
    """Where the dive stood, if it was stopped."""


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
    bound = min(bound, cutoff, *(each[0] for each in waiting), node.objective if node else math.inf)
    return Branched(best, bound, node)


def rounded(relaxation: Relaxation, choices: Choices, node: Relaxed, chosen: Ints, *, loss: float) -> Relaxed | None:
    """Make the `chosen` choices whole in few solves, as a feasibility pump does. Return None if that fails.

    Each choice has one option drawn, which earns a reward of `loss`. The program takes it unless that costs more.
    Where it stays mixed, another is drawn for twice the reward. A dive settles the last few. The objective that is
    returned includes the rewards.
    """
    stakes, found = np.full(choices.first.size - 1, loss / 2), node
    for turn in range(_ROUNDINGS):
        mixed = choices.mixed(found.shares)
        if not mixed[chosen].any():
            break
        stakes[mixed] *= 2
        relaxation.reward(_drawn(choices, found, chosen, turn) * stakes[choices.choice_of])
        found = relaxation.solve(node.allowed) or found
    limit = relaxation.solves + 2 * chosen.size + 20
    dive = branch(
        relaxation,
        choices,
        found,
        [chosen],
        tolerance=loss,
        goes_on=lambda has_one: not has_one and relaxation.solves < limit,
    )
    relaxation.reward(0 * node.shares)
    return dive.best


def _drawn(choices: Choices, node: Relaxed, chosen: Ints, turn: int) -> Mask:
    """Draw one option of each choice, by its share. The draws are spread evenly, so that sums change little."""
    drawn = np.zeros(node.shares.size, dtype=np.bool_)
    for choice in chosen.tolist():
        sums, draw = np.cumsum(node.shares[choices.options(choice)].clip(0)), (choice + turn + 1) * _GOLDEN % 1
        drawn[choices.first[choice] + np.searchsorted(sums, draw * sums[-1])] = True
    return drawn


def _undecided(choices: Choices, node: Relaxed, stages: Sequence[Ints]) -> int | None:
    """Pick the choice that is furthest from whole in the leading ranks, or else the first that is not whole."""
    mixed = choices.mixed(node.shares)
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
