"""From the journal: whether the advice was followed, and any past recommendation worked out again."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from headrace_messages import Message
from ops.advice.inputs import recompute, site_digest
from ops.advice.responses import advice_margin_m3s
from ops.errors import NotFound, UserError
from ops.journal import JOURNAL_FILE, ActionLog, Journal
from ops.journal.floods import FloodPlanLog
from ops.journal.recommendations import RecommendationEntry, RecommendationLog
from ops.plain import plain
from ops.site.load import Site
from optimiser.audit.records import Mask
from optimiser.series import Days, Floats
from optimiser.time_axis import local_instant

STANDS = timedelta(minutes=75)
"""Advice is journalled each hour while it stands, so after this long there was none."""
_NOT_FIGURES = ("warnings", "warnings_fr")


@dataclass(frozen=True)
class RecordedOverride:
    time: datetime
    user: str
    reason: str
    recommendation: int | None


@dataclass(frozen=True)
class AdviceCompliance:
    """Each advised day is one of followed, overridden, departed (with no reason given) or unmeasured."""

    advised_days: int
    followed_days: int
    overridden_days: int
    departed_days: int
    unmeasured_days: int
    accepted: int
    overrides: tuple[RecordedOverride, ...]


def advice_compliance(
    site: Site, journal: Journal, name: str, days: Days, release_m3s: Floats, sees_outlets: Mask
) -> AdviceCompliance | None:
    """Count the days that followed the advice, which includes the instructions of flood plans.

    A day followed it if its mean release lies between the least and the most that were advised that day, widened by
    the `off_advice` alarm's tolerance. A day with an override counts as overridden, whatever was released.
    """
    zone, first, reservoir = site.timezone, days[0].item(), site.system.reservoirs[name]
    start, end = local_instant(first, zone), local_instant((days[-1] + 1).item(), zone)
    advised: dict[date, list[float]] = defaultdict(list)
    at = start
    while entries := RecommendationLog(journal).between(name, at, end, 2000):  # years of them would not fit in memory
        for entry in entries:
            day = entry.time.astimezone(zone).date()
            advised[day].append(entry.result["release_m3s" if sees_outlets[(day - first).days] else "turbine_m3s"])
        at = entries[-1].time + timedelta(microseconds=1)
    for plan in FloodPlanLog(journal).between(start, end):
        if order := plan.summary["reservoirs"].get(name):
            day = plan.time.astimezone(zone).date()
            advised[day].append(
                order["release_m3s"] - (0.0 if sees_outlets[(day - first).days] else order["bypass_m3s"])
            )
    if not advised:
        return None
    responses = ActionLog(journal).latest(-1, kinds=("accept", "override"), subject=name, start=start, end=end)
    overrides = tuple(
        RecordedOverride(each.time.astimezone(zone), each.user, each.note, each.details.get("recommendation"))
        for each in reversed(responses)
        if each.kind == "override"
    )
    overridden = {each.time.date() for each in overrides}

    def verdict(day: date) -> str:
        low, high, measured = min(advised[day]), max(advised[day]), release_m3s[(day - first).days]
        margin = advice_margin_m3s(site, reservoir, high)
        if day in overridden:
            return "overridden"
        if math.isnan(measured):
            return "unmeasured"
        return "followed" if low - margin <= measured <= high + margin else "departed"

    counts = Counter(map(verdict, advised))
    return AdviceCompliance(
        len(advised),
        counts["followed"],
        counts["overridden"],
        counts["departed"],
        counts["unmeasured"],
        len(responses) - len(overrides),
        overrides,
    )


@dataclass(frozen=True)
class Recomputed:
    id: int
    reservoir: str
    time: datetime
    same: bool
    site_changed: bool
    """The site file or one of its tables has been edited since, which may explain a difference."""
    differences: tuple[str, ...]
    """The fields that differ."""
    journalled: dict[str, Any]
    recomputed: dict[str, Any]
    inputs: dict[str, Any]


def _alike(one: object, other: object) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return all(_alike(value, other.get(key)) for key, value in one.items())
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_alike, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-9)
    return one == other


def recomputed(site: Site, entry: RecommendationEntry, digest: str) -> Recomputed:
    """`digest` is the site's. The journalled warnings are not compared: some were about the data's age."""
    if gone := sorted(set(entry.inputs["states"]) - set(site.system.reservoirs)):
        raise UserError(Message("audit.reservoir_gone", path=site.path, names=gone))
    again = plain(recompute(site.system, entry.inputs))
    differences = tuple(
        key for key in entry.result if key not in _NOT_FIGURES and not _alike(entry.result[key], again.get(key))
    )
    changed, time = entry.inputs["site_digest"] != digest, entry.time.astimezone(site.timezone)
    return Recomputed(
        entry.id, entry.reservoir, time, not differences, changed, differences, entry.result, again, entry.inputs
    )


def entry_numbered(site: Site, journal: Journal, number: int) -> RecommendationEntry:
    for name in site.system.reservoirs:
        if entry := RecommendationLog(journal).entry(name, number):
            return entry
    raise NotFound(Message("audit.no_recommendation", number=number))


def recompute_from_folder(site: Site, data_dir: Path, wanted: int | datetime) -> list[Recomputed]:
    """The recommendation with this id, or each reservoir's that stood at this time."""
    if not (data_dir / JOURNAL_FILE).is_file():
        raise UserError(Message("review.no_journal", path=data_dir))
    with Journal(data_dir / JOURNAL_FILE, migrate=False) as journal:
        if isinstance(wanted, int):
            entries = [entry_numbered(site, journal, wanted)]
        else:
            log, until = RecommendationLog(journal), wanted + timedelta(seconds=1)
            entries = [
                each for name in site.system.reservoirs for each in log.between(name, wanted - STANDS, until)[-1:]
            ]
            if not entries:
                raise NotFound(
                    f"No recommendation stood at {wanted.isoformat()}: the service gave none in the hour before."
                )
    return [recomputed(site, entry, site_digest(site)) for entry in entries]
