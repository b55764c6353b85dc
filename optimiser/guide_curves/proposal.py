"""New curves for the reservoirs of one river: found together, checked against floods, and cross-validated."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import product
from typing import Literal

import numpy as np

from headrace_messages import Message
from optimiser.guide_curves.floods import (
    FloodRecord,
    clearly_worse_in_floods,
    flood_records,
    flood_space_taken,
    manages_floods,
    states_flood_space,
    worse_in_floods,
)
from optimiser.guide_curves.following import reachable_levels_m, straying, straying_warnings
from optimiser.guide_curves.mean_year import OptimisedCurve, follow_curve, optimise_curve
from optimiser.guide_curves.reliable import Curves, CurveSearch
from optimiser.guide_curves.river_trial import RiverTrial
from optimiser.guide_curves.trial import TriedCurve, mean_year, tried
from optimiser.guide_curves.validation import (
    ValidatedGain,
    held_out_changes,
    is_clear,
    validated,
    whole_years,
    why_not_validated,
)
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import System
from optimiser.progress import Progress, silent
from optimiser.series import Floats, month_index
from optimiser.simulation.objective import PLAIN_YEAR, ObjectiveFunction, river_score_mwh
from optimiser.simulation.policy import AwaitedPolicy, GuideCurve, Policy, SimulationInputs
from optimiser.simulation.prices import Prices
from optimiser.simulation.record import simulate
from optimiser.simulation.results import ReservoirRun, SystemRun

Objective = Literal["energy", "firm", "reliable"]

LONG_CHAIN = 4
"""From this many reservoirs on, the search starts without the curves of the mean year, which take long to find."""
_FINER_GAIN = 5e-4
"""The least share of the energy for which a curve is given twice the dates."""
_FAIR_START_GAIN = 1e-3
"""A share of the energy. Two local searches differ by as much."""
_BLENDS = (0.98, 0.95, 0.9, 0.8, 0.6, 0.4, 0.2)
_SAME_LEVEL_M = 1e-3
_FOLLOWING_LOSS = 5e-4
"""The share of the energy that may be given up for curves that the reservoirs follow more closely."""
_STRAYING_FACTORS = (4.0, 20.0)


@dataclass(frozen=True, eq=False)
class _Tested:
    curves: Curves
    run: SystemRun
    score_mwh: float
    floods: dict[str, FloodRecord]


@dataclass(frozen=True, eq=False)
class RiverProposal:
    """New curves for the reservoirs in `aims`, over the days of `period`.

    `in_force` has the curves of all the others. If it has those of `aims` too, the new ones are compared with them,
    and with `protect_floods` do no worse than them in the record's floods.
    """

    river: System
    period: tuple[date, date]
    aims: Mapping[str, Objective]
    in_force: Curves
    objectives: Mapping[str, ObjectiveFunction]
    prices: Prices
    protect_floods: bool

    def _tested(self, curves: Curves) -> _Tested:
        curves = {**self.in_force, **curves}
        done = simulate(self.river, curves, *self.period)
        score_mwh = river_score_mwh(done, self.objectives, self.prices)
        return _Tested(curves, done, score_mwh, flood_records(self.river, done))

    @cached_property
    def _before(self) -> _Tested | None:
        return self._tested({}) if self.aims.keys() <= self.in_force.keys() else None

    @cached_property
    def _searched(self) -> list[str]:
        return [name for name, aim in self.aims.items() if aim == "reliable"]

    def _is_safe(self, tested: _Tested) -> bool:
        before = self._before if self.protect_floods else None
        return before is None or not any(worse_in_floods(tested.floods, before.floods))

    def _mean_year_curve(self, name: str, means_m3s: Floats) -> OptimisedCurve:
        return optimise_curve(self.river.reservoirs[name], means_m3s, "firm" if self.aims[name] == "firm" else "energy")

    def _on_mean_years(self, given: Curves) -> tuple[dict[str, GuideCurve], SystemRun]:
        """Give the reservoirs that are not in `given` their curves of the mean year, each on the flows from above."""
        curves = dict(given)

        def optimised(inputs: SimulationInputs) -> Policy:
            name = inputs.reservoir.name
            curves[name] = self._mean_year_curve(name, inputs.daily_inflow().monthly_means()).curve
            return curves[name]

        awaited: dict[str, Policy] = dict.fromkeys(self.aims, AwaitedPolicy(True, optimised))
        return curves, simulate(self.river, {**self.in_force, **awaited, **given}, *self.period)

    def _search(self, done: SystemRun, curves: Curves) -> CurveSearch:
        daily, coarse = (RiverTrial.of(self.river, done, self.objectives, each) for each in (True, False))
        limits = self._before.curves if self._before and self.protect_floods else None
        return CurveSearch(daily, coarse, self._searched, {**self.in_force, **curves}, limits)

    def _within_bounds(self, names: Sequence[str]) -> dict[str, GuideCurve]:
        return {name: _within_bounds(self.river.reservoirs[name], self.in_force[name]) for name in names}

    def _reliable(self, progress: Progress, on_first: Callable[[str, GuideCurve], object] | None) -> _Tested:
        """Search from the curves of the mean year and those in force, and keep either if it does as well."""
        names, pools = self._searched, self.river.reservoirs
        what, long_chain = f"Guide curve for {', '.join(names)}", len(names) >= LONG_CHAIN
        progress(what, 0.0)
        full = {name: GuideCurve(tuple(pools[name].month_end_bounds_m()[1])) for name in names if long_chain}
        first, done = self._on_mean_years(full)
        search, rivals = self._search(done, first), [first, *([self._within_bounds(names)] if self._before else [])]
        del done  # a long chain's runs take tens of megabytes
        estimate = search.first_estimate()
        if long_chain and on_first:
            for name, curve in estimate.items():
                on_first(name, curve)
        rough = search.rough([*search.even_estimates(), estimate, first])
        progress(what, 0.3)
        # The room under a limit that reservoirs share depends on their curves, so take it from a run near the answer.
        if self._before and self.protect_floods:
            search = self._search(self._before.run, first)
        elif len(pools) > 1:
            search = self._search(self._tested(first | rough[0]).run, first)
        found = search.refined([*rough, *rivals])
        if not long_chain and search.starts_unfairly(found):
            search, found = self._from_a_fair_start(search, first, found)
            rivals = rivals[1:] if search.always_warm else rivals  # or the mean year's curves could win by their start
        progress(what, 0.7)
        if len(names) < len(self.aims):
            first, _ = self._on_mean_years(found)
        best, is_new = self._made_safe(self._tested(first | found)), True
        others = [tested for each in rivals if self._is_safe(tested := self._tested({**first, **each}))]
        for tested in others:
            if tested.score_mwh > best.score_mwh:
                best, is_new = tested, False
        least_mwh = max(each.score_mwh for each in others) if others else -np.inf
        best = self._followable(search, best, least_mwh)
        finer = self._finer(search, best) if is_new and not long_chain else best
        progress(what, 1.0)
        return finer

    def _from_a_fair_start(
        self, search: CurveSearch, held: Curves, found: Curves
    ) -> tuple[CurveSearch, dict[str, GuideCurve]]:
        """Search again with a warm-up. Judge both answers by runs that start where they would end.

        The new one is kept if it gains, or if its start is fair and it loses next to nothing.
        """

        def repeated_mwh(curves: Curves) -> float:
            once = self._tested({**held, **curves})
            ends_m = {
                name: float(each.level_m[-1].clip(*each.reservoir.geometry.level_m[[0, -1]]))
                for name, each in once.run.reservoirs.items()
            }
            return river_score_mwh(
                simulate(self.river, once.curves, *self.period, ends_m), self.objectives, self.prices
            )

        warm = replace(search, always_warm=True)
        fair = warm.refined([*warm.rough([found]), found, held])
        gain = (repeated_mwh(fair) - repeated_mwh(found)) / search.daily.scale_mwh
        least = _FAIR_START_GAIN if search.starts_unfairly(fair) else -_FOLLOWING_LOSS
        return (warm, fair) if gain > least else (search, dict(found))

    def _followable(self, search: CurveSearch, best: _Tested, least_mwh: float) -> _Tested:
        """Pull curves towards the levels that their reservoirs reach, while that is safe and costs next to nothing.

        The score stays at `least_mwh` or above, so that a proposal is never worse than the curves in force. Under the
        flood guard no more of the room above those curves is taken. No move takes a peak past a flood level.
        """
        least_mwh, found = max(least_mwh, best.score_mwh - _FOLLOWING_LOSS * search.daily.scale_mwh), best
        before, pools = self._before if self.protect_floods else None, self.river.reservoirs
        peaks_m = {
            name: max(pool.max_flood_level_m, found.floods[name].peak_level_m)
            for name, pool in pools.items()
            if pool.max_flood_level_m is not None
        }

        def is_safe(tested: _Tested) -> bool:
            return self._is_safe(tested) and all(tested.floods[n].peak_level_m <= m for n, m in peaks_m.items())

        def under_flood_space(name: str, curve: GuideCurve) -> GuideCurve:
            if not before or states_flood_space(pools[name]):
                return curve
            most_m = np.maximum(found.curves[name].levels_m, before.curves[name].levels_m)
            return GuideCurve(tuple(np.minimum(curve.levels_m, most_m).tolist()))

        def strayed(tested: _Tested) -> dict[str, float]:
            return {name: straying(tested.curves[name], tested.run.reservoirs[name]) for name in search.names}

        def moved(start: _Tested, curves: Curves, shares: Sequence[float]) -> _Tested:
            curves = {name: under_flood_space(name, curve) for name, curve in curves.items()}
            for share in shares:
                blends = {name: curve.blended(start.curves[name], share) for name, curve in curves.items()}
                tested = self._tested({**start.curves, **blends})
                if tested.score_mwh >= least_mwh and is_safe(tested):
                    return min(tested, start, key=lambda each: sum(strayed(each).values()))
            return start

        def straying_names() -> list[str]:
            return [name for name, off in strayed(best).items() if off and not best.curves[name].dated]

        for name in straying_names():
            for month, level_m in reachable_levels_m(best.curves[name], best.run.reservoirs[name]):
                best = moved(best, {name: _with_level(best.curves[name], month, level_m)}, (1.0, 0.5))
        for factor in _STRAYING_FACTORS:
            if names := straying_names():
                best = moved(best, search.nearer(best.curves, names, factor), (1.0, 0.6, 0.3))
        return best

    def _finer(self, search: CurveSearch, best: _Tested) -> _Tested:
        """Add mid-month levels if those found on half of the years gain on the other half."""
        if why_not_validated(search) or any(best.curves[name].dated for name in search.names):
            return best
        changes = held_out_changes(
            search, lambda years: search.on_years(years).with_mid_months(best.curves, 4), best.curves, 2
        )
        if not is_clear(changes[0], search, _FINER_GAIN):
            return best
        finer = self._tested({**best.curves, **search.with_mid_months(best.curves, 12)})
        return finer if self._is_safe(finer) and finer.score_mwh > best.score_mwh else best

    def _made_safe(self, wanted: _Tested) -> _Tested:
        """Move the curves towards those in force until they do no worse in floods."""
        if self._is_safe(wanted):
            return wanted
        curves, safe = wanted.curves, self._within_bounds(list(self.aims))
        for share in (*_BLENDS, 0.0):
            tested = self._tested({name: curves[name].blended(safe[name], share) for name in self.aims})
            if self._is_safe(tested):
                return tested if share else self._month_by_month(tested, curves)
        return self._tested({})

    def _month_by_month(self, best: _Tested, wanted: Curves) -> _Tested:
        """Where one month makes every blend of the curves unsafe, the other months may still be changed."""
        names = [name for name in self.aims if not (best.curves[name].dated or wanted[name].dated)]
        for name, month in product(names if len(names) < LONG_CHAIN else (), range(12)):
            if abs(wanted[name].levels_m[month] - best.curves[name].levels_m[month]) > _SAME_LEVEL_M:
                changed = _with_level(best.curves[name], month, wanted[name].levels_m[month])
                tested = self._tested({**best.curves, name: changed})
                best = tested if self._is_safe(tested) else best
        return best

    def optimise(
        self, progress: Progress = silent, on_first: Callable[[str, GuideCurve], object] | None = None
    ) -> dict[str, TriedCurve]:
        """Find the curves. On a long chain, `on_first` is given a first estimate of each, well before the end."""
        aimed: Curves = {}
        if self._searched:
            best = self._reliable(progress, on_first)
        else:
            aimed = self._on_mean_years({})[0]
            best = self._made_safe(self._tested(aimed))
        found = {}
        for name, aim in self.aims.items():
            curve, done = best.curves[name], best.run.reservoirs[name]
            year = mean_year(curve, done)
            if aim != "reliable":
                year = follow_curve(done.reservoir, _monthly_means(done, np.ones(done.days.size, np.bool_)), curve)
            held_back = [Message("curves.held_back")] if aimed.get(name, curve) != curve else []
            found[name] = replace(
                tried(year, aim, done),
                floods=best.floods[name],
                floods_in_force=self._before.floods[name] if self._before else None,
                warnings=(*held_back, *self._warnings(name, best)),
            )
        return found

    def _warnings(self, name: str, best: _Tested) -> Iterator[Message]:
        reservoir, curve, done = self.river.reservoirs[name], best.curves[name], best.run.reservoirs[name]
        peak_m, flood_m = best.floods[name].peak_level_m, reservoir.max_flood_level_m
        if flood_m is not None and peak_m > flood_m + 1e-6:
            yield Message("curves.over_flood_level", peak_m=peak_m, flood_m=flood_m)
        if self._before and any(map(manages_floods, self.river.reservoirs.values())):
            yield from flood_space_taken(reservoir, curve, self.in_force[name])
            yield from worse_in_floods({name: best.floods[name]}, self._before.floods)
            if len(self.aims) > 1 and any(worse_in_floods(self._tested({name: curve}).floods, self._before.floods)):
                yield Message("curves.not_alone", names=[each for each in self.aims if each != name])
        yield from straying_warnings(curve, done)

    def validate(self) -> ValidatedGain:
        """Find the curves again with a third of the years left out in turn, and score them on those years.

        These searches are shorter than that of `optimise`, and start from nothing that has seen the years left out.
        Curves that do slightly worse in floods are held back, as a proposal is. Those that do clearly worse are scored
        as they are, since the floods that they had not seen must not help them.
        """
        assert self._before
        before, names = self._before, list(self.aims)
        search = self._search(before.run, {})
        if reason := why_not_validated(search):
            return ValidatedGain(tuple(names), len(whole_years(search)), reason)

        def fit(years: Sequence[int]) -> Curves:
            days, part = np.isin(search.daily.year, years), search.on_years(years)
            curves = {
                name: self._mean_year_curve(name, _monthly_means(before.run.reservoirs[name], days)).curve
                for name in names
                if name not in self._searched
            }
            if not self._searched:
                return curves if not self.protect_floods else self._made_safe(self._tested(curves)).curves
            part, start = replace(part, held={**part.held, **curves}), self._within_bounds(self._searched)
            return curves | part.refined([part.first_estimate(15), *part.even_estimates(15), start], thorough=False)

        worse, fuller, pools = list[Message](), set[str](), self.river.reservoirs
        unstated = [name for name in names if not states_flood_space(pools[name])]

        def fit_and_check(years: Sequence[int]) -> Curves:
            curves = fit(years)
            if self.protect_floods:
                tested = self._tested(curves)
                failed = list(clearly_worse_in_floods(self.river, tested.floods, before.floods))
                worse.extend(failed)
                fuller.update(n for n in unstated if any(flood_space_taken(pools[n], curves[n], self.in_force[n])))
                return curves if failed else self._made_safe(tested).curves
            return curves

        changes = held_out_changes(search, fit_and_check, before.curves, 3)
        return validated(changes, search, names, self.prices, worse, sorted(fuller))


def _with_level(curve: GuideCurve, month: int, level_m: float) -> GuideCurve:
    return GuideCurve((*curve.levels_m[:month], level_m, *curve.levels_m[month + 1 :]))


def _monthly_means(done: ReservoirRun, days: np.typing.NDArray[np.bool_]) -> Floats:
    months = month_index(done.days[days])
    return np.asarray(np.bincount(months, done.inflow_m3s[days]) / np.bincount(months))


def _within_bounds(reservoir: Reservoir, curve: GuideCurve) -> GuideCurve:
    """The curve itself if it keeps the bounds of an optimised one, or else its month-ends, moved within them."""
    (low_m, high_m), levels_m = reservoir.guide_bounds_m(PLAIN_YEAR.days), curve.on(PLAIN_YEAR.days)
    if ((low_m - 1e-9 <= levels_m) & (levels_m <= high_m + 1e-9)).all():
        return curve
    return GuideCurve(tuple(np.clip(curve.levels_m, *reservoir.month_end_bounds_m())))
