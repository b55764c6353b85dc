"""Conditions on how the plant is run.

Advice and rules are daily means, and a plant may run its water in any hours it likes. So a release is judged by the
local day, and only once no use of the remaining hours could put the day right.
"""

from collections.abc import Iterable, Iterator
from datetime import date
from math import inf

from ops.alarms.alarm import Key, Kind
from ops.alarms.finding import Finding, above, undecided, unknown
from ops.alarms.snapshot import DayRelease, PlanView, ReleaseView, RuleLimit, Snapshot, Span, UnitView
from ops.site.alarms import AlarmsSection

_METER_ERROR = 0.05  # of a rule's flow
_METER_ZERO = 0.005  # of the turbines' flow: what a meter may show with everything shut
_LEAST_LOAD = 0.25  # of a unit's flow: below it neither its meter nor its efficiency curve can be trusted
_DEADBAND = 0.3  # of the limit


def operation_findings(snapshot: Snapshot, settings: AlarmsSection) -> Iterator[Finding]:
    for release in snapshot.releases:
        yield off_advice(release, settings.advice_tolerance_pct)
        yield from (daily_rule(release, name) for name in release.daily_rules)
        yield from (continuous_rule(release, name) for name in release.continuous_rules)
    yield from (off_plan(plan, settings.plan_tolerance_pct) for plan in snapshot.plans)
    yield from (unit_shortfall(unit, settings.unit_shortfall_pct) for unit in snapshot.units)


def off_advice(release: ReleaseView, tolerance_pct: float) -> Finding:
    key = Key(Kind.OFF_ADVICE, release.reservoir)

    def on(day: DayRelease) -> Finding | None:
        if day.advised is None:
            return None
        margin_m3s = tolerance_pct / 100 * max(day.advised.high_m3s, release.turbine_capacity_m3s / 2)
        return _against(key, day.measured, day.advised, margin_m3s, day.day)

    return _latest_verdict(key, release, map(on, release.days))


def daily_rule(release: ReleaseView, name: str) -> Finding:
    key = Key(Kind.RULE, release.reservoir, name)

    def on(day: DayRelease) -> Finding | None:
        if day.rules is None:
            return None
        return _against(key, day.measured, *_allowed(release, day.rules, name), day.day)

    return _latest_verdict(key, release, map(on, release.days))


def continuous_rule(release: ReleaseView, name: str) -> Finding:
    key = Key(Kind.RULE, release.reservoir, name)
    if release.release_m3s is None or release.limits_now is None:
        return unknown(key)
    wanted, margin_m3s = _allowed(release, release.limits_now, name)
    outside_m3s = max(wanted.low_m3s - release.release_m3s, release.release_m3s - wanted.high_m3s)
    limit, wording = (wanted.low_m3s, "below_now") if wanted.high_m3s == inf else (wanted.high_m3s, "above_now")
    step, kept_step = outside_m3s > margin_m3s, outside_m3s > (1 - _DEADBAND) * margin_m3s
    inputs = {"value": release.release_m3s, "margin_m3s": margin_m3s}
    return Finding(key, int(step), int(kept_step), release.release_m3s, (limit,), inputs, wording)


def off_plan(plan: PlanView, tolerance_pct: float) -> Finding:
    key = Key(Kind.OFF_PLAN, plan.plant)
    if plan.power_mw is None or plan.planned_mw is None:
        return unknown(key)
    limit_mw = tolerance_pct / 100 * plan.capacity_mw
    inputs = {"power_mw": plan.power_mw, "planned_mw": plan.planned_mw}
    return above(key, abs(plan.power_mw - plan.planned_mw), (limit_mw,), _DEADBAND * limit_mw, "", **inputs)


def unit_shortfall(unit: UnitView, limit_pct: float) -> Finding:
    """Stopping a worn unit for the night does not mend it, so its alarm stands until it is seen to run well."""
    key = Key(Kind.UNIT_SHORTFALL, unit.name)
    if unit.flow_m3s is None or unit.power_mw is None or unit.expected_power_mw is None:
        return unknown(key)
    if unit.flow_m3s < _LEAST_LOAD * unit.max_flow_m3s or unit.expected_power_mw <= 0:
        return undecided(key)
    shortfall_pct = 100 * (1 - unit.power_mw / unit.expected_power_mw)
    inputs = {"flow_m3s": unit.flow_m3s, "power_mw": unit.power_mw, "expected_power_mw": unit.expected_power_mw}
    return above(key, shortfall_pct, (limit_pct,), _DEADBAND * limit_pct, "", **inputs)


def _latest_verdict(key: Key, release: ReleaseView, verdicts: Iterable[Finding | None]) -> Finding:
    """Today's verdict if it is already certain, else yesterday's."""
    verdict = next(filter(None, verdicts), undecided(key))
    return unknown(key) if release.release_m3s is None and not verdict.step else verdict


def _allowed(release: ReleaseView, rules: tuple[RuleLimit, ...], name: str) -> tuple[Span, float]:
    """What the named rule allows, and the margin left for the flow meters. One that does not apply allows all."""
    rule = next((rule for rule in rules if rule.name == name), None)
    if rule is None:
        return Span(-inf, inf), 0.0
    margin_m3s = _METER_ERROR * rule.flow_m3s
    if rule.is_minimum:
        return Span(rule.flow_m3s, inf), margin_m3s
    return Span(-inf, rule.flow_m3s), max(margin_m3s, _METER_ZERO * release.turbine_capacity_m3s)


def _against(key: Key, measured: Span, wanted: Span, margin_m3s: float, day: date) -> Finding | None:
    """None while the measured span reaches both inside and outside what is wanted."""
    least_m3s, most_m3s = wanted.low_m3s - margin_m3s, wanted.high_m3s + margin_m3s
    if measured.low_m3s > most_m3s:
        value, limit, side = measured.low_m3s, wanted.high_m3s, "above"
    elif measured.high_m3s < least_m3s:
        value, limit, side = measured.high_m3s, wanted.low_m3s, "below"
    elif least_m3s <= measured.low_m3s and measured.high_m3s <= most_m3s:
        return Finding(key, 0)
    else:
        return None
    return Finding(key, 1, 1, value, (limit,), {"value": value, "margin_m3s": margin_m3s, "day": day}, side)
