"""Where a reservoir's target release comes from. The rules then clip it."""

from calendar import monthrange
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import repeat
from typing import Any, Protocol

import numpy as np

from optimiser.errors import InputError
from optimiser.kernels.layout import Calendar, ReservoirArrays
from optimiser.kernels.run import PolicyInputs
from optimiser.model.lookups import Seasonal
from optimiser.model.reservoir import Reservoir
from optimiser.series import DailySeries, Days, Floats, days_from
from optimiser.time_axis import TimeAxis

MONTH_ENDS = np.arange("2001-02", "2002-02", dtype="datetime64[M]").astype("datetime64[D]") - 1
"""Those of a year with no leap day."""
_TWO_YEARS = days_from(date(2003, 1, 1), 731)
"""A common year and a leap year."""


@dataclass(frozen=True, kw_only=True)
class InitialState:
    """How a reservoir stands as a run begins. Past flows are means over steps of the run's length, oldest first."""

    level_m: float | None = None
    """None: on the policy's guide curve."""
    previous_release_m3s: float | None = None
    past_inflow_m3s: tuple[float, ...] = ()
    past_outflow_m3s: tuple[float, ...] = ()
    """Release and spill, some of which is still on its way downstream."""
    total_inflow_m3s: float | None = None
    """Stands in for the first day's own inflow and all that the reaches bring."""
    target_release_m3s: tuple[float, ...] = ()
    """Stands in for the policy on the first days, except where it is NaN."""
    target_energy_mwh: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class SimulationInputs:
    """Inputs to one reservoir simulation. `inflow_m3s` is traces by steps, and there is a calendar for each trace."""

    reservoir: Reservoir
    axis: TimeAxis
    arrays: ReservoirArrays
    calendars: Sequence[Calendar]
    inflow_m3s: Floats
    start: InitialState

    def daily_inflow(self) -> DailySeries:
        """Average the first trace's inflow by day."""
        return DailySeries(self.axis.days[0].item(), self.axis.daily_means(self.inflow_m3s[0]))

    def targets(self, policy: "Policy") -> Iterator[PolicyInputs]:
        """Give the policy's inputs for each trace, with the targets that stand in for it on the first days."""
        release, energy = (
            np.array(each, dtype=np.float64) for each in (self.start.target_release_m3s, self.start.target_energy_mwh)
        )
        for targets in policy.policy_inputs(self):
            yield targets._replace(release_m3s=release, energy_mwh=energy) if release.size or energy.size else targets

    def initial(self, targets: PolicyInputs) -> tuple[float, float]:
        """Give the storage at the start, and the release before it or NaN."""
        level_m, previous_m3s = self.start.level_m, self.start.previous_release_m3s
        storage_mcm = targets.guide_mcm[0] if level_m is None else self.reservoir.geometry.storage_at(level_m)
        return float(storage_mcm), np.nan if previous_m3s is None else float(previous_m3s)

    def following(self, guide_m: Floats) -> PolicyInputs:
        """Hold the level on these levels, which are at the start of the first step and the end of each."""
        reservoir, axis = self.reservoir, self.axis
        guide_mcm, remaining = reservoir.geometry.storage_at(guide_m), axis.remaining_share(reservoir.recovery_days)
        return PolicyInputs(guide_mcm, remaining, flood_zone_mcm=flood_zone_mcm(reservoir, axis))


def flood_zone_mcm(reservoir: Reservoir, axis: TimeAxis) -> Floats:
    """The storage at which the flood zone begins, at the end of each step."""
    levels_m = reservoir.flood_level_m(axis.days[0] + np.arange(-1, axis.days.size + 1))
    ends = axis.edges[1:] + axis.day_fraction
    return reservoir.geometry.storage_at(np.interp(ends, np.arange(levels_m.size), levels_m))


def days_of_2001(dates: Iterable[tuple[int, int]]) -> Days:
    """Place (month, day) dates in a year with no leap day. A day past its month's end means the month's last."""
    return np.array([date(2001, month, min(day, monthrange(2001, month)[1])) for month, day in dates], "datetime64[D]")


class Policy(Protocol):
    @property
    def looks_ahead(self) -> bool:
        """Whether a downstream limit may allow for local inflows that have not come yet, or only for today's."""

    def policy_inputs(self, inputs: SimulationInputs) -> Iterable[PolicyInputs]:
        """One for each trace."""


@dataclass(frozen=True)
class AwaitedPolicy:
    """A policy that is made only when the flows from above have reached its reservoir."""

    looks_ahead: bool
    make: Callable[[SimulationInputs], Policy]
    runs_alone = True

    def policy_inputs(self, inputs: SimulationInputs) -> Iterable[PolicyInputs]:
        return self.make(inputs).policy_inputs(inputs)


@dataclass(frozen=True)
class GuideCurve:
    """Levels that repeat each year, linear in time between them. As a policy: hold the pool on it.

    `levels_m` are those at the twelve month-ends, January first. A curve made by `from_dates` also has `dated`, which
    is what is followed.
    """

    levels_m: tuple[float, ...]
    dated: Seasonal | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if len(self.levels_m) != 12 or not np.isfinite(self.levels_m).all():
            raise InputError(f"a guide curve is twelve month-end levels, January first, not {len(self.levels_m)}")
        object.__setattr__(self, "levels_m", tuple(map(float, self.levels_m)))
        if self.dated and not np.allclose(self.dated.on(MONTH_ENDS), self.levels_m, rtol=0, atol=1e-9):
            raise InputError("the twelve levels are not those of the dated curve. Use GuideCurve.from_dates")

    @classmethod
    def from_dates(cls, dates: Sequence[str | tuple[int, int]], levels_m: Sequence[float]) -> "GuideCurve":
        """Make a curve from the level at the end of each date: "03-15" or (3, 15), in order from any date."""
        points = Seasonal.from_dates(dates, levels_m, "linear")
        if not np.isfinite(points.values).all():
            raise InputError("each level of a guide curve must be a number")
        if points.dates == tuple((month, monthrange(2004, month)[1]) for month in range(1, 13)):
            return cls(points.values)
        return cls(tuple(points.on(MONTH_ENDS)), dated=points)

    @classmethod
    def of(cls, given: "CurveLike") -> "GuideCurve":
        """Take a curve, twelve month-end levels, or `dates` and `level_m` as `by_date` gives them."""
        if isinstance(given, Mapping):
            return cls.from_dates(given["dates"], given["level_m"])
        return given if isinstance(given, GuideCurve) else cls(tuple(given))

    def by_date(self) -> dict[str, list[Any]] | None:
        """A dated curve as the site file writes it. None where the twelve levels say all."""
        if self.dated is None:
            return None
        return {"dates": [f"{month:02}-{day:02}" for month, day in self.dated.dates], "level_m": [*self.dated.values]}

    def blended(self, other: "GuideCurve", share: float) -> "GuideCurve":
        """The curve that is this share of the way from `other` to this one."""
        if not share:
            return other
        days = np.unique(days_of_2001([*self.points.dates, *other.points.dates]))
        levels_m = (other.on(days) + share * (self.on(days) - other.on(days))).tolist()
        if not (self.dated or other.dated):
            return GuideCurve(tuple(levels_m))
        return GuideCurve.from_dates([(day.month, day.day) for day in days.tolist()], levels_m)

    def furthest_from(self, other: "GuideCurve") -> tuple[float, int]:
        """The greatest difference in level between two curves, and the month in which it is."""
        gaps_m = np.abs(self.on(_TWO_YEARS) - other.on(_TWO_YEARS))
        return float(gaps_m.max()), _TWO_YEARS[gaps_m.argmax()].item().month

    @property
    def looks_ahead(self) -> bool:
        return True

    @cached_property
    def points(self) -> Seasonal:
        """The dates and levels between which the curve is straight."""
        return self.dated or Seasonal.month_ends(self.levels_m)

    def on(self, days: Days, later_days: float = 0.0) -> Floats:
        """The level at the end of each day, or that many days later."""
        return self.points.on(days, later_days)

    def level_m(self, day: date, day_fraction: float = 1.0) -> float:
        """The level once this share of the day has passed."""
        return float(self.on(days_from(day, 1), day_fraction - 1)[0])

    def policy_inputs(self, inputs: SimulationInputs) -> Iterable[PolicyInputs]:
        return repeat(inputs.following(self.points.at_edges(inputs.axis)))

    steering = policy_inputs  # its released name


CurveLike = GuideCurve | Sequence[float] | Mapping[str, Sequence[Any]]
