"""Stochastic dynamic programming: the value of stored water by date, storage and wetness, and the policy it gives."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from optimiser.kernels.bellman import best_values, tabulate
from optimiser.kernels.layout import ReservoirArrays
from optimiser.kernels.objective import OPTIONS, ValueTable
from optimiser.kernels.run import PolicyInputs
from optimiser.model.geometry import Geometry
from optimiser.model.reservoir import Reservoir
from optimiser.packing import pack, point_rows
from optimiser.policies.markov import SEASONS, InflowChain, InflowStates, fit_chain, season_of
from optimiser.series import MCM_PER_M3S_DAY, Days, Floats, Ints, days_from, month_index
from optimiser.simulation.objective import NOTHING_BELOW, PLAIN_YEAR, Downstream, ObjectiveFunction
from optimiser.simulation.policy import GuideCurve, SimulationInputs

_STORAGES = 41
_MOST_YEARS = 60
_SETTLED = 2e-3
"""The years stop when water values move, on average, by less than this share of their size."""


def storage_grid(reservoir: Reservoir, arrays: ReservoirArrays, count: int, flood_m3s: float) -> Floats:
    """Space storages closest near empty and full, where value bends most, with room for evaporation and floods."""
    full_mcm = float(reservoir.geometry.storage_at(reservoir.max_level_m))
    live_mcm, even = full_mcm - arrays.min_mcm, np.linspace(0, 1, count)
    storages = arrays.min_mcm + live_mcm * (0.3 * even + 0.35 * (1 - np.cos(np.pi * even)))
    above = np.zeros(0)
    if arrays.spillway.x.size:
        passing_mcm = float(np.interp(flood_m3s, arrays.spillway.y, arrays.spillway.x))
        surcharge_mcm = max(min(passing_mcm - arrays.spill_mcm, live_mcm), 0.01 * live_mcm)
        above = np.append(
            np.linspace(full_mcm, arrays.spill_mcm, 3), arrays.spill_mcm + surcharge_mcm * even[:: count // 4] ** 2
        )
    elif reservoir.is_gated:
        above = np.linspace(full_mcm, arrays.flood_mcm, 5)
    grid = np.unique(np.concatenate([[arrays.min_mcm - 0.05 * live_mcm], storages, above]))
    return np.asarray(grid[np.append(True, np.diff(grid) > 1e-9 * live_mcm)])


def _day_of_year(days: Days) -> Ints:
    """The place in a year of 365 days, where 29 February is the 28th."""
    month_starts = np.searchsorted(month_index(PLAIN_YEAR.days), np.arange(13))
    month, day = month_index(days), (days - days.astype("datetime64[M]")).astype(np.int64)
    return np.asarray(np.minimum(month_starts[month] + day, month_starts[month + 1] - 1))


@dataclass(frozen=True, eq=False)
class DecisionProblem:
    """The year as a Markov decision problem. The tables are seasons x flow classes x storages x options."""

    chain: InflowChain
    storage_mcm: Floats
    gains_mwh: Floats
    places: Floats
    below: Downstream
    """With a row for each season and flow class."""

    def year_before(self, start_mwh: Floats, ends_mwh: Floats) -> Floats:
        """Step the value function back one year by Bellman's recursion. `ends_mwh` receives each day's W.

        W(S', k) = sum over k' of P(k' | k) V(S', k'), and V(S, k) = max over releases of gain + W(S', k).
        """
        value, seasons, moves = start_mwh.copy(), season_of(PLAIN_YEAR.days).tolist(), self.chain.moves(PLAIN_YEAR.days)
        by_state = (-1, self.storage_mcm.size)
        for day in reversed(range(365)):
            season = seasons[day]
            np.matmul(moves[day], value.reshape(by_state), out=ends_mwh[day].reshape(by_state))
            best_values(self.gains_mwh[season], self.places[season], ends_mwh[day], value)
        return value


def decision_problem(
    inputs: SimulationInputs, objective: ObjectiveFunction, below: Downstream = NOTHING_BELOW
) -> DecisionProblem:
    """Build the Markov decision problem from the first trace.

    Each season has its middle day's rules, and every unit. `below` has a row for each of the inputs' days.
    """
    reservoir, record = inputs.reservoir, inputs.daily_inflow()
    chain = fit_chain(record)
    arrays, calendar = pack(reservoir, PLAIN_YEAR)
    flows_m3s, first_rows = chain.class_means(record.values), season_of(PLAIN_YEAR.days) * chain.flow.count
    if len(below.mwh) > 1:
        below = Downstream(below.flow_m3s, chain.class_means(below.mwh).reshape(-1, below.flow_m3s.size))
    storages = storage_grid(reservoir, arrays, _STORAGES, float(flows_m3s.max()))
    middles = np.searchsorted(season_of(PLAIN_YEAR.days), np.arange(SEASONS)) + 2
    rooms = {row: chain.class_means(inputs.calendars[0].rule_values[:, row]) for row, _ in point_rows(reservoir)}
    gains, places = np.empty((2, chain.flow.count, SEASONS, storages.size, OPTIONS))
    limits, remaining = np.empty(arrays.rules.kind.size), PLAIN_YEAR.remaining_share(reservoir.recovery_days)
    for index in range(chain.flow.count):
        for row, room_m3s in rooms.items():
            calendar.rule_values[middles, row] = room_m3s[:, index]
        inflow_m3s = flows_m3s[:, index].copy()
        terms = objective.terms(reservoir, PLAIN_YEAR, calendar.demand_mwh, below, first_rows + index)
        tabulate(arrays, calendar, terms, remaining, middles, inflow_m3s, storages, limits, gains[index], places[index])
    return DecisionProblem(chain, storages, gains.swapaxes(0, 1).copy(), places.swapaxes(0, 1).copy(), below)


@dataclass(frozen=True, eq=False)
class WaterValues:
    """`value_mwh` is the expected value of ending a day at a storage: 365 days x flow x wetness x storages."""

    reservoir: Reservoir
    worth: ObjectiveFunction
    chain: InflowChain
    storage_mcm: Floats
    value_mwh: Floats
    below: Downstream = NOTHING_BELOW

    def mwh_per_mcm(self, day: date, level_m: float, inflows_m3s: Sequence[float] = ()) -> float:
        """What one more million m3, kept at the end of `day`, is expected to earn in every plant that it will pass.

        `inflows_m3s` is the daily inflow up to and including `day`, as far back as it is known.
        """
        return self.window(day, 1).mwh_per_mcm(day, level_m, inflows_m3s)

    def window(self, first: date, count: int) -> "WaterValueWindow":
        """Copy the values of `count` days from `first`, so that the whole year's megabytes need not be kept."""
        chain, rows = self.chain, _day_of_year(days_from(first, count))
        states = InflowStates(chain.record, chain.monthly, chain.flow, chain.wetness, chain.memory_days)
        return WaterValueWindow(self.reservoir.geometry, states, self.storage_mcm, first, self.value_mwh[rows])


@dataclass(frozen=True, eq=False)
class WaterValueWindow:
    """The water values of some days in a row. `value_mwh` is days from `first` x flow x wetness x storages."""

    geometry: Geometry
    states: InflowStates
    storage_mcm: Floats
    first: date
    value_mwh: Floats

    def covers(self, day: date) -> bool:
        return 0 <= day.toordinal() - self.first.toordinal() < len(self.value_mwh)

    def mwh_per_mcm(self, day: date, level_m: float, inflows_m3s: Sequence[float] = ()) -> float:
        """As `WaterValues.mwh_per_mcm`, for a day that the window covers."""
        if not self.covers(day):
            raise LookupError(f"the water values of {day} were not kept")
        days, flow = days_from(day, 1), self.states.flow
        known = np.array(inflows_m3s if len(inflows_m3s) else flow.medians[season_of(days)], dtype=float)
        table = self.value_mwh[day.toordinal() - self.first.toordinal()]
        for place in self.states.places(days, known[None, -1:], known[:-1]):
            table = np.tensordot(np.maximum(1 - np.abs(np.arange(len(table)) - place[0, 0]), 0), table, axes=1)
        grid, slopes = self.storage_mcm[1:], np.diff(table[1:]) / np.diff(self.storage_mcm[1:])
        return float(np.interp(self.geometry.storage_at(level_m), (grid[1:] + grid[:-1]) / 2, slopes))


def water_values(
    inputs: SimulationInputs, objective: ObjectiveFunction, below: Downstream = NOTHING_BELOW
) -> WaterValues:
    """Compute water values by value iteration: go back year after year, undiscounted, until they repeat."""
    problem = decision_problem(inputs, objective, below)
    chain, storages = problem.chain, problem.storage_mcm
    ends = np.empty((365, chain.flow.count, chain.wetness.count, storages.size))
    value = np.broadcast_to(objective.stored_mwh_per_mcm * storages, ends.shape[1:])
    least_mwh = objective.deficit_mwh / MCM_PER_M3S_DAY * np.ptp(storages) * 1e-3
    for _ in range(_MOST_YEARS):
        later, value = value, problem.year_before(value, ends)
        value -= value.min()
        change, size = (np.abs(np.diff(each)).sum(axis=-1).mean() for each in (value - later, value))
        if change <= _SETTLED * max(size, least_mwh):
            break
    return WaterValues(inputs.reservoir, objective, chain, storages, ends, problem.below)


@dataclass(frozen=True, eq=False)
class StochasticPolicy:
    """Each step, the release that earns most with the water it leaves. A run with no level given starts on `curve`."""

    values: WaterValues
    curve: GuideCurve
    looks_ahead: bool = field(default=False, kw_only=True)

    def policy_inputs(self, inputs: SimulationInputs) -> Iterable[PolicyInputs]:
        values, axis, guide = self.values, inputs.axis, next(iter(self.curve.policy_inputs(inputs)))
        first_rows, owed_mwh = season_of(axis.days) * values.chain.flow.count, inputs.calendars[0].demand_mwh
        terms = values.worth.terms(inputs.reservoir, axis, owed_mwh, values.below, axis.day)
        rows, daily_m3s = _day_of_year(axis.days)[axis.day], axis.daily_means(inputs.inflow_m3s)
        for flow, wetness in zip(*values.chain.places(axis.days, daily_m3s, inputs.start.past_inflow_m3s), strict=True):
            table = ValueTable(values.storage_mcm, values.value_mwh, rows, flow[axis.day], wetness[axis.day])
            below_row = (first_rows + np.rint(flow).astype(np.int64))[axis.day] % len(values.below.mwh)
            yield guide._replace(terms=terms._replace(below_row=below_row), values=table)
