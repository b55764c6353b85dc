"""Parts that the linear programs of a river's daily run have in common."""

from collections.abc import Mapping

import numpy as np

from optimiser.linear.staircase import Change, Staircase
from optimiser.model.system import System
from optimiser.series import Floats
from optimiser.simulation.results import ReservoirRun

_FELT_SHARE = 1e-4


def weighted(weights: Floats, changes: list[Change]) -> Change:
    return sum((weight * change for weight, change in zip(weights, changes, strict=True)), Change())


def routed(response: Floats, outflow: Change) -> Change:
    lags = np.flatnonzero(response > _FELT_SHARE).tolist()
    return sum((response[lag] * outflow.earlier(lag) for lag in lags), Change())


def arriving(river: System, name: str, outflows: Mapping[str, Change]) -> Change:
    """Route the changes of the outflows above a node down to it."""
    return sum((routed(each.daily_response, outflows[each.source]) for each in river.reaches_into(name)), Change())


def charge_shortfall(program: Staircase, done: ReservoirRun, made: Change, weight: float) -> int:
    """Charge for each month's shortfall, where `made` is the change of energy. Return the number of the rows.

    A month's row is that of its first day.
    """
    starts, days = done.axis.month_starts, done.days.size
    short_mwh, first = np.zeros(days), np.isin(np.arange(days), starts)
    short_mwh[starts] = np.add.reduceat(done.demand_mwh - done.energy_mwh, starts)
    shortfall = program.variable(-short_mwh, np.where(first, np.inf, 0.0))
    program.reward(-weight * shortfall)
    month = np.repeat(starts, np.diff(starts, append=days))
    return program.require(made + shortfall, np.where(first, short_mwh, -np.inf), sum_at=month)
