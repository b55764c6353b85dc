"""Flow-duration curves, and the flows that a river can be counted on for."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optimiser.errors import InputError
from optimiser.series import Floats

STRIPS = 2000


@dataclass(frozen=True, eq=False)
class DurationCurve:
    """The flow that is equalled or exceeded for each percentage of the time.

    Between points the logarithm of flow is linear, since straight lines would overstate a hollow curve; next to a flow
    of zero, flow is linear. Beyond the first and last points the flow holds.
    """

    exceeded_pct: Floats
    flow_m3s: Floats

    def __post_init__(self) -> None:
        if (np.diff(self.exceeded_pct) <= 0).any() or self.exceeded_pct[0] < 0 or self.exceeded_pct[-1] > 100:
            raise InputError("the percentages of a duration curve must lie from 0 to 100, each given once.")
        if (rising := np.diff(self.flow_m3s) > 0).any():
            raise InputError(
                f"the flow rises after {self.exceeded_pct[rising.argmax()]:g}% of the time. "
                "Give the time for which each flow is exceeded, so that flow falls as the time grows."
            )
        if self.flow_m3s[-1] < 0:
            raise InputError("a duration curve cannot hold a negative flow.")

    @classmethod
    def of_record(cls, flows_m3s: Floats) -> "DurationCurve":
        """Weibull's plotting position: the m-th largest of n flows is exceeded m / (n + 1) of the time."""
        return cls(100 * np.arange(1, flows_m3s.size + 1) / (flows_m3s.size + 1), np.sort(flows_m3s)[::-1])

    @classmethod
    def of_points(cls, exceeded_pct: Floats, flow_m3s: Floats) -> "DurationCurve":
        """A user's curve, in any order. It must reach near both ends, or energy and firm power would be guesses."""
        if exceeded_pct.size < 3 or exceeded_pct.min() > 10 or exceeded_pct.max() < 95:
            span = f", from {exceeded_pct.min():g}% to {exceeded_pct.max():g}%" if exceeded_pct.size else ""
            raise InputError(
                f"the duration curve has {exceeded_pct.size} points with a flow{span}. It needs three or more, from "
                "10% of the time or less to 95% or more. Add the missing end, and give percentages, not fractions."
            )
        order = np.argsort(exceeded_pct)
        return cls(exceeded_pct[order], flow_m3s[order])

    def at(self, exceeded_pct: ArrayLike) -> Floats:
        position = np.interp(np.asarray(exceeded_pct, dtype=float), self.exceeded_pct, np.arange(self.flow_m3s.size))
        high, low = self.flow_m3s[np.floor(position).astype(int)], self.flow_m3s[np.ceil(position).astype(int)]
        along = position % 1
        return np.asarray(np.where(low > 0, high * (low / np.maximum(high, 1e-300)) ** along, high * (1 - along)))

    def strips(self) -> Floats:
        """Flows that each stand for an equal share of the time, largest first."""
        return self.at(100 * (np.arange(STRIPS) + 0.5) / STRIPS)

    @property
    def mean_m3s(self) -> float:
        return float(self.strips().mean())

    def with_mean(self, mean_m3s: float) -> "DurationCurve":
        """The same shape, scaled to another mean flow."""
        if self.mean_m3s <= 0:
            raise InputError("the duration curve holds no flow, so it has no shape to scale.")
        return DurationCurve(self.exceeded_pct, self.flow_m3s * mean_m3s / self.mean_m3s)


def ranked_flow_m3s(flows_m3s: Floats, rank: int) -> float:
    """The flow that stands `rank`-th from the largest."""
    return float(np.sort(flows_m3s)[-rank])


def flow_for_days_m3s(flows_m3s: Floats, days_a_year: int) -> float:
    """The flow reached on so many days a year: the n-th largest of 365 daily flows, and pro rata for other records."""
    return ranked_flow_m3s(flows_m3s, min(max(round(days_a_year * flows_m3s.size / 365), 1), flows_m3s.size))
