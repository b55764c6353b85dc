"""What a set of curves does in the record's floods, and whether it does worse than another."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from headrace_messages import Message
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import System
from optimiser.packing import downstream_rows
from optimiser.rule_evaluator import passes_downstream_limit
from optimiser.series import Floats, Ints
from optimiser.simulation.objective import PLAIN_YEAR, natural_flows_m3s
from optimiser.simulation.policy import GuideCurve
from optimiser.simulation.results import SystemRun

_ROUNDING = 1e-6
_NOTABLE_SHARE = 0.02
"""Of a pool's live storage or range of levels, or of its peak outflow."""
_MOST_FLOODS, _FLOOD_DAYS = 5, 14
_FLOOD_OVER_MEAN = 4.0


@dataclass(frozen=True)
class FloodRecord:
    """The highest level at a day's end, the highest daily mean of release and spill, and days over each limit.

    `flood_levels_m` has the highest level in each of the record's large floods, by its date, the largest first. A pool
    that is full each summer has the same `peak_level_m` whether or not a flood fills it. `peak_at_limit_m3s` has the
    highest daily flow at the point of each limit.
    """

    peak_level_m: float
    peak_outflow_m3s: float
    days_over_limit: dict[str, int] = field(hash=False)
    flood_levels_m: dict[str, float] = field(default_factory=dict, hash=False)
    peak_at_limit_m3s: dict[str, float] = field(default_factory=dict, hash=False)


def _has_flood_zone(reservoir: Reservoir) -> bool:
    return bool((reservoir.flood_level_m(PLAIN_YEAR.days) < reservoir.max_level_m).any())


def manages_floods(reservoir: Reservoir) -> bool:
    """Whether it has a flood level, gates, a downstream limit, or a flood zone under its highest level."""
    limited = reservoir.max_flood_level_m is not None or any(downstream_rows(reservoir))
    return bool(_has_flood_zone(reservoir) or limited or reservoir.all_outlets)


def states_flood_space(reservoir: Reservoir) -> bool:
    """Whether a flood zone or `guide_max_m` says how much room must stay empty."""
    return _has_flood_zone(reservoir) or reservoir.guide_max_m is not None


def _large_floods(flow_m3s: Floats) -> list[Ints]:
    left_m3s, floods = flow_m3s.copy(), list[Ints]()
    while len(floods) < _MOST_FLOODS and left_m3s.max() > _FLOOD_OVER_MEAN * max(flow_m3s.mean(), 0.0):
        peak = int(left_m3s.argmax())
        floods.append(np.arange(peak, min(peak + _FLOOD_DAYS + 1, flow_m3s.size)))
        left_m3s[max(peak - _FLOOD_DAYS, 0) : peak + _FLOOD_DAYS + 1] = 0.0
    return floods


def large_floods(river: System, done: SystemRun) -> dict[str, list[Ints]]:
    """Find each reservoir's largest floods in a daily run, largest first: the day of the peak, and two weeks after it.

    They are those of the natural flow, so that they are the same for every set of curves.
    """
    natural = natural_flows_m3s(river, done.days[0].item(), done.days[-1].item())
    return {name: _large_floods(natural[name]) for name in done.reservoirs}


def with_limits(record: FloodRecord, reservoir: Reservoir, done: SystemRun) -> FloodRecord:
    """Take the figures at the reservoir's downstream limits from this run."""
    days, peaks_m3s = {}, {}
    for _, rule in downstream_rows(reservoir):
        flow_m3s = done.node_inflow_m3s[rule.at]
        days[rule.name] = int(passes_downstream_limit(rule.flow_m3s.on(done.days), flow_m3s).sum())
        peaks_m3s[rule.name] = float(flow_m3s.max())
    return replace(record, days_over_limit=days, peak_at_limit_m3s=peaks_m3s)


def flood_records(river: System, done: SystemRun) -> dict[str, FloodRecord]:
    floods, records = large_floods(river, done), {}
    for name, each in done.reservoirs.items():
        peaks = float(each.level_m.max()), float((each.release_m3s + each.spill_m3s).max())
        levels_m = {str(done.days[days[0]]): float(each.level_m[days].max()) for days in floods[name]}
        records[name] = with_limits(FloodRecord(*peaks, {}, levels_m), each.reservoir, done)
    return records


def _allowed_levels_m(before: FloodRecord) -> dict[str, float]:
    """A lesser flood may take the pool as high as the largest did."""
    largest_m = next(iter(before.flood_levels_m.values()), 0.0)
    return {day: max(level_m, largest_m) for day, level_m in before.flood_levels_m.items()}


def worse_in_floods(records: Mapping[str, FloodRecord], before: Mapping[str, FloodRecord]) -> Iterator[Message]:
    """Name each figure of these reservoirs that is worse than it was."""
    for name, new in records.items():
        old = before[name]
        if new.peak_level_m > old.peak_level_m + _ROUNDING:
            yield Message("curves.higher_peak", name=name, new=new.peak_level_m, old=old.peak_level_m)
        was_m, allowed_m = old.flood_levels_m, _allowed_levels_m(old)
        for day in [day for day, level_m in new.flood_levels_m.items() if level_m > allowed_m[day] + _ROUNDING][:1]:
            yield Message("curves.higher_in_flood", name=name, day=day, new=new.flood_levels_m[day], old=was_m[day])
        if new.peak_outflow_m3s > old.peak_outflow_m3s + _ROUNDING:
            yield Message("curves.larger_outflow", name=name, new=new.peak_outflow_m3s, old=old.peak_outflow_m3s)
        for rule, days in new.days_over_limit.items():
            if days > old.days_over_limit[rule]:
                yield Message("curves.more_days_over", rule=rule, new=days, old=old.days_over_limit[rule])
        for rule, flow_m3s in new.peak_at_limit_m3s.items():
            if new.days_over_limit[rule] and flow_m3s > old.peak_at_limit_m3s[rule] + _ROUNDING:
                yield Message("curves.larger_flow", rule=rule, new=flow_m3s, old=old.peak_at_limit_m3s[rule])


def clearly_worse_in_floods(
    river: System, records: Mapping[str, FloodRecord], before: Mapping[str, FloodRecord]
) -> Iterator[Message]:
    """As `worse_in_floods`, but for small differences, which a short search leaves."""
    for name, new in records.items():
        pool, old = river.reservoirs[name], before[name]
        near_m = _NOTABLE_SHARE * (pool.max_level_m - pool.min_level_m)
        if new.peak_level_m - old.peak_level_m < near_m:
            new = replace(new, peak_level_m=old.peak_level_m)
        if new.peak_outflow_m3s < (1 + _NOTABLE_SHARE) * old.peak_outflow_m3s:
            new = replace(new, peak_outflow_m3s=old.peak_outflow_m3s)
        allowed_m = _allowed_levels_m(old)
        higher_m = {day: level_m for day, level_m in new.flood_levels_m.items() if level_m - allowed_m[day] >= near_m}
        least_m3s = {rule: (1 + _NOTABLE_SHARE) * flow_m3s for rule, flow_m3s in old.peak_at_limit_m3s.items()}
        larger_m3s = {rule: flow_m3s for rule, flow_m3s in new.peak_at_limit_m3s.items() if flow_m3s >= least_m3s[rule]}
        yield from worse_in_floods({name: replace(new, flood_levels_m=higher_m, peak_at_limit_m3s=larger_m3s)}, before)


def flood_space_taken(reservoir: Reservoir, curve: GuideCurve, in_force: GuideCurve) -> Iterator[Message]:
    """Say how much of the room above the curve in force is filled. A flood larger than the record's would need it."""
    days, storage_at = PLAIN_YEAR.days, reservoir.geometry.storage_at
    old_mcm, (empty_mcm, full_mcm) = (
        storage_at(in_force.on(days)),
        storage_at([reservoir.min_level_m, reservoir.max_level_m]),
    )
    taken_mcm = storage_at(curve.on(days)) - old_mcm
    most = int(np.argmax(taken_mcm))
    if taken_mcm[most] > _NOTABLE_SHARE * (full_mcm - empty_mcm):
        room_mcm, month = full_mcm - old_mcm[most], days[most].item().month
        yield Message("curves.takes_flood_space", taken_mcm=taken_mcm[most], room_mcm=room_mcm, month=month)


def stochastic_warnings(reservoir: Reservoir, in_force: GuideCurve | None) -> Iterator[Message]:
    """Warn where only the curve in force says that room is kept for floods, since that policy does not follow it."""
    unguarded = manages_floods(reservoir) and not states_flood_space(reservoir)
    full = GuideCurve((reservoir.max_level_m,) * 12)
    if in_force and unguarded and any(flood_space_taken(reservoir, full, in_force)):
        yield Message("curves.stochastic_fills", name=reservoir.name)
