"""Conditions on how the plant is run.

Advice and rules are daily means, and a plant may run its water in any hours it likes. So a release is judged by the
local day, and only once no use of the remaining hours could put the day right.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import inf

from ops.alarms.alarm import Key, Kind
from ops.alarms.snapshot import DayRelease, FlowLimit, FlowRange, PlanView, ReleaseView, Snapshot, UnitView
from ops.alarms.verdict import Verdict, above, undecided, unknown
from ops.site.sections.alarms import AlarmsSection

_METER_ERROR = 0.05  # of a rule's flow
_METER_ZERO = 0.005  # of the turbines' flow: what a meter may show with everything shut
_LEAST_LOAD = 0.25  # of a unit's flow: below it neither its meter nor its efficiency curve can be trusted
_DEADBAND = 0.3  # of the limit


def operation_verdicts(snapshot: Snapshot, settings: AlarmsSection) -> Iterator[Verdict]:
    for release in snapshot.releases:
        yield off_advice(release, settings.advice_tolerance_pct)
        yield from (daily_rule(release, name) for name in release.daily_rules)
        yield from (continuous_rule(release, name) for name in release.continuous_rules)
    yield from (off_plan(plan, settings.plan_tolerance_pct) for plan in snapshot.plans)
    yield from (unit_shortfall(unit, settings.unit_shortfall_pct) for unit in snapshot.units)


def off_advice(release: ReleaseView, tolerance_pct: float) -> Verdict:
    key = Key(Kind.OFF_ADVICE, release.reservoir)

    def on(day: DayRelease) -> Verdict | None:
        if day.exempted:
            return Verdict(key, 0)
        if day.advised is None:
            return None
        margin_m3s = tolerance_pct / 100 * max(day.advised.high_m3s, release.turbine_capacity_m3s / 2)
        tolerated = FlowRange(day.advised.low_m3s - margin_m3s, day.advised.high_m3s + margin_m3s)
        return _against(key, day.measured, day.advised, tolerated, day=day.day, margin_m3s=margin_m3s)

    return _latest_verdict(key, release, map(on, release.days))


def daily_rule(release: ReleaseView, name: str) -> Verdict:
    key = Key(Kind.RULE, release.reservoir, name)

    def on(day: DayRelease) -> Verdict | None:
        if day.rules is None:
            return None
        rule = _rule_named(day.rules, name)
        verdict = _against(key, day.measured, rule.allowed, _as_metered(rule.allowed, release), day=day.day)
        return _beside_advice(verdict, day.advised) if verdict and (verdict.step or rule.known) else None

    return _latest_verdict(key, release, map(on, release.days))


def continuous_rule(release: ReleaseView, name: str) -> Verdict:
    key, flow_m3s, advised_m3s = Key(Kind.RULE, release.reservoir, name), release.release_m3s, release.advised_m3s
    if flow_m3s is None or release.limits_now is None:
        return unknown(key)
    rule, measured = _rule_named(release.limits_now, name), FlowRange(flow_m3s, flow_m3s)
    allowed = rule.allowed
    verdict = _against(key, measured, allowed, _as_metered(allowed, release, 1 - _DEADBAND))
    if verdict is None or not verdict.step:
        seen_kept = rule.known and flow_m3s >= (1 - _METER_ERROR) * rule.unmetered_minimum_m3s
        return Verdict(key, 0) if seen_kept else unknown(key)
    tolerated = _as_metered(allowed, release)
    step = int(not tolerated.low_m3s <= flow_m3s <= tolerated.high_m3s)
    verdict = _beside_advice(verdict, None if advised_m3s is None else FlowRange(advised_m3s, advised_m3s))
    return replace(verdict, step=step, wording=f"{verdict.wording}_now")


def off_plan(plan: PlanView, tolerance_pct: float) -> Verdict:
    key = Key(Kind.OFF_PLAN, plan.plant)
    if plan.power_mw is None or plan.planned_mw is None:
        return unknown(key)
    limit_mw = tolerance_pct / 100 * plan.capacity_mw
    inputs = {"power_mw": plan.power_mw, "planned_mw": plan.planned_mw}
    return above(key, abs(plan.power_mw - plan.planned_mw), (limit_mw,), _DEADBAND * limit_mw, "", **inputs)


def unit_shortfall(unit: UnitView, limit_pct: float) -> Verdict:
    """Compare a unit's power with its curve. The alarm stands through a stop, until the unit runs well again."""
    key = Key(Kind.UNIT_SHORTFALL, unit.name)
    if unit.flow_m3s is None or unit.power_mw is None or unit.expected_power_mw is None:
        return unknown(key)
    if unit.flow_m3s < _LEAST_LOAD * unit.max_flow_m3s or unit.expected_power_mw <= 0:
        return undecided(key)
    shortfall_pct = 100 * (1 - unit.power_mw / unit.expected_power_mw)
    inputs = {"flow_m3s": unit.flow_m3s, "power_mw": unit.power_mw, "expected_power_mw": unit.expected_power_mw}
    return above(key, shortfall_pct, (limit_pct,), _DEADBAND * limit_pct, "", **inputs)


def _latest_verdict(key: Key, release: ReleaseView, verdicts: Iterable[Verdict | None]) -> Verdict:
    """Today's verdict if it is already certain, else yesterday's."""
    verdict = next(filter(None, verdicts), undecided(key))
    return unknown(key) if release.release_m3s is None and not verdict.step else verdict


def _rule_named(rules: tuple[FlowLimit, ...], name: str) -> FlowLimit:
    """Return the range of release that a rule allows: any, if it does not apply."""
    return next((rule for rule in rules if rule.name == name), FlowLimit(name, FlowRange(-inf, inf)))


def _as_metered(allowed: FlowRange, release: ReleaseView, share: float = 1.0) -> FlowRange:
    """Widen a range by that share of the flow meters' tolerance."""
    error, zero_m3s = share * _METER_ERROR, share * _METER_ZERO * release.turbine_capacity_m3s
    return FlowRange(allowed.low_m3s * (1 - error), allowed.high_m3s + max(error * allowed.high_m3s, zero_m3s))


def _beside_advice(verdict: Verdict, advised: FlowRange | None) -> Verdict:
    """Where the recommendation could not meet the rule either, the message must not tell the operator to defy it."""
    if not verdict.step or advised is None:
        return verdict
    [limit_m3s] = verdict.limits
    short_m3s = limit_m3s - advised.low_m3s if verdict.wording == "below" else advised.high_m3s - limit_m3s
    return replace(verdict, wording="unmet") if short_m3s > _METER_ERROR * limit_m3s else verdict


def _against(
    key: Key, measured: FlowRange, wanted: FlowRange, tolerated: FlowRange, **inputs: object
) -> Verdict | None:
    """Compare a measured range with a tolerated one. Return None if it is partly inside and partly outside."""
    if measured.low_m3s > tolerated.high_m3s:
        value, limit, side = measured.low_m3s, wanted.high_m3s, "above"
    elif measured.high_m3s < tolerated.low_m3s:
        value, limit, side = measured.high_m3s, wanted.low_m3s, "below"
    elif tolerated.low_m3s <= measured.low_m3s and measured.high_m3s <= tolerated.high_m3s:
        return Verdict(key, 0)
    else:
        return None
    return Verdict(key, 1, 1, value, (limit,), {"value": value, **inputs}, side)
