"""What operation cost, as a range, and whether the records settle its sign."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from optimiser.audit.records import Mask
from optimiser.series import Floats

Verdict = Literal["loss", "gain", "even", "unsettled"]
Lack = Literal["outflow", "efficiency", "outages", "levels", "gaps", "meters", "agreement"]
"""What the records lack: the outflow, the turbines' flow, availability, daily levels, some days, exact meters, or
agreement between the water that came and the water that is said to have left."""
NEGLIGIBLE = 0.005
"""Of the energy. If no reading of the records finds more, operation was even with the curve."""


@dataclass(frozen=True, eq=False)
class Shift:
    """How much each day's cost would change if something that is not known were otherwise.

    Without a `lack`, it is for several at once.
    """

    lack: Lack | None
    mwh: Floats


@dataclass(frozen=True)
class Judgement:
    best_mwh: float
    low_mwh: float
    high_mwh: float
    verdict: Verdict
    settled_by: Lack


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each day's cost in the likeliest reading of the records, and what could move it."""

    cost_mwh: Floats
    energy_mwh: Floats
    readings: Sequence[Shift]
    """Other readings of the records. They may excuse the same loss, so only the one that lowers it most counts."""
    lower: Sequence[Shift]
    """Errors of measurement, which add up. Each is the amount by which the cost may be lower."""
    higher: Sequence[Shift]
    relative_error: float
    end_error_mwh: float
    """What the level's error is worth at the two ends of a period."""
    overlooked_mwh: Floats
    """Outflow that made no power, but is too little on each day to count as spill. The errors allow for it."""

    def judge(self, days: Mask) -> Judgement:
        """Give the range of these days' cost, and its verdict.

        The low end takes the one reading that lowers the cost most, and the high end all that raise it. The errors of
        measurement are added to each end, and then the error of turning water into energy.
        """

        def total(each: Shift) -> float:
            return float(np.nansum(each.mwh[days]))  # another reading may have no balance on some of the days

        best = float(self.cost_mwh[days].sum())
        down = min([0.0, *map(total, self.readings)])
        up = sum(max(total(each), 0.0) for each in self.readings if each.lack)
        low = best + down - sum(max(total(each), 0.0) for each in self.lower)
        high = best + up + sum(max(total(each), 0.0) for each in self.higher)
        low -= self.relative_error * abs(low) + self.end_error_mwh
        high += self.relative_error * abs(high) + self.end_error_mwh
        most = max(abs(best + down), abs(best + up), best + float(self.overlooked_mwh[days].sum()))
        is_even = most <= NEGLIGIBLE * float(self.energy_mwh[days].sum()) + 1e-6
        verdict: Verdict = "loss" if low > 0 else "gain" if high < 0 else "even" if is_even else "unsettled"

        # What matters is the side of the range that crosses zero, if the likeliest cost is clearly on the other.
        sides = {-1, 1} if verdict != "unsettled" or abs(best) < 0.05 * (high - low) else {-1 if best > 0 else 1}
        moves = [(each.lack, total(each)) for each in self.readings]
        moves += [(each.lack, -max(total(each), 0.0)) for each in self.lower]
        moves += [(each.lack, max(total(each), 0.0)) for each in self.higher]
        widths = defaultdict[Lack, float](float, {"meters": 0.0})
        for lack, mwh in moves:
            if lack and (1 if mwh > 0 else -1) in sides:
                widths[lack] += abs(mwh)
        return Judgement(best, low, high, verdict, max(widths, key=widths.__getitem__))
