"""What a run did in each step. Every array has the steps on its last axis, and traces (if several) on its first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from headrace_messages import Message
from optimiser.frames import frame, outlet_columns, step_index
from optimiser.kernels import layout, run
from optimiser.kernels.rules import Operation
from optimiser.model.plant import Demand
from optimiser.model.reservoir import Reservoir
from optimiser.power.tailwater import tailwater_warnings
from optimiser.rule_evaluator import Limit, RuleEvaluator
from optimiser.series import Days, Floats, Ints
from optimiser.time_axis import TimeAxis

if TYPE_CHECKING:
    import pandas as pd

LIMIT_NAMES = {
    layout.OUTLETS: "outlet capacity",
    layout.MINIMUM_POOL: "minimum pool",
    layout.SHUT: "outlets shut",
    layout.FLOOD_LEVEL: "maximum flood level",
}
"""What can bind a release besides the site's rules."""
FLOOD_TOLERANCE_M = 0.001
_FIGURES = ("level_m", "release_m3s", "spill_m3s", "energy_mwh")
_DETAILS = (
    "storage_mcm",
    "inflow_m3s",
    "turbine_m3s",
    "withdrawal_m3s",
    "evaporation_mcm",
    "seepage_mcm",
    "demand_mwh",
    "bypass_m3s",
)
STEP_HEADINGS = (*_FIGURES, "rule", "zone", "unmet_rules", *_DETAILS)
"""The columns that every reservoir has. Those of its outlets follow."""


@dataclass(frozen=True, eq=False)
class ReservoirRun:
    """`release_m3s` is `turbine_m3s`, which makes power, and `bypass_m3s`, which passes the gates and valves.

    `days` has the date on which each step begins.
    """

    reservoir: Reservoir
    days: Days
    start_mcm: float
    demand_mwh: Floats
    inflow_m3s: Floats
    figures: Floats
    codes: Ints
    axis: TimeAxis
    calendars: Sequence[layout.Calendar]
    """One for each trace."""
    previous_m3s: float = np.nan
    """The release before the first step."""
    emptied: bool = False
    """Whether a negative inflow would have taken more than the pool held. `inflow_m3s` has only what it could take."""

    def trace(self, index: int) -> Self:
        arrays = {name: getattr(self, name)[index] for name in ("inflow_m3s", "figures", "codes")}
        return replace(self, **arrays, calendars=[self.calendars[index]])

    @property
    def storage_mcm(self) -> Floats:
        return self.figures[..., run.STORAGE, :]

    @property
    def level_m(self) -> Floats:
        return self.reservoir.geometry.level_at(self.storage_mcm)

    @property
    def release_m3s(self) -> Floats:
        return self.figures[..., run.RELEASE, :]

    @property
    def turbine_m3s(self) -> Floats:
        return self.figures[..., run.TURBINE, :]

    @property
    def bypass_m3s(self) -> Floats:
        return self.release_m3s - self.turbine_m3s

    @property
    def outlets_m3s(self) -> dict[str, Floats]:
        """Each outlet's part of `bypass_m3s`."""
        outlets = enumerate(self.reservoir.all_outlets, run.CAPACITY)
        return {outlet.name: self.figures[..., row, :] for row, outlet in outlets}

    @property
    def spill_m3s(self) -> Floats:
        return self.figures[..., run.SPILL, :]

    @property
    def withdrawal_m3s(self) -> Floats:
        return self.figures[..., run.WITHDRAWN, :]

    @property
    def evaporation_mcm(self) -> Floats:
        return self.figures[..., run.EVAPORATION, :]

    @property
    def seepage_mcm(self) -> Floats:
        return self.figures[..., run.SEEPAGE, :]

    @property
    def energy_mwh(self) -> Floats:
        return self.figures[..., run.ENERGY, :]

    @property
    def wished_m3s(self) -> Floats:
        return self.figures[..., run.TARGET, :]

    @property
    def least_m3s(self) -> Floats:
        """The low end of the range that the rules allowed."""
        return self.figures[..., run.LOW, :]

    @property
    def most_m3s(self) -> Floats:
        return self.figures[..., run.HIGH, :]

    @property
    def bound_by(self) -> Ints:
        """A rule's place in the reservoir's list, or one of the negative codes in `layout`."""
        return self.codes[..., run.BOUND_BY, :]

    @property
    def zone(self) -> Ints:
        """The place of the zone that the step began in."""
        return self.codes[..., run.ZONE, :]

    @property
    def over_flood_level(self) -> np.typing.NDArray[np.bool_]:
        """Whether each step ends above `max_flood_level_m`."""
        flood_m = self.reservoir.max_flood_level_m
        return self.level_m > (np.inf if flood_m is None else flood_m + FLOOD_TOLERANCE_M)

    @property
    def edges_mcm(self) -> Floats:
        """For one trace, the storage as each step begins, and as the last ends."""
        return np.append(self.start_mcm, self.storage_mcm)

    @property
    def starts_mcm(self) -> Floats:
        """For one trace, the storage as each step begins."""
        return np.append(self.start_mcm, self.storage_mcm[:-1])

    @property
    def previous_releases_m3s(self) -> Floats:
        """For one trace, the release in the step before each."""
        return np.append(self.previous_m3s, self.release_m3s[:-1])

    def tailwater_warnings(self) -> list[Message]:
        """Say where the tailwater submerges an outlet, or leaves the units little head."""
        mean_mcm = self.storage_mcm - np.diff(self.storage_mcm, prepend=self.start_mcm) / 2
        level_m = self.reservoir.geometry.level_at(mean_mcm)
        return list(tailwater_warnings(self.reservoir, level_m, self.turbine_m3s, self.outlets_m3s, self.spill_m3s))

    def limits(self, t: int) -> list[Limit]:
        """For one trace, the limits that the rules set in this step."""
        level_m = float(self.reservoir.geometry.level_at(self.storage_mcm[t - 1] if t else self.start_mcm))
        previous_m3s = float(self.release_m3s[t - 1]) if t else self.previous_m3s
        return self.evaluator.limits(t, level_m, float(self.inflow_m3s[t]), previous_m3s)

    def passed_rules(self, t: int) -> set[str]:
        """For one trace, name the limits on flow that this step's own outflow passes.

        For a downstream rule this differs from `unmet`, which judges the water that arrives at the point in the step.
        """
        previous_m3s = float(self.release_m3s[t - 1]) if t else self.previous_m3s
        done = Operation(float(self.release_m3s[t]), float(self.spill_m3s[t]), previous_m3s, np.nan, np.nan, np.nan)
        return {limit.rule.name for limit in self.limits(t) if limit.is_on_flow and limit.is_passed(done)}

    @cached_property
    def evaluator(self) -> RuleEvaluator:
        """For one trace, the rules with the room that the river left them downstream."""
        return RuleEvaluator(self.reservoir, self.calendars[0])

    def unmet(self, place: int) -> np.typing.NDArray[np.bool_]:
        """Whether the rule at this place in the reservoir's list went unmet."""
        return np.asarray(self.codes[..., run.UNMET, :] >> place & 1, dtype=np.bool_)

    def bound_by_names(self, wish: str) -> list[str]:
        """For one trace, what bound each step's release. `wish` is the name for a step in which nothing did."""
        names = {layout.TARGET: wish, **LIMIT_NAMES, **dict(enumerate(rule.name for rule in self.reservoir.rules))}
        return [names[code] for code in self.bound_by.tolist()]

    def to_frame(self) -> "pd.DataFrame":
        """Tabulate one trace, with a row for each step. `rule` is "policy" where no limit bound the release."""
        return frame(step_columns(self, "policy"), step_index(self.axis))


def step_columns(done: ReservoirRun, target: str) -> dict[str, Floats | list[str]]:
    """List one trace's columns, for a DataFrame or a CSV file. `target` is the `rule` where no limit bound a step."""
    rules, zones = done.reservoir.rules, done.reservoir.zones
    unmet = [(rule.name, done.unmet(place).tolist()) for place, rule in enumerate(rules)]
    return {
        **{name: getattr(done, name) for name in _FIGURES},
        "rule": done.bound_by_names(target),
        "zone": [zones[index].name for index in done.zone.tolist()],
        "unmet_rules": ["; ".join(rule for rule, steps in unmet if steps[t]) for t in range(len(done.axis))],
        **{name: getattr(done, name) for name in _DETAILS},
        **outlet_columns(done.outlets_m3s, "m3s"),
    }


@dataclass(frozen=True, eq=False)
class RiverRun:
    """A run-of-river plant's steps. `inflow_m3s` is the river at its intake."""

    inflow_m3s: Floats
    turbine_m3s: Floats
    irrigation_m3s: Floats
    energy_mwh: Floats
    axis: TimeAxis
    demand: Demand | None = None

    @property
    def demand_mwh(self) -> Floats:
        return self.axis.share_of(self.demand.daily_mwh(self.axis.days)) if self.demand else np.zeros(len(self.axis))

    @property
    def _arrays(self) -> dict[str, Floats]:
        return {name: array for name, array in vars(self).items() if isinstance(array, np.ndarray)}

    def trace(self, index: int) -> "RiverRun":
        return replace(self, **{name: array[index] for name, array in self._arrays.items()})

    def to_frame(self) -> "pd.DataFrame":
        """Tabulate one trace, with a row for each step."""
        return frame(self._arrays, step_index(self.axis))


@dataclass(frozen=True, eq=False)
class SystemRun:
    """`node_inflow_m3s` is all that arrives at each node. The three volumes have one figure for each trace."""

    days: Days
    reservoirs: dict[str, ReservoirRun]
    run_of_river: dict[str, RiverRun]
    node_inflow_m3s: dict[str, Floats]
    inflow_mcm: Floats
    outflow_mcm: Floats
    """What left by the rivers' ends."""
    transit_change_mcm: Floats
    axis: TimeAxis

    @property
    def total_energy_mwh(self) -> float:
        """For one trace, what all the plants made."""
        return float(sum(each.energy_mwh.sum() for each in (self.reservoirs | self.run_of_river).values()))

    def outflow_m3s(self, name: str) -> Floats:
        """Give what a node sends down the river."""
        if name in self.reservoirs:
            return self.reservoirs[name].release_m3s + self.reservoirs[name].spill_m3s
        return self.node_inflow_m3s[name] - (self.run_of_river[name].irrigation_m3s if name in self.run_of_river else 0)

    def trace(self, index: int) -> "SystemRun":
        return SystemRun(
            self.days,
            {name: each.trace(index) for name, each in self.reservoirs.items()},
            {name: each.trace(index) for name, each in self.run_of_river.items()},
            {name: flow[index] for name, flow in self.node_inflow_m3s.items()},
            self.inflow_mcm[index],
            self.outflow_mcm[index],
            self.transit_change_mcm[index],
            self.axis,
        )

    def to_frame(self) -> "pd.DataFrame":
        """Tabulate one trace, with a row for each step and columns by node, then by quantity."""
        import pandas as pd

        runs, index = self.reservoirs | self.run_of_river, step_index(self.axis)
        tables = {
            name: runs[name].to_frame() if name in runs else frame({"inflow_m3s": flow}, index)
            for name, flow in self.node_inflow_m3s.items()
        }
        return pd.concat(tables, axis=1, names=["node", "quantity"])

    @property
    def imbalance_mcm(self) -> Floats:
        """What came in, less all that left or stayed. Zero but for rounding."""
        left = self.inflow_mcm - self.outflow_mcm - self.transit_change_mcm
        for reservoir in self.reservoirs.values():
            lost = reservoir.evaporation_mcm + reservoir.seepage_mcm + self.axis.volume_mcm(reservoir.withdrawal_m3s)
            left = left - lost.sum(axis=-1) - (reservoir.storage_mcm[..., -1] - reservoir.start_mcm)
        for river in self.run_of_river.values():
            left = left - self.axis.volume_mcm(river.irrigation_m3s).sum(axis=-1)
        return left
