"""A simulation's results, as a document and as rows of steps."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np

from headrace_messages import Message
from optimiser.model.rules import MaxRelease, MinRelease
from optimiser.model.system import System
from optimiser.rule_evaluator import index_warnings
from optimiser.series import DAY_S
from optimiser.simulation.record import monthly_shortfall_mwh, totals, totals_by, unmet_days
from optimiser.simulation.results import STEP_HEADINGS, ReservoirRun, SystemRun, step_columns

TARGET_NAMES = {"guide": "guide curve", "stochastic": "stochastic policy", "foresight": "foresight"}
_LEVEL_NOISE_M = 0.01


def _bound_days(run: ReservoirRun, policy: str) -> dict[str, float]:
    """For how long each rule or limit set the release. Whole days are whole numbers."""
    seconds: dict[str, float] = {}
    for name, length_s in zip(run.bound_by_names(TARGET_NAMES[policy]), run.axis.length_s.tolist(), strict=True):
        seconds[name] = seconds.get(name, 0.0) + length_s
    return {name: each / DAY_S if each % DAY_S else int(each // DAY_S) for name, each in seconds.items()}


def simulation_document(run: SystemRun, policies: dict[str, str]) -> dict[str, Any]:
    reservoirs = {
        name: {
            "policy": policies[name],
            "start_level_m": float(pool.reservoir.geometry.level_at(pool.start_mcm)),
            **vars(totals(pool)),
            "bound_days": _bound_days(pool, policies[name]),
            "unmet_days": unmet_days(pool),
            "years": totals_by(pool, "Y"),
            "months": totals_by(pool, "M"),
        }
        for name, pool in run.reservoirs.items()
    }
    plants = {
        name: {
            "energy_mwh": river.energy_mwh.sum(),
            "inflow_mcm": run.axis.volume_mcm(river.inflow_m3s).sum(),
            "turbine_mcm": run.axis.volume_mcm(river.turbine_m3s).sum(),
            "irrigation_mcm": run.axis.volume_mcm(river.irrigation_m3s).sum(),
            "demand_mwh": river.demand_mwh.sum(),
            "shortfall_mwh": monthly_shortfall_mwh(river).sum(),
        }
        for name, river in run.run_of_river.items()
    }
    balance = {key: getattr(run, key) for key in ("inflow_mcm", "outflow_mcm", "transit_change_mcm", "imbalance_mcm")}
    period = {"from": run.days[0].item(), "to": run.axis.days[-1].item(), "step_s": round(run.axis.step_days * DAY_S)}
    return {**period, "reservoirs": reservoirs, "plants": plants, "balance": balance}


def _running_flow_warnings(name: str, pool: ReservoirRun) -> Iterator[Message]:
    """The simulation may pass a day's water at any flow. That matters only where a higher flow is more efficient."""
    plant = pool.reservoir.plant
    if plant and any(
        unit.min_flow_m3s or len(unit.efficiency.x) > 1 or plant.running_hours < 24 for unit in plant.units
    ):
        for rule in pool.reservoir.rules:
            if rule.holds_at_every_moment and isinstance(rule, MaxRelease | MinRelease):
                yield Message("simulation.running_flow_unlimited", name=name, rule=rule.name)
                return


def simulation_warnings(run: SystemRun) -> Iterator[str]:
    for name, river in run.run_of_river.items():
        if short_mwh := float(monthly_shortfall_mwh(river).sum()):
            yield Message(
                "simulation.river_shortfall", name=name, shortfall_mwh=short_mwh, demand_mwh=river.demand_mwh.sum()
            )
    for name, pool in run.reservoirs.items():
        if pool.emptied:
            yield Message("simulation.emptied", name=name, day=pool.days[pool.storage_mcm <= 0][0].item())
        yield from _running_flow_warnings(name, pool)
        top_m, flood_m = pool.reservoir.geometry.level_m[-1], pool.reservoir.max_flood_level_m
        if days := sorted(set(pool.days[pool.over_flood_level].tolist())):
            figures = {"days": len(days), "first": days[0], "peak_m": float(pool.level_m.max())}
            yield Message("gates.run_over_flood_level", name=name, flood_m=flood_m, **figures)
        if pool.reservoir.is_gated and pool.spill_m3s.any():
            yield Message("gates.run_overtopped", name=name)
        for text in (*pool.tailwater_warnings(), *index_warnings(pool.reservoir, pool.days)):
            yield Message("common.about", subject=name, text=text)
        if (over := pool.days[pool.level_m > top_m + _LEVEL_NOISE_M]).size:
            yield (
                f"{name}: the pool rises to {pool.level_m.max():.2f} m, past the geometry's last level of {top_m:g} m, "
                f"first on {over[0]}. The dam may be overtopped, and the figures are extrapolated. "
                "Check the spillway and the inflow, or extend the geometry."
            )


def step_warnings(system: System, run: SystemRun, policies: dict[str, str]) -> Iterator[Message]:
    """What a run in steps shorter than a day takes from figures that are given by the day."""
    if (edges_s := run.axis.edges_s) is None:
        return
    for node in (node for node in system.nodes if node.name in run.node_inflow_m3s):
        if detail := node.inflow and node.inflow.detail:
            gaps_s = edges_s[-1] - edges_s[0] - detail.integrate(edges_s[[0, -1]])[1][0]
            if gaps_s >= 1:
                yield Message("simulation.record_has_gaps", node=node.name, seconds=gaps_s)
            if detail.step_s > round(run.axis.step_days * DAY_S):
                yield Message("simulation.record_is_coarser", node=node.name, seconds=detail.step_s)
        elif node.inflow:
            yield Message("simulation.record_is_daily", node=node.name)
    for name, done in run.reservoirs.items():
        if (plant := done.reservoir.plant) and plant.running_hours < 24:
            yield Message("simulation.running_hours_spread", plant=plant.name, hours=plant.running_hours)
        if by_day := [rule.name for rule in done.reservoir.rules if rule.is_daily]:
            yield Message("simulation.rules_are_daily", reservoir=name, rules=by_day)
        if policies[name] != "guide":
            yield Message("simulation.policy_is_daily", reservoir=name)


def step_table(run: SystemRun, policies: dict[str, str], timed: bool) -> tuple[list[str], Iterator[list[object]]]:
    """Headings and rows, one reservoir after another. A step is named by its date, or if `timed` by its start."""
    tables = {name: step_columns(done, TARGET_NAMES[policies[name]]) for name, done in run.reservoirs.items()}
    headings = list(dict.fromkeys([*STEP_HEADINGS, *(heading for table in tables.values() for heading in table)]))
    when = [datetime.fromtimestamp(at, run.axis.zone) for at in run.axis.starts_s] if timed else run.days.tolist()

    def rows() -> Iterator[list[object]]:
        for name, table in tables.items():
            columns = (table.get(heading, np.full(len(when), np.nan)) for heading in headings)
            cells = (column if isinstance(column, list) else column.tolist() for column in columns)
            yield from map(list, zip(when, [name] * len(when), *cells, strict=True))

    return ["time" if timed else "date", "reservoir", *headings], rows()
