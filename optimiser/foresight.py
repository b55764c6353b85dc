"""Perfect foresight: a daily DP on the inflows that really came."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from optimiser.kernels.bellman import best_values, tabulate
from optimiser.kernels.choice import OPTIONS, Stakes, Values
from optimiser.kernels.layout import Calendar, Pool
from optimiser.kernels.run import Steering
from optimiser.policy import GuideCurve, Situation
from optimiser.progress import Progress, silent
from optimiser.series import Floats
from optimiser.stochastic import storage_grid
from optimiser.worth import Worth

_STORAGES = 161
_DAYS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Foresight:
    """The releases of most worth, with every inflow known. A run with no level given starts on `curve`."""

    worth: Worth
    curve: GuideCurve
    progress: Progress = silent

    @property
    def looks_ahead(self) -> bool:
        return True

    def steering(self, situation: Situation) -> Iterable[Steering]:
        guide, stakes = (
            next(iter(self.curve.steering(situation))),
            self.worth.stakes(situation.reservoir, situation.days),
        )
        for calendar, inflow_m3s in zip(situation.calendars, situation.inflow_m3s, strict=True):
            storages = storage_grid(situation.reservoir, situation.pool, _STORAGES, float(inflow_m3s.max()))
            ends = self._values(situation.reservoir.name, situation.pool, calendar, stakes, inflow_m3s, storages)
            only_class = np.zeros(len(ends))
            yield guide._replace(
                stakes=stakes, values=Values(storages, ends, np.arange(len(ends)), only_class, only_class)
            )

    def _values(
        self, name: str, pool: Pool, calendar: Calendar, stakes: Stakes, inflow_m3s: Floats, storages: Floats
    ) -> Floats:
        """The worth of ending each day at each storage."""
        values = np.empty((inflow_m3s.size + 1, 1, 1, storages.size))
        values[-1] = self.worth.stored_mwh_per_mcm * storages
        (gains, places), limits = np.empty((2, _DAYS_AT_ONCE, storages.size, OPTIONS)), np.empty(len(pool.rules))
        for end in range(inflow_m3s.size, 0, -_DAYS_AT_ONCE):
            steps = np.arange(end - 1, max(end - _DAYS_AT_ONCE, 0) - 1, -1)
            tabulate(pool, calendar, stakes, steps, inflow_m3s[steps], storages, limits, gains, places)
            for row, t in enumerate(steps.tolist()):
                best_values(gains[row : row + 1], places[row : row + 1], values[t + 1], values[t])
            self.progress(f"Foresight for {name}", 1 - steps[-1] / inflow_m3s.size)
        return values[1:]


@dataclass(frozen=True, eq=False)
class Schedule:
    """Wishes that were worked out beforehand, one for each day of the run."""

    wished_m3s: Floats
    curve: GuideCurve

    @property
    def looks_ahead(self) -> bool:
        return True

    def steering(self, situation: Situation) -> Iterable[Steering]:
        return (guide._replace(release_m3s=self.wished_m3s) for guide in self.curve.steering(situation))
