"""Perfect foresight: a daily DP on the inflows that really came."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from optimiser.kernels.bellman import best_values, tabulate
from optimiser.kernels.layout import Calendar
from optimiser.kernels.objective import OPTIONS, ObjectiveTerms, ValueTable
from optimiser.kernels.run import PolicyInputs
from optimiser.model.reservoir import Reservoir
from optimiser.policies.stochastic import storage_grid
from optimiser.progress import Progress, silent
from optimiser.series import Floats
from optimiser.simulation.objective import NOTHING_BELOW, Downstream, ObjectiveFunction
from optimiser.simulation.policy import GuideCurve, SimulationInputs
from optimiser.simulation.record import monthly_shortfall_mwh
from optimiser.simulation.results import ReservoirRun
from optimiser.time_axis import TimeAxis

_STORAGES = 161
_DAYS_AT_ONCE = 64


def netted_demand_mwh(done: ReservoirRun) -> Floats | None:
    """Adjust the daily demand so that dynamic programming counts shortfall by month. Return None if there is no need.

    In a month that ends short, a day's surplus lessens the shortfall too, so all of that month's energy counts as owed.
    """
    short_mwh = monthly_shortfall_mwh(done)
    short = np.repeat(short_mwh > 0, np.diff(done.axis.month_starts, append=done.days.size))
    if np.maximum(done.energy_mwh - done.demand_mwh, 0)[short].sum() <= 1e-5 * done.energy_mwh.sum():
        return None
    return np.where(short, 10 * max(done.energy_mwh.max(), done.demand_mwh.max()), done.demand_mwh)


def bounded_terms(
    terms: ObjectiveTerms, reservoir: Reservoir, axis: TimeAxis, in_force: GuideCurve | None
) -> ObjectiveTerms:
    """Widen the bounds on storage to include the curve in force, since the operators may go where it goes."""
    if in_force is None:
        return terms
    curve_mcm = reservoir.geometry.storage_at(in_force.points.at_edges(axis))
    return terms._replace(
        floor_mcm=np.minimum(terms.floor_mcm, curve_mcm),
        ceiling_mcm=np.maximum(terms.ceiling_mcm, curve_mcm),
        flood_zone_mcm=np.maximum(terms.flood_zone_mcm, curve_mcm[1:]),
    )


@dataclass(frozen=True, eq=False)
class Foresight:
    """The releases with the highest score, with every inflow known. A run with no level given starts on `curve`."""

    objective: ObjectiveFunction
    curve: GuideCurve
    progress: Progress = silent
    owed_mwh: Floats | None = None
    """Stands in for each day's demand in the score."""
    runs_alone = True
    below: Downstream = NOTHING_BELOW
    """With a row for each day of the run."""
    in_force: GuideCurve | None = None

    @property
    def looks_ahead(self) -> bool:
        return True

    def terms(self, inputs: SimulationInputs) -> ObjectiveTerms:
        owed_mwh = inputs.calendars[0].demand_mwh if self.owed_mwh is None else self.owed_mwh
        terms = self.objective.terms(inputs.reservoir, inputs.axis, owed_mwh, self.below, inputs.axis.day)
        return bounded_terms(terms, inputs.reservoir, inputs.axis, self.in_force)

    def policy_inputs(self, inputs: SimulationInputs) -> Iterable[PolicyInputs]:
        guide, terms = next(iter(self.curve.policy_inputs(inputs))), self.terms(inputs)
        for calendar, inflow_m3s in zip(inputs.calendars, inputs.inflow_m3s, strict=True):
            storages = storage_grid(inputs.reservoir, inputs.arrays, _STORAGES, float(inflow_m3s.max()))
            ends = self._values(inputs, calendar, terms, inflow_m3s, storages)
            only_class = np.zeros(len(ends))
            yield guide._replace(
                terms=terms, values=ValueTable(storages, ends, np.arange(len(ends)), only_class, only_class)
            )

    def _values(
        self, inputs: SimulationInputs, calendar: Calendar, terms: ObjectiveTerms, inflow_m3s: Floats, storages: Floats
    ) -> Floats:
        """Compute the value of ending each step at each storage, by backward dynamic programming."""
        reservoir, arrays = inputs.reservoir, inputs.arrays
        remaining = inputs.axis.remaining_share(reservoir.recovery_days)
        values = np.empty((inflow_m3s.size + 1, 1, 1, storages.size))
        values[-1] = self.objective.stored_mwh_per_mcm * storages
        (gains, places), limits = np.empty((2, _DAYS_AT_ONCE, storages.size, OPTIONS)), np.empty(arrays.rules.kind.size)
        for end in range(inflow_m3s.size, 0, -_DAYS_AT_ONCE):
            steps = np.arange(end - 1, max(end - _DAYS_AT_ONCE, 0) - 1, -1)
            tabulate(arrays, calendar, terms, remaining, steps, inflow_m3s[steps], storages, limits, gains, places)
            for row, t in enumerate(steps.tolist()):
                best_values(gains[row : row + 1], places[row : row + 1], values[t + 1], values[t])
            self.progress(f"Foresight for {reservoir.name}", 1 - steps[-1] / inflow_m3s.size)
        return values[1:]


@dataclass(frozen=True, eq=False)
class ReleaseSchedule:
    """Target releases that were worked out beforehand, by day. A run with no level given starts on `curve`."""

    target_m3s: Floats
    curve: GuideCurve
    runs_alone: bool = True
    """As when they were worked out."""
    past_outflow_m3s: tuple[float, ...] = ()
    """The outflow before the run, which is still on its way. Without it, the first day's outflow stands in for it."""

    @property
    def looks_ahead(self) -> bool:
        return True

    def policy_inputs(self, inputs: SimulationInputs) -> Iterable[PolicyInputs]:
        targets_m3s = inputs.axis.mean_of(self.target_m3s)
        return (guide._replace(release_m3s=targets_m3s) for guide in self.curve.policy_inputs(inputs))
