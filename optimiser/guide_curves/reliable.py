"""The guide curves that do best together when they are followed, under the rules, through the whole record."""

from calendar import monthrange
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optimiser.guide_curves.ascent import Climber
from optimiser.guide_curves.river_trial import RiverRun, RiverTrial
from optimiser.model.lookups import Seasonal
from optimiser.model.reservoir import Reservoir
from optimiser.series import MCM_PER_M3S_DAY, Floats, month_index
from optimiser.simulation.objective import PLAIN_YEAR
from optimiser.simulation.policy import GuideCurve, days_of_2001

Curves = Mapping[str, GuideCurve]

_APART = np.abs((np.arange(12)[:, None] - np.arange(12) + 6) % 12 - 6)
_DIRECTIONS = np.vstack([np.ones(12), np.maximum(1 - _APART[::2] / 3, 0), np.eye(12)])
"""The whole curve, a season of it, one month. Months moved only one at a time would stall on a ridge."""
_SPANS = [np.roll(np.arange(12) < count, first) for count in range(2, 7) for first in range(12)]
_TRANSFERS = np.vstack([_SPANS, _DIRECTIONS])
"""Also spans of months: water moves from one month to another, and the releases between them stay as they are."""
_WEIR_SHARE = 0.1
"""Of the river's energy. Smaller run-of-river plants do not pay for a wider search, which takes thrice the time."""
_BEND_COST = 0.0005
"""A small curvature penalty breaks ties: a bend of a tenth of the pool costs 0.0005% of the energy."""
_SHORT_YEARS = 5
"""On a shorter record, a curve could win by starting on a level that it never regains, and spending that water."""
_UNFAIR_START = 0.1
"""A share of the range of levels. On a longer record, a start this far from all other years' levels does the same."""
_MONTH_ENDS = tuple((month, 31) for month in range(1, 13))
_HALF_MONTHS = tuple((month, day) for month in range(1, 13) for day in (15, 31))
_PATTERN_SIZES = (0.04, 0.4, 0.12, 0.015)
_SETTLED = 2e-4
_PATTERN_STEPS = 900_000
"""A round of pattern search runs every reservoir below each one again. This many steps of those runs are allowed."""


class _Landscape:
    """The river's score against the levels of some curves, each as a share of its pool's range. The rest are held."""

    def __init__(self, trial: RiverTrial, held: Curves, bounds_m: Mapping[str, tuple[Floats, Floats]]) -> None:
        self._trial, self._names = trial, list(bounds_m)
        self._reservoirs = [trial.pools[name].reservoir for name in bounds_m]
        self._bottom_m = np.array([[each.min_level_m] for each in self._reservoirs])
        self._range_m = np.array([[each.max_level_m] for each in self._reservoirs]) - self._bottom_m
        self._bounds_m = np.array(list(bounds_m.values())).swapaxes(0, 1)
        self.low, self.high = (self._bounds_m - self._bottom_m) / self._range_m
        unit = np.eye(self.low.shape[1])
        self._dates = _MONTH_ENDS if len(unit) == 12 else _HALF_MONTHS
        self._basis = np.array([trial.levels_m(Seasonal(self._dates, tuple(row), "linear")) for row in unit])
        bends = np.roll(unit, 1, axis=0) + np.roll(unit, -1, axis=0) - 2 * unit
        self._bending = _BEND_COST * len(unit) / 12 / len(trial.pools) * bends @ bends
        self._held_mcm = guides_mcm(trial, {name: held[name] for name in trial.pools if name not in bounds_m})
        self._scale_mwh = trial.scale_mwh

    def point(self, curves: Curves) -> Floats:
        days = days_of_2001(self._dates)
        levels_m = np.array([curves[name].on(days) for name in self._names])
        return np.asarray((levels_m - self._bottom_m) / self._range_m)

    def level(self, share: float) -> Floats:
        return np.asarray(self.low + share * (self.high - self.low))

    def filled(self, point: Floats, row: int, shares: Floats) -> Floats:
        pool, bottom_m, range_m = self._trial.pools[self._names[row]], self._bottom_m[row], self._range_m[row]
        storage_mcm = pool.reservoir.geometry.storage_at(bottom_m + range_m * point[row]) + shares * pool.live_mcm
        moved = (pool.reservoir.geometry.level_at(storage_mcm) - bottom_m) / range_m
        return np.asarray(np.where(shares == 0, point[row], moved))

    def even_release(self) -> Floats:
        """Find the highest month-ends that even out the mean year's inflow, as far as the reservoir has the room."""
        trial, point, runs = self._trial, np.empty(self.low.shape), self.score(self.high)[1]
        months, days = month_index(trial.axis.dates[trial.kept]), trial.axis.length_days[trial.kept]
        for row, reservoir in enumerate(self._reservoirs):
            inflow_m3s, geometry = runs[reservoir.name].inflow_m3s, reservoir.geometry
            surplus = np.bincount(months, days * (inflow_m3s - np.average(inflow_m3s, weights=days)), 12).cumsum()
            drawn_mcm = (surplus.max() - surplus) * MCM_PER_M3S_DAY * 365 / days.sum()
            low_mcm, high_mcm = geometry.storage_at(self._bounds_m[:, row].ravel()).reshape(2, -1)
            drawn_mcm *= min((high_mcm.max() - low_mcm.min()) / max(drawn_mcm.max(), 1e-12), 1.0)
            point[row] = geometry.level_at(high_mcm.max() - drawn_mcm)
        return np.asarray((point - self._bottom_m) / self._range_m)

    def curves(self, point: Floats) -> dict[str, GuideCurve]:
        levels_m = np.clip(self._bottom_m + self._range_m * point, *self._bounds_m)
        days = [(month, min(day, monthrange(2004, month)[1])) for month, day in self._dates]
        return {name: GuideCurve.from_dates(days, row) for name, row in zip(self._names, levels_m, strict=True)}

    def _levels_m(self, point: Floats, row: int) -> Floats:
        return np.asarray((self._bottom_m[row] + self._range_m[row] * point[row]) @ self._basis)

    def score(self, point: Floats, like: RiverRun | None = None, row: int = 0) -> tuple[float, RiverRun]:
        guides = {} if like else dict(self._held_mcm)
        for each in [row] if like else range(len(point)):
            geometry = self._reservoirs[each].geometry
            guides[self._names[each]] = np.interp(self._levels_m(point, each), geometry.level_m, geometry.storage_mcm)
        runs = self._trial.follow(guides, like)
        score = sum(each.score_mwh for each in runs.values()) / self._scale_mwh
        return score - float(np.sum(point @ self._bending * point)), runs

    def gradient(self, point: Floats, run: RiverRun) -> Floats:
        by_storage, slopes = self._trial.derivatives(run, self._names), np.empty(point.shape)
        for row, reservoir in enumerate(self._reservoirs):
            levels_m, storages_mcm = reservoir.geometry.level_m, reservoir.geometry.storage_mcm
            band = np.clip(np.searchsorted(levels_m, self._levels_m(point, row)) - 1, 0, levels_m.size - 2)
            slopes[row] = self._basis @ (by_storage[reservoir.name] * (np.diff(storages_mcm) / np.diff(levels_m))[band])
        return np.asarray(slopes * self._range_m / self._scale_mwh - 2 * point @ self._bending)


def guides_mcm(trial: RiverTrial, curves: Curves) -> dict[str, Floats]:
    return {
        name: trial.pools[name].reservoir.geometry.storage_at(trial.levels_m(curve.points))
        for name, curve in curves.items()
    }


def _mid_month_bounds_m(reservoir: Reservoir, curve: GuideCurve) -> tuple[Floats, Floats]:
    """Bound the level of each 15th so that the curve keeps its bounds on every day. Its month-ends are held."""
    days, (floor_m, ceiling_m) = PLAIN_YEAR.days, reservoir.guide_bounds_m(PLAIN_YEAR.days)
    straight_m, bounds_m = curve.on(days), np.tile(np.repeat(curve.levels_m, 2), (2, 1))
    share = Seasonal(_HALF_MONTHS, (1.0, 0.0) * 12, "linear").on(days)
    for month, first in enumerate(PLAIN_YEAR.month_starts):
        these = (month_index(days) == month) & (share > 0)
        rooms_m = np.maximum([straight_m - floor_m, ceiling_m - straight_m], 0)[:, these]
        bounds_m[:, 2 * month] = straight_m[first + 14] + (rooms_m / share[these]).min(axis=1) * [-1, 1]
    return bounds_m[0], bounds_m[1]


@dataclass(frozen=True, eq=False)
class CurveSearch:
    """A search for the curves of `names`, while the river's other reservoirs follow theirs in `held`.

    `no_worse_than` has a curve for every reservoir, and sets the flood figures that the search tries not to pass.
    """

    daily: RiverTrial
    coarse: RiverTrial
    names: Sequence[str]
    held: Curves
    no_worse_than: Curves | None = None
    always_warm: bool = False
    """Whether a long record too has a warm-up, so that the starting levels do not count."""

    def on_years(self, years: Sequence[int]) -> "CurveSearch":
        """The same search on a record from which the other years are cut out."""
        daily, coarse = (each.keeping(np.flatnonzero(np.isin(each.year, years))) for each in (self.daily, self.coarse))
        return replace(self, daily=daily, coarse=coarse)

    def _warmed(self, trial: RiverTrial) -> RiverTrial:
        """Run the last whole years before the record, and do not count them."""
        year, every, days = trial.year, np.arange(trial.kept.size), trial.axis.length_days[trial.kept]
        if days.sum() >= 365 * _SHORT_YEARS and not self.always_warm:
            return trial
        whole = every[year < year[-1]] if days[year == year[-1]].sum() < 360 else every
        whole = whole[np.isin(year[whole], np.unique(year[whole])[-_SHORT_YEARS:])]
        return trial.keeping(np.append(whole, every), warm_up=whole.size)

    def starts_unfairly(self, curves: Curves) -> bool:
        """Tell whether a run with no warm-up starts on a level that the reservoir is far from in every other year."""
        trial = self._limited
        if not trial.steps.weight.all():
            return False
        runs = trial.follow(guides_mcm(trial, {**self.held, **curves}))
        ends = np.arange(364.25, trial.kept.size, 365.25).astype(np.int64)
        for name in self.names:
            pool, done = trial.pools[name].reservoir, runs[name].pool
            assert done
            start_m, later_m = pool.geometry.level_at(done.guide_mcm[0]), pool.geometry.level_at(done.storage_mcm[ends])
            if abs(start_m - start_m.clip(later_m.min(), later_m.max())) > _UNFAIR_START * (
                pool.max_level_m - pool.min_level_m
            ):
                return True
        return False

    @cached_property
    def _limited(self) -> RiverTrial:
        trial, before = self._warmed(self.daily), self.no_worse_than
        return trial.with_flood_limits(trial.follow(guides_mcm(trial, before)) if before else None)

    @cached_property
    def _bounds_m(self) -> dict[str, tuple[Floats, Floats]]:
        """A curve above the peak level that must not be passed could not be followed."""
        bounds_m = {}
        for name in self.names:
            pool = self._limited.pools[name]
            (low_m, high_m), cap = pool.reservoir.month_end_bounds_m(), pool.storage_cap
            if cap and self.no_worse_than:
                high_m = np.clip(pool.reservoir.geometry.level_at(cap.limit - cap.margin), low_m, high_m)
            bounds_m[name] = low_m, high_m
        return bounds_m

    @cached_property
    def _feeds_weir(self) -> bool:
        """A run-of-river plant makes nothing at low flows. A month with such a release has no slope to lead it out."""
        river, shares = self.daily.river, self.daily.weir_shares
        fed = [weir for weir in shares if any(river.drains_into(name, weir) for name in self.names)]
        return sum(shares[weir] for weir in fed) > _WEIR_SHARE

    def _rounds(self, trial: RiverTrial, most: int) -> int:
        river = trial.river
        runs = sum(1 + sum(each.target in trial.pools for each in river.reaches_below(name)) for name in self.names)
        return min(_PATTERN_STEPS // (runs * trial.kept.size), most)

    def first_estimate(self, steps: int = 30) -> dict[str, GuideCurve]:
        """Follow the gradient in thirds of a month, from level curves."""
        landscape = self._rough_landscape
        return landscape.curves(Climber(landscape, landscape.level(0.75)).by_gradient(steps).point)

    def even_estimates(self, steps: int = 30) -> list[dict[str, GuideCurve]]:
        """Above a weir, do the same from an even release. Elsewhere there is none."""
        landscape = self._rough_landscape
        starts = [landscape.even_release()] if self._feeds_weir else []
        return [landscape.curves(Climber(landscape, start).by_gradient(steps).point) for start in starts]

    @cached_property
    def _rough_landscape(self) -> _Landscape:
        return _Landscape(self._warmed(self.coarse), self.held, self._bounds_m)

    def rough(self, starts: Sequence[Curves]) -> list[dict[str, GuideCurve]]:
        """Search in thirds of a month from each of `starts`, and with plants below also from curves at half height."""
        landscape, found = self._rough_landscape, []
        joint = len(self.names) > 1 or self._feeds_weir
        points = [*map(landscape.point, starts), *([landscape.level(0.45)] if joint else [])]
        for start in points:
            climber = Climber(landscape, start).by_gradient(30)
            if rounds := self._rounds(self.coarse, 2 * len(points) * 4) // (len(points) * 4):
                climber.by_pattern(_DIRECTIONS, 1 / 6, rounds).by_gradient(15, first_step=0.05)
            if self._feeds_weir and (rounds := self._rounds(self.coarse, 36 * len(points)) // (12 * len(points))):
                climber.by_pattern(_TRANSFERS, 1 / 6, rounds, in_volume=True).by_gradient(15, first_step=0.05)
            found.append(landscape.curves(climber.point))
        return found

    def refined(self, starts: Sequence[Curves], thorough: bool = True) -> dict[str, GuideCurve]:
        """Search in daily steps from the best of `starts`, by turns along the gradient and by pattern.

        Even a search that is not `thorough` needs the pattern under flood limits. The curves in force stand on those
        limits, and no step along the gradient gains from there.
        """
        landscape = _Landscape(self._limited, self.held, self._bounds_m)
        rugged = len(self.names) > 1 or self._feeds_weir or bool(self.no_worse_than)
        points = sorted(map(landscape.point, starts), key=lambda each: -Climber(landscape, each).score)
        steps, rounds = 30 if rugged else 15, self._rounds(self.daily, 8 if rugged else 4)
        if not thorough:
            steps, rounds = steps // 3, min(rounds, 3 if self.no_worse_than else 0)
        points = points[: 3 if rugged and rounds > 4 else 1]
        climbers = (Climber(landscape, each).by_gradient(steps, first_step=0.05) for each in points)
        climber = max(climbers, key=lambda each: each.score)
        for step in np.resize(_PATTERN_SIZES, rounds):
            before = climber.score
            if climber.by_pattern(_DIRECTIONS, step, rounds=1, in_volume=self._feeds_weir).score > before + _SETTLED:
                climber.by_gradient(steps // 2, first_step=0.03)
            elif not rugged or step == _PATTERN_SIZES[-1]:
                break
        if self._feeds_weir and thorough and (rounds := self._rounds(self.daily, 16) // 4):
            climber.by_pattern(_TRANSFERS, 0.02, rounds, in_volume=True).by_gradient(15, 0.01)
        return landscape.curves(climber.point)

    def nearer(self, curves: Curves, names: Sequence[str], factor: float) -> dict[str, GuideCurve]:
        """Search again from `curves` for those of `names`, with this many times the cost on a reservoir's straying."""
        trial = self._limited
        stiffer = {
            name: replace(trial.pools[name], straying_mwh=factor * trial.pools[name].straying_mwh) for name in names
        }
        bounds_m = {name: self._bounds_m[name] for name in names}
        landscape = _Landscape(replace(trial, pools=trial.pools | stiffer), {**self.held, **curves}, bounds_m)
        return landscape.curves(Climber(landscape, landscape.point(curves)).by_gradient(12).point)

    def with_mid_months(self, curves: Curves, steps: int) -> dict[str, GuideCurve]:
        """Add the best level on each 15th. The month-ends stay, so alone they are still the best twelve levels."""
        bounds_m = {name: _mid_month_bounds_m(self.daily.pools[name].reservoir, curves[name]) for name in self.names}
        landscape = _Landscape(self._limited, self.held, bounds_m)
        return landscape.curves(Climber(landscape, landscape.point(curves)).by_gradient(steps, first_step=0.05).point)

    def yearly(self, curves: Curves) -> Floats:
        """Score each year of one run through the whole record. The rows after the first are `yearly_penalties`."""
        runs = self.daily.follow(guides_mcm(self.daily, {**self.held, **curves}))
        return np.vstack([self.daily.yearly_mwh(runs), self.daily.yearly_penalties(runs)])
