"""The months ahead: the simulation run from the present state through each year of the record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from headrace_messages import Message
from optimiser.errors import InputError
from optimiser.frames import date_index, frame
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import System
from optimiser.operation.ensemble import conditioned, trace_days
from optimiser.operation.initial_conditions import ReservoirState, initial_conditions, name_warnings
from optimiser.record_input import RecordLike, daily_record
from optimiser.rule_evaluator import index_warnings
from optimiser.series import DailySeries, Floats, Ints
from optimiser.simulation.network import run_system
from optimiser.simulation.policy import GuideCurve, InitialState, Policy
from optimiser.simulation.record import monthly_shortfall_mwh
from optimiser.simulation.results import ReservoirRun
from optimiser.time_axis import TimeAxis

if TYPE_CHECKING:
    import pandas as pd

MAX_DAYS = 366
_FEW_YEARS = 10
_MOST_TRACES = 500
Flags = np.typing.NDArray[np.bool_]


@dataclass(frozen=True)
class WhatIf:
    """For the first `days`, ask for this power (during the plant's running hours) or this release, within the rules."""

    days: int
    power_mw: float | None = None
    release_m3s: float | None = None

    def __post_init__(self) -> None:
        given = [figure for figure in (self.power_mw, self.release_m3s) if figure is not None]
        if len(given) != 1 or not 0 <= given[0] < 1e9 or not 1 <= self.days <= MAX_DAYS:
            raise InputError(Message("outlook.what_if_invalid", most=MAX_DAYS))

    def applied(self, reservoir: Reservoir, start: InitialState) -> InitialState:
        if self.release_m3s is not None:
            return replace(start, target_release_m3s=(self.release_m3s,) * self.days)
        if reservoir.plant is None or self.power_mw is None:
            raise InputError(Message("outlook.what_if_no_plant", name=reservoir.name))
        return replace(start, target_energy_mwh=(self.power_mw * reservoir.plant.running_hours,) * self.days)


@dataclass(frozen=True, eq=False)
class Band:
    """The values that 10%, 50% and 90% of the traces stay under."""

    p10: Floats
    p50: Floats
    p90: Floats


@dataclass(frozen=True, eq=False)
class Chance:
    """The share of traces in which it has happened, by the end and by each day; and the day it reaches one half."""

    chance: float
    by_day: Floats
    expected_on: date | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Outlook:
    """Levels are at the end of each step, and `energy_mwh` is the sum up to it.

    The steps are `days`, or for an outlook made during a day, 24 hours each from that moment.

    `regain` is the level coming back to the curve. A `shortfall` counts at the end of its month.
    """

    days: tuple[date, ...]
    traces: int
    guide_level_m: Floats
    level_m: Band
    release_m3s: Band
    energy_mwh: Band
    months: tuple[str, ...]
    month_energy_mwh: Band
    spill: Chance
    shortfall: Chance
    minimum_pool: Chance
    regain: Chance
    warnings: tuple[str, ...]

    def to_frame(self) -> "pd.DataFrame":
        """Tabulate the percentiles, and the chance that each event has happened, with a row for each day."""
        columns = {"guide_level_m": self.guide_level_m}
        bands = {"level_{}_m": self.level_m, "release_{}_m3s": self.release_m3s}
        for heading, band in (bands | {"cumulative_energy_{}_mwh": self.energy_mwh}).items():
            columns |= {heading.format(percentile): values for percentile, values in vars(band).items()}
        columns |= {f"{name}_chance": each.by_day for name, each in vars(self).items() if isinstance(each, Chance)}
        return frame(columns, date_index(self.days), self.warnings)


def _band(values: Floats) -> Band:
    return Band(*np.percentile(values, [10, 50, 90], axis=0))


def _chance(happens: Flags, days: tuple[date, ...]) -> Chance:
    by_day = np.logical_or.accumulate(happens, axis=1).mean(axis=0)
    return Chance(float(by_day[-1]), by_day, days[int(np.argmax(by_day >= 0.5))] if by_day[-1] >= 0.5 else None)


def _regained(run: ReservoirRun, guide_m: Floats, start_deviation_m: float, after_days: int) -> Flags:
    """Flag the days within 0.5% of the level range of the curve, or across it. A what-if is judged from its end."""
    deviation = np.column_stack([np.full(len(run.level_m), start_deviation_m), run.level_m - guide_m])
    side = np.sign(deviation[:, min(after_days, guide_m.size), None])
    near_m = max(0.005 * (run.reservoir.max_level_m - run.reservoir.min_level_m), 0.02)
    return np.asarray((side * deviation[:, 1:] <= near_m) & (np.arange(guide_m.size) >= after_days - 1))


def _what_if_warnings(run: ReservoirRun, asked: WhatIf) -> list[str]:
    first = np.s_[:, : asked.days]
    if asked.power_mw is not None and run.reservoir.plant:
        got, wanted, unit = run.energy_mwh[first] / run.reservoir.plant.running_hours, asked.power_mw, "MW"
    else:
        got, wanted, unit = run.release_m3s[first], asked.release_m3s or 0.0, "m3/s"
    mean = float(np.median(got.mean(axis=1)))
    if abs(mean - wanted) <= 0.005 * wanted + 1e-6:
        return []
    return [Message("outlook.what_if_limited", wanted=wanted, shown=mean, unit=unit)]


def _summary(run: ReservoirRun, curve: GuideCurve, day_fraction: float, asked: WhatIf | None, years: int) -> Outlook:
    reservoir, days, traces = run.reservoir, tuple(run.days.tolist()), len(run.inflow_m3s)
    guide_m, months = curve.on(run.days, day_fraction), run.axis.month_starts
    short = np.zeros(run.energy_mwh.shape, dtype=np.bool_)
    short[:, np.append(months[1:], len(days)) - 1] = monthly_shortfall_mwh(run) > 0
    deviation_m = float(reservoir.geometry.level_at(run.start_mcm)) - curve.level_m(days[0], day_fraction)
    warnings = _what_if_warnings(run, asked) if asked else []
    if (over := run.over_flood_level).any():
        figures = {"share": float(over.any(axis=1).mean()), "first": days[int(over.any(axis=0).argmax())]}
        warnings.append(Message("gates.outlook_over_flood_level", flood_m=reservoir.max_flood_level_m, **figures))
    warnings += [*run.tailwater_warnings(), *index_warnings(reservoir, run.days)]
    if years < _FEW_YEARS:
        warnings.append(Message("outlook.few_years", years=years))
    return Outlook(
        days=days,
        traces=traces,
        guide_level_m=guide_m,
        level_m=_band(run.level_m),
        release_m3s=_band(run.release_m3s),
        energy_mwh=_band(run.energy_mwh.cumsum(axis=1)),
        months=tuple(f"{days[index]:%Y-%m}" for index in months),
        month_energy_mwh=_band(np.add.reduceat(run.energy_mwh, months, axis=1)),
        spill=_chance(run.spill_m3s > 1e-6, days),
        shortfall=_chance(short, days),
        minimum_pool=_chance(run.level_m <= reservoir.min_level_m + 1e-3, days),
        regain=_chance(_regained(run, guide_m, deviation_m, asked.days if asked else 0), days),
        warnings=tuple(warnings),
    )


def _forecast_days(expected: RecordLike, name: str, day: date, days: int) -> dict[int, float]:
    forecast = daily_record(expected, name)
    given = enumerate(forecast.values.tolist(), (forecast.start - day).days)
    return {index: flow for index, flow in given if 0 <= index < days}


def _years_of_members(years: Ints, members: int) -> list[Ints]:
    """The traces of the record that each member goes on into. All have as many, so that they weigh the same."""
    count = len(years) if members == 1 else min(len(years), max(1, _MOST_TRACES // members))
    return [years[(member * count + np.arange(count)) % len(years)] for member in range(members)]


def look_ahead(
    system: System,
    day: date,
    states: Mapping[str, ReservoirState],
    curves: Mapping[str, GuideCurve],
    policies: Mapping[str, Policy] | None = None,
    days: int = 365,
    forecasts: Mapping[str, RecordLike] | None = None,
    what_if: Mapping[str, WhatIf] | None = None,
    unavailable: frozenset[str] = frozenset(),
    traces: int | None = None,
    day_fraction: float = 0.0,
    members: Mapping[str, Sequence[RecordLike]] | None = None,
) -> dict[str, Outlook]:
    """Simulate an ensemble of the record's years from today's state, for each reservoir in `states`.

    A forecast is of a node's own inflow, and holds in every trace on its days. `members` gives a node an ensemble
    instead: each member goes on into each year of the record, or into some of the years where that would make over
    500 traces. The nodes of a river take their members in the same order.
    Every node of a river takes the same year of the record, so that their floods and droughts come together.
    """
    if not 1 <= days <= MAX_DAYS:
        raise InputError(Message("outlook.days_invalid", most=MAX_DAYS, days=days))
    now, outlooks = initial_conditions(system, day, states), dict[str, Outlook]()
    starts = now.starts | {
        name: asked.applied(system.reservoirs[name], now.starts[name]) for name, asked in (what_if or {}).items()
    }
    given = {name: [each] for name, each in (forecasts or {}).items() if each is not None} | {
        name: list(each) for name, each in (members or {}).items()
    }
    for name in states:
        if name in outlooks:
            continue
        river = now.system.river_of(name)
        first, last = river.record_period()
        ensembles = {node.name: given[node.name] for node in river.nodes if given.get(node.name)}
        sizes = {len(each) for each in ensembles.values()} - {1}
        if len(sizes) > 1:
            raise InputError(Message("outlook.members_differ", sizes=sorted(sizes)))
        years, inflows = trace_days(first, last, day, days, traces), {}
        shares = _years_of_members(years, max(sizes, default=1))
        for node in river.nodes:
            today = {0: now.known_m3s[node.name]} if node.name in now.known_m3s else {}
            known = [today | _forecast_days(each, node.name, day, days) for each in ensembles.get(node.name, ())]
            if node.inflow or today or any(known):
                record = (node.inflow or DailySeries(first, np.zeros((last - first).days + 1))).between(first, last)
                pairs = zip(shares, cycle(known or [today]))
                inflows[node.name] = np.vstack([conditioned(record, places, flows) for places, flows in pairs])
        followed = {each: (policies or {}).get(each, curves[each]) for each in river.reservoirs if each in states}
        run = run_system(river, TimeAxis.daily(day, days, day_fraction), inflows, followed, starts, unavailable)
        for each, result in run.reservoirs.items():
            made = _summary(result, curves[each], day_fraction, (what_if or {}).get(each), len(years))
            assumed = (it for it in now.point_warnings(each, from_record=True) if it.figures["node"] not in ensembles)
            outlooks[each] = replace(
                made, warnings=(*made.warnings, *assumed, *name_warnings(system, unavailable, given))
            )
    return outlooks
