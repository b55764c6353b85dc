"""The objective function: one score, in MWh, of how well a reservoir was run. Every policy seeks the most of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from optimiser.kernels import layout, run
from optimiser.kernels.objective import ObjectiveTerms
from optimiser.kernels.physics import mean_power_mw, turbine_capacity_m3s
from optimiser.kernels.rules import applies, rule_limit
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import System
from optimiser.packing import pack, pack_rules
from optimiser.power.run_of_river import river_output
from optimiser.series import MCM_PER_M3S_DAY, Floats, Ints, days_from
from optimiser.simulation.policy import flood_zone_mcm
from optimiser.simulation.prices import Prices
from optimiser.simulation.results import ReservoirRun, SystemRun
from optimiser.time_axis import TimeAxis

PLAIN_YEAR = TimeAxis.daily(date(1701, 1, 1), 365)
"""A year with no leap day, and before any dated outage."""

_SAMPLE_DAYS = 500
_DEFICIT_WEIGHT = 10.0
"""Water that a rule lacks costs this many times what it would earn."""


@dataclass(frozen=True, eq=False)
class Downstream:
    """What a day of each outflow earns in the plants below. `mwh` is rows x flows, and is straight beyond them."""

    flow_m3s: Floats
    mwh: Floats

    @cached_property
    def useful_m3s(self) -> Floats:
        """For each row, the outflow at which its earnings bend down most: a plant below is then full."""
        if self.flow_m3s.size < 3:
            return np.zeros(len(self.mwh))
        bends = np.diff(np.diff(self.mwh) / np.diff(self.flow_m3s))
        return np.asarray(self.flow_m3s[1 + bends.argmin(axis=1)])

    def at(self, outflow_m3s: Floats) -> Floats:
        """Look up one outflow in each row, or any number of them in the only row."""
        flows, rows = self.flow_m3s, np.arange(outflow_m3s.size) % len(self.mwh)
        i = np.clip(np.searchsorted(flows, outflow_m3s) - 1, 0, flows.size - 2)
        along = (outflow_m3s - flows[i]) / (flows[i + 1] - flows[i])
        return np.asarray((1 - along) * self.mwh[rows, i] + along * self.mwh[rows, i + 1])


NOTHING_BELOW = Downstream(np.array([0.0, 1.0]), np.zeros((1, 2)))


@dataclass(frozen=True, eq=False)
class ObjectiveFunction:
    """What a reservoir's water earns, in MWh at the mean price.

    `own_mwh_per_mcm` is what a million m3 makes from a half-full pool at the mean flow, and `stored_mwh_per_mcm` adds
    every plant that it then passes. `best_hours` is that of `Prices`, for this reservoir's plant.
    """

    stored_mwh_per_mcm: float
    own_mwh_per_mcm: float
    prices: Prices
    best_hours: Floats

    @property
    def deficit_mwh(self) -> float:
        """Penalty per m3/s-day of flow deficit, in MWh: a multiple of its energy, or a nominal one."""
        return _DEFICIT_WEIGHT * (self.stored_mwh_per_mcm or 1.0) * MCM_PER_M3S_DAY

    def terms(
        self, reservoir: Reservoir, axis: TimeAxis, owed_mwh: Floats, below: Downstream, rows: Ints
    ) -> ObjectiveTerms:
        """`rows` has each step's row of `below`, unless that has only one."""
        bounds_m = reservoir.guide_bounds_m(np.append(axis.days[0] - 1, axis.days))
        floor, ceiling = (axis.at_edges(reservoir.geometry.storage_at(each)) for each in bounds_m)
        return ObjectiveTerms(
            outflow_m3s=below.flow_m3s,
            below_mwh=below.mwh,
            useful_m3s=below.useful_m3s,
            below_row=rows % len(below.mwh),
            price=self.prices.relative(axis.dates),
            best_hours=self.best_hours,
            shortfall_weight=float(self.prices.shortfall_weight),
            deficit_mwh=self.deficit_mwh,
            owed_mwh=owed_mwh,
            floor_mcm=floor,
            ceiling_mcm=ceiling,
            flood_zone_mcm=flood_zone_mcm(reservoir, axis),
        )

    def in_best_hours(self, energy_mwh: Floats, length_days: Floats) -> Floats:
        """The worth of each step's energy, in MWh at that day's mean price."""
        made, worth = self.best_hours
        if made.size == 2:
            return energy_mwh
        return np.asarray(np.interp(energy_mwh / length_days, made, worth) * length_days)

    def earned_mwh(self, done: ReservoirRun) -> float:
        """What a run's energy sells for."""
        return float(self.prices.relative(done.days) @ self.in_best_hours(done.energy_mwh, done.axis.length_days))

    def penalty_mwh(self, shortfall_mwh: Floats, deficit_mcm: Floats) -> Floats:
        return self.prices.shortfall_weight * shortfall_mwh + self.deficit_mwh / MCM_PER_M3S_DAY * deficit_mcm

    def gains_mwh(
        self, figures: Floats, start_mcm: float, calendar: layout.Calendar, price: Floats, month_starts: Ints
    ) -> Floats:
        """Each step's part of the score that releases decide."""
        gains = price * self.in_best_hours(figures[run.ENERGY], calendar.length_days)
        gains -= self.penalty_mwh(*shortages(figures, calendar, month_starts))
        gains += self.stored_mwh_per_mcm * figures[run.STORAGE]
        gains[0] -= self.stored_mwh_per_mcm * start_mcm
        gains[1:] -= self.stored_mwh_per_mcm * figures[run.STORAGE, :-1]
        return np.asarray(gains)

    def score_mwh(self, done: ReservoirRun) -> float:
        """What is earned and the change in storage, less the costs of shortfall and flow deficit."""
        price, axis = self.prices.relative(done.days), done.axis
        gains = self.gains_mwh(done.figures, done.start_mcm, done.calendars[0], price, axis.month_starts)
        return float(gains.sum() - self.deficit_mwh * (owed_m3s(done) @ axis.length_days))


def shortages(figures: Floats, calendar: layout.Calendar, month_starts: Ints) -> tuple[Floats, Floats]:
    """Give each step's shortfall in MWh, and flow deficit in million m3. A month's shortfall falls on its first step.

    Water that is withdrawn counts as a negative deficit.
    """
    shortfall_mwh, short_mwh = np.zeros(figures.shape[1]), calendar.demand_mwh - figures[run.ENERGY]
    shortfall_mwh[month_starts] = np.maximum(np.add.reduceat(short_mwh, month_starts), 0.0)
    return shortfall_mwh, figures[run.DEFICIT] * calendar.length_days * MCM_PER_M3S_DAY


def river_score_mwh(done: SystemRun, objectives: Mapping[str, ObjectiveFunction], prices: Prices) -> float:
    """The reservoirs' scores, and what the run-of-river plants earn."""
    pools = sum(objectives[name].score_mwh(each) for name, each in done.reservoirs.items())
    return pools + sum(float(prices.relative(done.days) @ each.energy_mwh) for each in done.run_of_river.values())


def owed_m3s(done: ReservoirRun) -> Floats:
    """What would be withdrawn on each day in the zone and at the level that ask most."""
    rules, calendar, zones = pack_rules(done.reservoir), done.calendars[0], range(len(done.reservoir.zones))
    owed = np.zeros((len(zones), len(done.axis)))
    for row in np.flatnonzero(rules.kind == layout.WITHDRAWAL).tolist():
        levels_m, inflows_m3s = rules.level_or_inflow[row].tolist(), list(enumerate(done.inflow_m3s.tolist()))
        if rules.depends_on[row] != layout.BY_DATE_AND_LEVEL:  # the same level asks most on every day
            levels_m = [levels_m[rules.flow_m3s[row].argmax()]]
        asked = [
            [rule_limit(rules, calendar, t, row, level_m, flow) for t, flow in inflows_m3s] for level_m in levels_m
        ]
        owed[[applies(rules, row, zone) for zone in zones]] += np.max(asked, axis=0)
    return np.asarray(owed.max(axis=0))


def _objective(reservoir: Reservoir, mean_m3s: float, further_mwh_per_mcm: float, prices: Prices) -> ObjectiveFunction:
    arrays, _ = pack(reservoir, PLAIN_YEAR)
    geometry, top_m = reservoir.geometry, reservoir.max_level_m
    level_m = float(geometry.level_at((arrays.min_mcm + geometry.storage_at(top_m)) / 2))
    flow_m3s = min(mean_m3s, turbine_capacity_m3s(arrays, 0, level_m))
    own = 24 * mean_power_mw(arrays, 0, level_m, flow_m3s, 0.0) / (flow_m3s * MCM_PER_M3S_DAY) if flow_m3s else 0.0
    full_mw = mean_power_mw(arrays, 0, top_m, turbine_capacity_m3s(arrays, 0, top_m), 0.0)
    best_hours = prices.best_hours(full_mw / arrays.turbines.running_share)
    return ObjectiveFunction(own + further_mwh_per_mcm, own, prices, best_hours)


def natural_flows_m3s(river: System, first: date, last: date) -> dict[str, Floats]:
    """Add up, for each node and day, the own inflows of that node and of all above it."""
    natural: dict[str, Floats] = {}
    for node in river.nodes:
        own = node.inflow.between(first, last).values if node.inflow else np.zeros((last - first).days + 1)
        natural[node.name] = sum((natural[reach.source] for reach in river.reaches_into(node.name)), own)
    return natural


def river_objectives(river: System, first: date, last: date, prices: Prices) -> dict[str, ObjectiveFunction]:
    """Build the objective function of each reservoir of one river, from the natural flows of these days."""
    days, natural = days_from(first, (last - first).days + 1), natural_flows_m3s(river, first, last)
    sample = np.linspace(0, days.size - 1, min(days.size, _SAMPLE_DAYS)).astype(np.int64)
    plain_days = PLAIN_YEAR.days[(days - days.astype("datetime64[Y]")).astype(np.int64)[sample] % 365]

    objectives: dict[str, ObjectiveFunction] = {}
    for name, reservoir in reversed(river.reservoirs.items()):
        mean_m3s, further = max(float(natural[name].mean()), 1e-6), 0.0
        for reach in river.reaches_below(name):
            if reach.target in objectives:
                further += objectives[reach.target].stored_mwh_per_mcm
                break
            if plant := river.run_of_river.get(reach.target):
                river_m3s = np.array([[0.0], [mean_m3s]]) + (natural[plant.name] - natural[name])[sample]
                without_mw, with_mw = river_output(plant, plain_days, river_m3s).power_mw.mean(axis=1)
                gained_mw = max(float(with_mw - without_mw), 0.0)  # under 0, breaking a rule would earn a bonus
                further += 24 * gained_mw / (mean_m3s * MCM_PER_M3S_DAY)
        objectives[name] = _objective(reservoir, mean_m3s, further, prices)
    return objectives
