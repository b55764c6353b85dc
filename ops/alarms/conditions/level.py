"""Conditions on a reservoir's level, now and in the outlook, and on the gauge that reads it."""

from collections.abc import Iterator
from dataclasses import replace

from ops.alarms.alarm import Key, Kind
from ops.alarms.finding import Finding, above, at_or_below, undecided, unknown
from ops.alarms.snapshot import ReservoirView, Snapshot

_RATE_DEADBAND = 0.3  # of the limit
_OUTLOOK_DEADBAND = 0.5  # of the limit, since each day's outlook starts from another level and inflow


def level_findings(snapshot: Snapshot) -> Iterator[Finding]:
    for pool in snapshot.reservoirs:
        gauge = frozen(pool)
        yield gauge
        yield spike(pool)
        for finding in _on_level(pool):
            # A frozen gauge may still raise an alarm, but is no evidence that all is well.
            yield unknown(finding.key) if gauge.step and not finding.step else finding


def _on_level(pool: ReservoirView) -> Iterator[Finding]:
    yield deviation(pool, "above")
    yield deviation(pool, "below")
    yield flood(pool)
    yield minimum_pool(pool)
    yield level_rate(pool)
    if pool.limits.outlook_days:
        yield expected(pool, Kind.SPILL_EXPECTED)
        yield expected(pool, Kind.MINIMUM_POOL_EXPECTED)


def deviation(pool: ReservoirView, side: str) -> Finding:
    key = Key(Kind.DEVIATION, pool.name, side)
    if pool.level_m is None or pool.guide_level_m is None:
        return unknown(key)
    distance_m = (pool.level_m - pool.guide_level_m) * (1 if side == "above" else -1)
    limits = (pool.limits.deviation_m, pool.limits.large_deviation_m)
    inputs = {"level_m": pool.level_m, "guide_level_m": pool.guide_level_m}
    return above(key, distance_m, limits, pool.limits.deadband_m, side, **inputs)


def flood(pool: ReservoirView) -> Finding:
    key = Key(Kind.FLOOD, pool.name)
    if pool.level_m is None:
        return unknown(key)
    return above(key, pool.level_m, pool.limits.flood_levels_m, pool.limits.deadband_m)


def minimum_pool(pool: ReservoirView) -> Finding:
    key = Key(Kind.MINIMUM_POOL, pool.name)
    if pool.level_m is None:
        return unknown(key)
    return at_or_below(key, pool.level_m, (pool.limits.low_level_m,), pool.limits.deadband_m)


def level_rate(pool: ReservoirView) -> Finding:
    key = Key(Kind.LEVEL_RATE, pool.name)
    rate, limit = pool.trend.rate_m_per_day, pool.limits.level_rate_m_per_day
    if pool.level_m is None:
        return unknown(key)
    if rate is None:
        return undecided(key)
    wording = "rising" if rate > 0 else "falling"
    return above(key, abs(rate), (limit,), _RATE_DEADBAND * limit, wording, level_m=pool.level_m, rate_m_per_day=rate)


def expected(pool: ReservoirView, kind: Kind) -> Finding:
    key = Key(kind, pool.name)
    if pool.prospect is None or pool.level_m is None:
        return unknown(key)
    if kind is Kind.SPILL_EXPECTED:
        days, there = pool.prospect.days_to_spill, flood(pool)
    else:
        days, there = pool.prospect.days_to_minimum, minimum_pool(pool)
    limit = pool.limits.outlook_days
    finding = at_or_below(key, days, (limit,), _OUTLOOK_DEADBAND * limit, level_m=pool.level_m)
    # A pool that is already there has its own alarm, and needs no forecast of it.
    return replace(finding, step=0) if there.step else finding


def frozen(pool: ReservoirView) -> Finding:
    """A steady pool is not a frozen gauge: the flows must demand a movement. Only a changed reading clears it."""
    key, trend, limit = Key(Kind.FROZEN, pool.name), pool.trend, pool.limits.frozen_m
    if pool.level_m is None:
        return unknown(key)
    if trend.demanded_move_m > limit:
        return above(key, trend.demanded_move_m, (limit,), 0, level_m=pool.level_m, hours=trend.unchanged_s / 3600)
    return Finding(key, 0) if trend.moved else undecided(key)


def spike(pool: ReservoirView) -> Finding:
    key = Key(Kind.SPIKE, pool.name)
    if pool.level_m is None and not pool.trend.spike_m:
        return unknown(key)
    return above(key, pool.trend.spike_m, (pool.limits.spike_m,), 0, level_m=pool.level_m)
