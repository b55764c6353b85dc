"""Perfect foresight for a reservoir together with the next one below it, by a daily DP over both storages.

Its grid is coarse, so it only gives a start. But unlike a DP for one reservoir at a time, it sees that water sent now
can lift the lower reservoir out of a low head, or into a zone with other rules.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from optimiser.kernels import pairs
from optimiser.kernels.bellman import tabulate
from optimiser.kernels.objective import OPTIONS, ObjectiveTerms
from optimiser.kernels.run import PolicyInputs
from optimiser.policies.downstream import WayDown
from optimiser.policies.foresight import Foresight
from optimiser.policies.stochastic import storage_grid
from optimiser.series import Floats, Ints
from optimiser.simulation.policy import SimulationInputs

_STORAGES = 25
_DAYS_AT_ONCE = 64


def _options(inputs: SimulationInputs, terms: ObjectiveTerms, inflow_m3s: Floats, steps: Ints, grid: Floats) -> Floats:
    """Tabulate the gain and the end of each release, as 2 x steps x storages x options."""
    arrays, remaining = inputs.arrays, inputs.axis.remaining_share(inputs.reservoir.recovery_days)
    found, limits = np.empty((2, steps.size, grid.size, OPTIONS)), np.empty(arrays.rules.kind.size)
    tabulate(arrays, inputs.calendars[0], terms, remaining, steps, inflow_m3s[steps], grid, limits, *found)
    return found


def _place(grid: Floats, value: Floats | float) -> Floats:
    return np.asarray(np.interp(value, grid, np.arange(grid.size)))


@dataclass(frozen=True, eq=False)
class PairedForesight:
    """The policy of the upper reservoir. `below` has the lower one as it stands when the first water arrives."""

    upper: Foresight
    lower: Foresight
    below: SimulationInputs
    way: WayDown
    runs_alone = True
    looks_ahead = True

    def policy_inputs(self, inputs: SimulationInputs) -> Iterable[PolicyInputs]:
        both, guide = (inputs, self.below), next(iter(self.upper.curve.policy_inputs(inputs)))
        grids = [storage_grid(each.reservoir, each.arrays, _STORAGES, float(each.inflow_m3s.max())) for each in both]
        path = [[float(_place(grid, each.initial(guide)[0])) for grid, each in zip(grids, both, strict=True)]]
        for ends in self._best_ends(inputs, *grids):
            weights = (np.maximum(1 - np.abs(np.arange(g.size) - at), 0) for g, at in zip(grids, path[-1], strict=True))
            path.append(np.einsum("kun,u,n", ends, *weights).tolist())
        storage_mcm = np.interp(np.array(path)[:, 0], np.arange(grids[0].size), grids[0])
        return [PolicyInputs(storage_mcm, np.zeros(len(inputs.axis)))]

    def _best_ends(self, inputs: SimulationInputs, uppers: Floats, lowers: Floats) -> Floats:
        """Find for each day and pair of storages where the two should end it. The lower one's days come later."""
        way, days, inflow_m3s = self.way, len(inputs.axis), inputs.inflow_m3s[0]
        own, terms = self.upper.terms(inputs)._replace(below_mwh=way.earned_mwh.T.copy()), self.lower.terms(self.below)
        counted = own._replace(below_mwh=own.below_mwh + way.flow_m3s)  # gains 1 more for each m3/s that it lets out
        used = np.union1d(np.arange(0, way.flow_m3s.size, 2), way.flow_m3s.size - 1)
        ends, choices = (
            np.empty((days, 2, uppers.size, lowers.size)),
            np.empty((3, used.size, uppers.size, lowers.size)),
        )
        best = np.empty((3, uppers.size, lowers.size))
        best[pairs.VALUE] = np.add.outer(
            self.upper.objective.stored_mwh_per_mcm * uppers, self.lower.objective.stored_mwh_per_mcm * lowers
        )
        for end in range(days, 0, -_DAYS_AT_ONCE):
            steps = np.arange(end - 1, max(end - _DAYS_AT_ONCE, 0) - 1, -1)
            upper, more = (_options(inputs, each, inflow_m3s, steps, uppers) for each in (own, counted))
            upper = np.stack([*upper, _place(way.flow_m3s[used], more[pairs.GAIN] - upper[pairs.GAIN])], axis=1)
            later = np.minimum(steps + way.lag_days, days - 1)
            lower = np.array([_options(self.below, terms, each, later, lowers) for each in way.inflow_m3s[used]])
            lower = np.ascontiguousarray(np.moveaxis(lower, (2, 0), (0, 2)))
            too_late = steps + way.lag_days >= days
            lower[too_late, pairs.GAIN], lower[too_late, pairs.END] = 0.0, np.arange(lowers.size)[:, None]
            for row, t in enumerate(steps.tolist()):
                pairs.best_lower(lower[row], best[pairs.VALUE], choices)
                pairs.best_upper(upper[row], choices, best)
                ends[t] = best[pairs.UPPER_END :]
            self.upper.progress(f"Foresight for {inputs.reservoir.name}", 1 - steps[-1] / days)
        return ends
