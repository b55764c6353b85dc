"""Stretches of river, which delay and flatten what enters them."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from optimiser.errors import InputError
from optimiser.series import MCM_PER_M3S_DAY, Floats

MAX_TRAVEL_DAYS = 60


def _lag_response(steps: float) -> Floats:
    steps = round(steps) if abs(steps - round(steps)) < 1e-9 else steps
    whole = math.floor(steps)
    response = np.zeros(whole + 2)
    response[whole:] = 1 - (steps - whole), steps - whole
    return np.trim_zeros(response, "b")


def _part_response(k: float, x: float) -> Floats:
    """Muskingum's O(t) = c0 I(t) + c1 I(t-1) + c2 O(t-1), with K in steps.

    c0 would be negative where 2Kx > 1. The reach is then a lag and a reach with c0 = 0, which together keep its
    travel time K and its variance K^2 (1 - 2x).
    """
    lag = 0.0
    if 2 * k * x > 1 + 1e-9:
        shorter = (1 + math.sqrt(1 + 4 * k * k * (1 - 2 * x))) / 2
        lag, k, x = k - shorter, shorter, 0.5 / shorter
    divisor = 2 * k * (1 - x) + 1
    c0, c1, c2 = (1 - 2 * k * x) / divisor, (1 + 2 * k * x) / divisor, (divisor - 2) / divisor
    length = math.ceil(math.log(1e-13) / math.log(c2)) + 1 if c2 > 0 else 1
    return np.convolve(_lag_response(lag), np.concatenate([[max(c0, 0.0)], (c1 + c2 * c0) * c2 ** np.arange(length)]))


@lru_cache(maxsize=64)
def _muskingum_response(travel_days: float, x: float, step_days: float) -> Floats:
    """Compute the Muskingum unit response.

    A reach with 2Kx over a day is split into equal parts, the same at any step.
    """
    parts = max(math.ceil(2 * travel_days * x - 1e-9), 1)
    if 2 * travel_days / parts * (1 - x) < step_days:  # too short for the step: c2 would be negative
        return _lag_response(travel_days / step_days)
    response = part = _part_response(travel_days / step_days / parts, x)
    for _ in range(parts - 1):
        response = np.convolve(response, part)
        response = response[: np.flatnonzero(response > 1e-20)[-1] + 1]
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
        if self.muskingum_x is None:
            return _lag_response(self.travel_days / step_days)
        return _muskingum_response(self.travel_days, self.muskingum_x, step_days).copy()

    @cached_property
    def daily_response(self) -> Floats:
        """The response in daily steps."""
        return self.response(1.0)

    def route(self, flow_m3s: Floats, before_m3s: tuple[float, ...] = (), step_days: float = 1.0) -> Floats:
        """Route inflow (traces by steps) through the reach. `before_m3s` has the earlier steps, oldest first."""
        response = self.response(step_days)
        return np.array([np.convolve(trace, response, "valid") for trace in _with_past(flow_m3s, before_m3s, response)])

    def transit_change_mcm(
        self, flow_m3s: Floats, before_m3s: tuple[float, ...] = (), step_days: float = 1.0
    ) -> Floats:
        """For each trace, the water in the reach at the end less that at the start."""
        response = self.response(step_days)
        padded, still_inside = _with_past(flow_m3s, before_m3s, response), (1 - np.cumsum(response)[:-1])[::-1]
        first, last = padded[:, : still_inside.size], padded[:, padded.shape[1] - still_inside.size :]
        return np.asarray((last - first) @ still_inside * MCM_PER_M3S_DAY * step_days)


def _with_past(flow_m3s: Floats, before_m3s: tuple[float, ...], response: Floats) -> Floats:
    """Prepend the earlier steps whose water is still in transit. Before the known ones, flow is taken as steady."""
    memory = response.size - 1
    known = np.tile(before_m3s[max(len(before_m3s) - memory, 0) :], (len(flow_m3s), 1))
    flows = np.hstack([known, flow_m3s])
    return np.hstack([np.repeat(flows[:, :1], memory - known.shape[1], axis=1), flows])
