"""The audit of one river's reservoirs and run-of-river plants."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from headrace_messages import Message
from optimiser.audit.balance import LONGEST_STRETCH_DAYS, Balance, either
from optimiser.audit.compliance import Compliance, compliance
from optimiser.audit.cross_checks import believed_log_warnings, without_false_flows
from optimiser.audit.figures import Figures, Ledger, installed_mw
from optimiser.audit.losses import Part, Runs, daily_losses_mwh, mwh_per_mcm, valued_mwh
from optimiser.audit.outages import ProbableOutage
from optimiser.audit.readings import Readings
from optimiser.audit.records import Mask, Records
from optimiser.audit.river import with_inflows, with_outages
from optimiser.audit.run_of_river import PlantAudit, audit_plant
from optimiser.calibration.plant import Efficiency
from optimiser.kernels.run import PolicyInputs
from optimiser.model.reservoir import Reservoir
from optimiser.model.rules import Withdrawal
from optimiser.model.system import System
from optimiser.policies.planning import plan
from optimiser.progress import Progress, silent
from optimiser.records import check_energy
from optimiser.rule_evaluator import index_warnings
from optimiser.series import MCM_PER_M3S_DAY, Days, Floats
from optimiser.simulation.policy import GuideCurve, Policy, SimulationInputs
from optimiser.simulation.record import simulate
from optimiser.simulation.results import SystemRun
from optimiser.time_axis import period_starts

_MOST_NAMED = 24


@dataclass(frozen=True, eq=False)
class AuditCriteria:
    """What a reservoir is held to."""

    curve: GuideCurve
    """The last that was in force."""
    guide_m: Floats
    """The curve then in force, at the start of the first day and the end of each."""
    band_m: float
    design_energy_gwh: float | None = None

    @property
    def looks_ahead(self) -> bool:
        return True

    def policy_inputs(self, inputs: SimulationInputs) -> Iterable[PolicyInputs]:
        return repeat(inputs.following(self.guide_m))


@dataclass(frozen=True, eq=False)
class Levels:
    """At the end of each day."""

    days: Days
    observed_m: Floats
    simulated_m: Floats
    guide_m: Floats


@dataclass(frozen=True, eq=False)
class ReservoirAudit:
    whole: Figures
    years: tuple[Figures, ...]
    months: tuple[Figures, ...]
    levels: Levels
    conduct: Compliance
    release_m3s: Floats
    """Each day's turbine flow and what the outlets are known to have passed, where they are known by day."""
    sees_outlets: Mask
    """The days on which `release_m3s` has the outlets' flow."""
    not_known: dict[Part, str]
    """The parts that the records hide, wholly or in part, and why."""
    warnings: tuple[str, ...]
    probable_outages: tuple[ProbableOutage, ...]
    efficiency: Efficiency | None
    """What the records show of the stated efficiency, where they measure the water."""
    in_outflow_mcm: float
    """Of the water not accounted for, what the outflow record has beyond the turbines' flow and the spill."""


@dataclass(frozen=True, eq=False)
class RiverAudit:
    reservoirs: dict[str, ReservoirAudit]
    plants: dict[str, PlantAudit]
    """The run-of-river plants that have records."""


def _start_level_m(reservoir: Reservoir, records: Records, terms: AuditCriteria) -> float:
    """Start as far from the curve as the first reading is, if one comes soon enough. Otherwise start on the curve."""
    off_m = (records.level_m - terms.guide_m)[: LONGEST_STRETCH_DAYS + 1]
    start_m = terms.guide_m[0] + next(iter(off_m[~np.isnan(off_m)]), 0.0)
    return float(np.clip(start_m, reservoir.geometry.level_m[0], reservoir.geometry.level_m[-1]))


def _runs(
    readings: Readings, terms: Mapping[str, AuditCriteria], progress: Progress
) -> tuple[dict[str, Runs], SystemRun, tuple[str, ...]]:
    """Simulate each reservoir's runs. Also give the whole river's run with its outages, and foresight's warnings.

    Foresight seeks the most energy less ten times the shortfall, so it can make less energy than the curve.
    """
    days, likely, curves, starts_m = readings.days, readings.likely, readings.curves, readings.starts_m
    limited = with_inflows(readings.stated, days, likely.observed.own_m3s)
    ideal = with_outages(limited, days, None)
    planned = plan(ideal, {name: terms[name].curve for name in curves}, objective="energy", progress=progress)
    knowing = planned.foresight(start_levels_m=starts_m, rivals=[curves])
    cases = ((ideal, curves), (limited, curves), (ideal, knowing))
    best, usual, foreseen = (
        simulate(system, policies, start_levels_m=starts_m, past_on_curves=True) for system, policies in cases
    )
    runs = {
        name: Runs(
            best.reservoirs[name],
            usual.reservoirs[name],
            readings.follow(name, readings.stated, likely.observed, accounted=False),
            readings.follow(name, readings.stated, likely.observed),
            likely.fair[name],
            foreseen.reservoirs[name],
        )
        for name in curves
    }
    return runs, usual, planned.foresight_warnings


def _missed_below_mwh(readings: Readings, name: str, usual: SystemRun, rates: Mapping[str, float]) -> Floats:
    """Run the river without one reservoir's missing water, to find what the plants below would have made of it."""
    observed, days = readings.likely.observed, readings.days
    seen, below = observed.balances[name], [reach.target for reach in readings.stated.reaches_below(name)]
    if not seen.gauged.any() or not any(each in rates or each in usual.run_of_river for each in below):
        return np.full(days.size, np.nan)
    own_m3s = observed.own_m3s | {name: observed.own_m3s[name] - seen.lost_m3s}
    less = simulate(
        with_inflows(readings.stated, days, own_m3s),
        readings.curves,
        start_levels_m=readings.starts_m,
        past_on_curves=True,
    )

    def made_mwh(run: SystemRun) -> Floats:
        stored = [valued_mwh(run.reservoirs[each], rates[each]) for each in below if each in rates]
        rivers = [run.run_of_river[each].energy_mwh for each in below if each in run.run_of_river]
        return np.asarray(np.sum([*stored, *rivers], axis=0))

    return made_mwh(usual) - made_mwh(less)


def _evidence(river: System, runs: Runs, records: Records, seen: Balance) -> dict[Part, Mask]:
    reservoir, never = runs.fair.reservoir, np.zeros(seen.balanced.shape, dtype=np.bool_)
    listed = any(unit.outages for unit in reservoir.plant.units) if reservoir.plant else False
    above = any(reach.target == reservoir.name for name in river.reservoirs for reach in river.reaches_below(name))
    gauged = records.metered | ~np.isnan(records.or_unknown(records.outflow_m3s))
    return {
        "efficiency": np.logical_or.reduce([gauged, *(~np.isnan(unit.rated_mwh) for unit in records.units.values())]),
        "outages": never | (listed or bool(records.out) or records.outages_complete),
        "upstream": never | above,
        "withdrawal": never | any(isinstance(rule, Withdrawal) for rule in reservoir.rules),
        "unaccounted": seen.gauged,
    }


def _not_known(ledger: Ledger, records: Records) -> Iterator[tuple[Part, str]]:
    seen, balanced = ledger.seen, ledger.compared & ledger.seen.balanced
    if blind := int((ledger.compared & ~balanced).sum()):
        yield "unexplained", Message("audit.no_levels", days=Message("common.count_days", count=blind))
    if not balanced.any():
        return
    if ungauged := int((balanced & ~seen.gauged).sum()):
        yield "unaccounted", Message("audit.inflow_from_balance", days=Message("common.count_days", count=ungauged))
    if (unseen := balanced & seen.spill_unseen).any():
        ways = [Message("audit.gates_unseen")] if seen.gates_unseen[unseen].any() else []
        ways += [Message("audit.spill_unseen")] if np.isnan(seen.spillway_m3s[unseen]).any() else []
        yield "spill", Message("common.sentences", texts=ways)
    if np.isnan(records.or_unknown(records.rated_mwh))[balanced].any():
        yield "loading", Message("audit.loading_unknown")
    if not ledger.evidence["efficiency"][balanced].any():
        yield "efficiency", Message("audit.efficiency_unknown")
    if not ledger.evidence["outages"].any():
        yield "outages", Message("audit.outages_unknown")


def _warnings(ledger: Ledger, records: Records) -> Iterator[str]:
    seen, reservoir, days = ledger.seen, ledger.runs.ideal.reservoir, ledger.runs.ideal.days
    if np.isnan(records.level_m[0]):
        soon = not np.isnan(records.level_m[: LONGEST_STRETCH_DAYS + 1]).all()
        yield Message("audit.start_from_reading" if soon else "audit.start_on_curve", day=days[0])
    for rule in (rule for rule in reservoir.rules if rule.holds_at_every_moment):
        yield Message("audit.continuous_rule_by_day", rule=rule.name)
    yield from index_warnings(reservoir, days)
    if reservoir.rules and (blind := np.isnan(seen.level_m) & ~np.isnan(seen.outflow_m3s)).any():
        yield Message("audit.rules_without_levels", days=Message("common.count_days", count=int(blind.sum())))
    if reservoir.plant is None:
        return
    yield from believed_log_warnings(reservoir, days, records, seen, ledger.compared & seen.balanced)
    if lacking := int((~ledger.compared).sum()):
        yield Message("audit.days_left_out", count=lacking, total=days.size)
    starts = period_starts(days, "M")
    water_mcm = np.where(seen.gauged, seen.inflow_mcm - np.diff(seen.storage_mcm), np.nan)
    head_m = np.maximum.reduceat(seen.level_m, starts) - min(reservoir.plant.tailwater_m.y)
    energy_mwh, water_mcm = (np.add.reduceat(each, starts) for each in (ledger.energy_mwh, water_mcm))
    months = days[starts].astype("datetime64[M]")
    if over := [
        str(months[at][0])
        for at in (slice(place, place + 1) for place in range(months.size))
        if check_energy(months[at], energy_mwh[at], water_mcm[at], head_m[at])
    ]:
        more, total = Message("audit.and_more") if len(over) > _MOST_NAMED else "", np.isfinite(water_mcm).sum()
        yield Message("audit.too_much_energy", count=len(over), total=total, months=over[:_MOST_NAMED], more=more)


def audit_river(
    river: System,
    days: Days,
    records: Mapping[str, Records],
    terms: Mapping[str, AuditCriteria],
    progress: Progress = silent,
) -> RiverAudit:
    """Audit a river. `records` and `terms` have each of its reservoirs. Its inflow records need not cover the days."""
    pools, (records, doubts) = river.reservoirs, without_false_flows(river, days, records)
    starts_m = {name: _start_level_m(pools[name], records[name], terms[name]) for name in pools}
    curves: dict[str, Policy] = {name: terms[name] for name in pools}
    above_m = {name: terms[name].guide_m[1:] + terms[name].band_m for name in pools}
    readings = Readings(river, days, records, curves, starts_m, above_m)
    observed = readings.likely.observed
    plants = {
        name: audit_plant(readings.stated, name, days, records[name], observed)
        for name in river.run_of_river
        if name in records
    }
    if not pools:
        return RiverAudit({}, plants)
    runs, usual, foresight_warnings = _runs(readings, terms, progress)
    rates, audits = {name: mwh_per_mcm(each.fair, each.ideal) for name, each in runs.items()}, {}
    for name, reservoir in pools.items():
        kept, seen, own, criteria = records[name], observed.balances[name], runs[name], terms[name]
        energy_mwh = kept.energy_mwh if reservoir.plant else np.zeros(days.size)
        passed = [name, *(reach.target for reach in river.reaches_below(name) if reach.target in runs)]
        ledger = Ledger(
            runs=own,
            seen=seen,
            energy_mwh=energy_mwh,
            compared=observed.known[name] & ~np.isnan(energy_mwh),
            losses_mwh=daily_losses_mwh(own, seen, energy_mwh),
            evidence=_evidence(river, own, kept, seen),
            operation=readings.evidence(name, rates[name]),
            unaccounted_below_mwh=_missed_below_mwh(readings, name, usual, rates),
            stored_mwh_per_mcm=sum(rates[each] for each in passed),
            installed_mw=installed_mw(reservoir),
            design_energy_gwh=criteria.design_energy_gwh,
        )
        outlets_m3s = np.where(
            seen.gates_unseen | (not kept.flows_by_day), np.nan, seen.spill_mcm / MCM_PER_M3S_DAY - seen.spillway_m3s
        )
        outlets_m3s = either(
            kept.or_unknown(kept.bypass_m3s), np.maximum(outlets_m3s, 0.0) if reservoir.all_outlets else np.nan
        )
        release_m3s = seen.turbine_mcm / MCM_PER_M3S_DAY + np.nan_to_num(outlets_m3s)
        audits[name] = ReservoirAudit(
            ledger.whole(),
            ledger.by("Y"),
            ledger.by("M"),
            Levels(days, kept.level_m[1:], own.ideal.level_m, criteria.guide_m[1:]),
            compliance(river, own.fair, kept, observed, criteria.guide_m, criteria.band_m, readings.doubted(name)),
            np.where(kept.by_day, release_m3s, np.nan),
            ~np.isnan(outlets_m3s),
            dict(_not_known(ledger, kept)) if reservoir.plant else {},
            (*doubts[name], *_warnings(ledger, kept), *(foresight_warnings if reservoir.plant else ())),
            readings.outages[name],
            readings.efficiencies.get(name),
            float(seen.in_outflow_m3s[ledger.compared & seen.gauged].sum()) * MCM_PER_M3S_DAY,
        )
    return RiverAudit(audits, plants)
