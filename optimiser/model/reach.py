"""Stretches of river, which delay and flatten what enters them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimiser.errors import InputError
from optimiser.series import MCM_PER_M3S_DAY, Floats

MAX_TRAVEL_DAYS = 60


def _lag_response(steps: float) -> Floats:
    whole = math.floor(steps)
    response = np.zeros(whole + 2)
    response[whole:] = 1 - (steps - whole), steps - whole
    return np.trim_zeros(response, "b")


def _muskingum_response(k: float, x: float) -> Floats:
    """O(t) = c0 I(t) + c1 I(t-1) + c2 O(t-1), with K in steps.

    A coefficient is negative unless 2Kx <= 1 <= 2K(1-x). So a long reach is split into equal parts, and one too short
    for the step is a plain lag. Both keep the travel time K.
    """
    parts = max(math.ceil(2 * k * x - 1e-9), 1)
    part_k = k / parts
    if 2 * part_k * (1 - x) < 1:
        return _lag_response(k)
    divisor = 2 * part_k * (1 - x) + 1
    c0, c1, c2 = (1 - 2 * part_k * x) / divisor, (1 + 2 * part_k * x) / divisor, (divisor - 2) / divisor
    length = math.ceil(math.log(1e-13) / math.log(c2)) + 1 if c2 > 0 else 1
    part = np.concatenate([[max(c0, 0.0)], (c1 + c2 * c0) * c2 ** np.arange(length)])
    response = part
    for _ in range(parts - 1):
        response = np.convolve(response, part)
    response = response[: np.flatnonzero(response > 1e-14)[-1] + 1]
    return np.asarray(response / response.sum())


@dataclass(frozen=True)
class Reach:
    """Takes `travel_days` from `source` to `target`: as a pure lag, or with `muskingum_x` as Muskingum's K."""

    source: str
    target: str
    travel_days: float = 0.0
    muskingum_x: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.travel_days <= MAX_TRAVEL_DAYS or not 0 <= (self.muskingum_x or 0) <= 0.5:
            raise InputError(f"a reach's travel time is 0 to {MAX_TRAVEL_DAYS} days, and Muskingum's x is 0 to 0.5")

    def response(self, step_days: float) -> Floats:
        """The share of one step's inflow that leaves in that step, in the next, and so on. It adds up to 1."""
        steps = self.travel_days / step_days
        return _lag_response(steps) if self.muskingum_x is None else _muskingum_response(steps, self.muskingum_x)

    @cached_property
    def daily_response(self) -> Floats:
        return self.response(1.0)

    def _with_past(self, flow_m3s: Floats, before_m3s: tuple[float, ...]) -> Floats:
        """Traces by days, led by the days whose water is still on its way. Before what is known, flow was steady."""
        memory = self.daily_response.size - 1
        known = np.tile(before_m3s[max(len(before_m3s) - memory, 0) :], (len(flow_m3s), 1))
        flows = np.hstack([known, flow_m3s])
        return np.hstack([np.repeat(flows[:, :1], memory - known.shape[1], axis=1), flows])

    def route(self, flow_m3s: Floats, before_m3s: tuple[float, ...] = ()) -> Floats:
        """What leaves the reach, for traces by days of inflow. `before_m3s` is the days before, oldest first."""
        padded = self._with_past(flow_m3s, before_m3s)
        return np.array([np.convolve(trace, self.daily_response, "valid") for trace in padded])

    def transit_change_mcm(self, flow_m3s: Floats, before_m3s: tuple[float, ...] = ()) -> Floats:
        """For each trace, the water in the reach at the end less that at the start."""
        padded = self._with_past(flow_m3s, before_m3s)
        still_inside = (1 - np.cumsum(self.daily_response)[:-1])[::-1]
        first, last = padded[:, : still_inside.size], padded[:, padded.shape[1] - still_inside.size :]
        return np.asarray((last - first) @ still_inside * MCM_PER_M3S_DAY)
