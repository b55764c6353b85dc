"""The range of metered release that each of a reservoir's rules allows, as the rule evaluator gives it."""

from dataclasses import replace
from datetime import date
from math import inf, isnan, nan

from ops.alarms.snapshot import FlowLimit, FlowRange
from optimiser.kernels import layout
from optimiser.model.reservoir import Reservoir
from optimiser.model.rules import PointRule
from optimiser.operation.recommendation import Recommendation
from optimiser.rule_evaluator import Limit, day_evaluator


def limits_at(reservoir: Reservoir, day: date, level_m: float) -> list[Limit]:
    return day_evaluator(reservoir, day).limits(0, level_m)


def rule_limits(
    reservoir: Reservoir,
    day: date,
    level_m: float,
    advice: Recommendation | None,
    yesterday: FlowRange | None,
    sees_all: bool,
) -> tuple[FlowLimit, ...]:
    """Those on flow that apply at this level and season. The inflow and the room downstream are those of the advice.

    `sees_all` is false where an outlet has no meter, so that the release may be more than is measured.
    """
    at_points = {rule.name for rule in reservoir.rules if isinstance(rule, PointRule)}
    advised = (*advice.downstream_limits, *advice.limits) if advice else ()
    room_m3s = {limit.rule: limit.flow_m3s for limit in advised if limit.rule in at_points}
    before = yesterday or FlowRange(0.0, inf)
    found: dict[str, FlowLimit] = {}
    evaluator, inflow_m3s = day_evaluator(reservoir, day), advice.inflow_m3s if advice else nan
    # A ramp that depends on yesterday's release is taken at the end of its range that allows most.
    lowest, highest = (evaluator.limits(0, level_m, inflow_m3s, flow) for flow in (before.low_m3s, before.high_m3s))
    for limit in (high if high.kind == layout.FLOW_RISE else low for low, high in zip(lowest, highest, strict=True)):
        if limit.is_on_flow:
            name = limit.rule.name
            known = name in room_m3s if name in at_points else not isnan(limit.value)
            low, high = _bounds(replace(limit, value=room_m3s.get(name, limit.value)), reservoir, level_m, yesterday)
            other = found[name].allowed if name in found else FlowRange(-inf, inf)  # a ramp has two limits
            allowed = FlowRange(max(low, other.low_m3s) if sees_all else -inf, min(high, other.high_m3s))
            found[name] = FlowLimit(name, allowed, known, 0.0 if sees_all else max(low, 0.0))
    return tuple(found.values())


def _bounds(limit: Limit, reservoir: Reservoir, level_m: float, yesterday: FlowRange | None) -> tuple[float, float]:
    """The widest that spill and yesterday's release allow. A full pool with no rating may spill any flow."""
    if isnan(limit.value):
        return -inf, inf
    before, spill_m3s = yesterday or FlowRange(0.0, inf), float(reservoir.spill_m3s(level_m))
    unrated = reservoir.spillway is None and level_m >= reservoir.spill_level_m
    low = limit.release_bounds(before.low_m3s, inf if unrated else spill_m3s)[0]
    return low, max(limit.release_bounds(before.high_m3s, spill_m3s)[1], 0.0)
