"""The mass-balance simulation of a record, and its totals by month and year."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, timedelta, tzinfo
from typing import TYPE_CHECKING, Literal

import numpy as np

from headrace_messages import Message
from optimiser.errors import InputError
from optimiser.frames import frame, volume_row
from optimiser.model.system import System
from optimiser.series import DailySeries, Floats, has_no_zone
from optimiser.simulation.network import run_system
from optimiser.simulation.past_flows import curves_before, first_outflows_m3s
from optimiser.simulation.policy import InitialState, Policy
from optimiser.simulation.results import ReservoirRun, RiverRun, SystemRun
from optimiser.time_axis import LONGEST_STEP, TimeAxis, period_starts, standard_zone, sums_between

if TYPE_CHECKING:
    import pandas as pd

DAYS_IN_YEAR = 365.25
MAX_NODE_STEPS = 10_000_000
"""The most steps within the day that a run may have, over all of its nodes. They take about 2 GB."""


def period(system: System, first: date | None = None, last: date | None = None) -> tuple[date, date]:
    """Check that the reservoirs' records cover these days, and return them. The default is all that they cover."""
    start, end = (system.river_of(*system.reservoirs) if system.reservoirs else system).record_period()
    for day in (first, last):
        if day and not start <= day <= end:
            raise InputError(f"{day} is outside the inflow record. Choose days from {start} to {end}.")
    if first and last and last < first:
        raise InputError(f"the period ends ({last}) before it starts ({first})")
    return first or start, last or end


def _run_zone(records: Mapping[str, DailySeries], timezone: tzinfo | None, step: timedelta) -> tzinfo:
    """Choose the run's time zone. Within the day, clock times with no zone cannot be placed in any but UTC."""
    zones = {name: record.detail.zone for name, record in records.items() if record.detail}
    zone = standard_zone(timezone or min(zones.values(), key=has_no_zone, default=UTC))
    if step < LONGEST_STEP and zone.utcoffset(None) != timedelta(0):
        for name in (name for name, each in zones.items() if has_no_zone(each)):
            raise InputError(Message("series.no_zone", name=name, zone=str(zone)))
    return zone


def simulate(
    system: System,
    policies: Mapping[str, Policy],
    first: date | None = None,
    last: date | None = None,
    start_levels_m: Mapping[str, float] | None = None,
    step: timedelta = LONGEST_STEP,
    timezone: tzinfo | None = None,
    *,
    known_outflow_m3s: Mapping[str, Floats] | None = None,
    past_outflow_m3s: Mapping[str, tuple[float, ...]] | None = None,
    past_on_curves: bool = False,
) -> SystemRun:
    """Follow each reservoir's policy, within its rules, from `first` to `last` (by default, the whole record).

    A pool starts on its guide curve unless a level is given. A river with none of these reservoirs on it is included
    if its record covers the period. `step` is from 5 minutes to a day. The days are those of `timezone`: by default
    that of the records that are finer than daily, or else UTC. `known_outflow_m3s` has the release and spill, in each
    step, of reservoirs that have no policy here because an earlier run holds for them.

    `past_outflow_m3s` has each reservoir's outflow in the steps before the run, oldest first. By default it is the
    policy's own `past_outflow_m3s`, if it has one, or else the outflow of the first step. A reservoir that starts above
    its curve then fills the reaches with water that it never held. `past_on_curves` takes in its place the first step's
    outflow with the whole river on its curves.
    """
    first, last = period(system.river_of(*policies) if policies else system, first, last)
    uncovered = [n.name for n in system.nodes if n.inflow and not n.inflow.start <= first <= last <= n.inflow.end]
    dropped = {node.name for node in system.river_of(*uncovered).nodes} if policies and uncovered else set()
    if dropped:
        system = system.river_of(*policies, *(node.name for node in system.nodes if node.name not in dropped))
    if timedelta() < step < LONGEST_STEP and (steps := (last - first) // step) * len(system.nodes) > MAX_NODE_STEPS:
        most = MAX_NODE_STEPS // len(system.nodes)
        raise InputError(
            f"this is {steps:,} steps, and the most is {most:,}. Choose a longer step or a shorter period."
        )
    records = {node.name: node.inflow for node in system.nodes if node.inflow}
    axis = TimeAxis.regular(first, last, step, _run_zone(records, timezone, step))
    inflows = {name: axis.resample(record)[None] for name, record in records.items()}
    starts = {
        name: InitialState(past_outflow_m3s=past)
        for name, each in policies.items()
        if (past := (past_outflow_m3s or {}).get(name) or getattr(each, "past_outflow_m3s", ()))
    }
    curves = curves_before(system, axis, policies, start_levels_m or {}) if past_on_curves else {}
    if curves.keys() - starts.keys():
        on_curves = run_system(system, axis, inflows, curves, starts, known_outflow_m3s=known_outflow_m3s).trace(0)
        for name, past in first_outflows_m3s(on_curves).items():
            starts.setdefault(name, InitialState(past_outflow_m3s=past))
    for name, level_m in (start_levels_m or {}).items():
        system.reservoirs[name].geometry.require(level_m, f"the starting level of {name}")
        starts[name] = replace(starts.get(name, InitialState()), level_m=level_m)
    return run_system(system, axis, inflows, policies, starts, known_outflow_m3s=known_outflow_m3s).trace(0)


@dataclass(frozen=True)
class Totals:
    """A reservoir's sums over a period. Inflow = release + spill + evaporation + seepage + withdrawal + storage change.

    The release is `turbine_mcm` and `bypass_mcm`, and `outlets_mcm` has each outlet's part of the second.
    `shortfall_mwh` is summed by month: within a month one day's surplus makes up for another's deficit.
    """

    period: str
    days: int
    energy_mwh: float
    demand_mwh: float
    shortfall_mwh: float
    inflow_mcm: float
    release_mcm: float
    turbine_mcm: float
    spill_mcm: float
    evaporation_mcm: float
    seepage_mcm: float
    withdrawal_mcm: float
    storage_change_mcm: float
    lowest_level_m: float
    highest_level_m: float
    end_level_m: float
    bypass_mcm: float = 0.0
    outlets_mcm: dict[str, float] = field(default_factory=dict, hash=False, kw_only=True)

    def to_frame(self) -> "pd.DataFrame":
        """Tabulate the sums as one row. A month or a year is labelled as a pandas Period, and a whole run as text."""
        import pandas as pd

        label = self.period if "/" in self.period else pd.Period(self.period)
        return frame(volume_row(self, "period"), pd.Index([label], name="period"))


def monthly_shortfall_mwh(run: ReservoirRun | RiverRun) -> Floats:
    """Demand that each month left unmet, with the months on the last axis."""
    deficit = sums_between(run.demand_mwh - run.energy_mwh, run.axis.period_edges("M"))
    return np.where(deficit > 1e-6, deficit, 0.0)


def totals_by(run: ReservoirRun, unit: Literal["M", "Y"] | None) -> list[Totals]:
    """Sum one trace by month ("M"), by year ("Y"), or with None over the whole run."""
    axis, days, edges = run.axis, run.axis.days, run.axis.period_edges(unit)
    starts = period_starts(days, unit) if unit else np.zeros(1, dtype=np.int64)
    names = days[starts].astype(f"datetime64[{unit}]").astype(str) if unit else [f"{days[0]}/{days[-1]}"]
    flows = [axis.volume_mcm(flow) for flow in (run.inflow_m3s, run.release_m3s, run.turbine_m3s, run.spill_m3s)]
    losses = [run.evaporation_mcm, run.seepage_mcm, axis.volume_mcm(run.withdrawal_m3s)]
    storage_mcm = np.interp(edges, np.arange(len(axis) + 1), run.edges_mcm)
    level, end_m = run.level_m, run.reservoir.geometry.level_at(storage_mcm[1:])
    first_steps = edges[:-1].astype(np.int64)  # a level counts in the period in which its step ends
    columns = [
        *(sums_between(each, edges) for each in (run.energy_mwh, run.demand_mwh)),
        np.add.reduceat(monthly_shortfall_mwh(run), np.searchsorted(period_starts(days, "M"), starts)),
        *(sums_between(each, edges) for each in (*flows, *losses)),
        np.diff(storage_mcm),
        np.minimum(np.minimum.reduceat(level, first_steps), end_m),
        np.maximum(np.maximum.reduceat(level, first_steps), end_m),
        end_m,
        sums_between(axis.volume_mcm(run.bypass_m3s), edges),
    ]
    outlets = {name: sums_between(axis.volume_mcm(flow), edges) for name, flow in run.outlets_m3s.items()}
    lengths = np.diff(starts, append=days.size).tolist()
    return [
        Totals(
            str(names[row]),
            lengths[row],
            *figures,
            outlets_mcm={name: float(each[row]) for name, each in outlets.items()},
        )
        for row, figures in enumerate(np.array(columns).T.tolist())
    ]


def totals(run: ReservoirRun) -> Totals:
    return totals_by(run, None)[0]


def unmet_days(run: ReservoirRun) -> dict[str, int]:
    """For one trace, the number of days on which each rule went unmet in some step."""
    return {rule.name: np.unique(run.axis.day[run.unmet(place)]).size for place, rule in enumerate(run.reservoir.rules)}
