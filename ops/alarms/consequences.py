"""One cause gives one alarm: an alarm is not raised, and does not worsen, while that of its cause stands."""

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

from ops.alarms.alarm import Alarm, Key, Kind, State
from ops.alarms.verdict import UNWATCHED, Verdict, unknown


def without_consequences(found: dict[Key, Verdict], open_alarms: Mapping[Key, Alarm]) -> dict[Key, Verdict]:
    """One that already stands is kept until its own condition ends. An alarm that is silenced covers no other."""

    def calls(verdict: Verdict) -> bool:
        alarm = open_alarms.get(verdict.key)
        if alarm and alarm.state in (State.SHELVED, State.OUT_OF_SERVICE):
            return False
        return bool(verdict.step or (alarm and alarm.step and verdict.kept_step))

    causes = [verdict for verdict in found.values() if calls(verdict)]
    kept = dict(found)
    for key, verdict in found.items():
        if verdict.step and any(_follows_from(verdict, cause) for cause in causes):
            kept[key] = replace(verdict, step=0)
        elif verdict.wording == UNWATCHED and key.kind is Kind.STALE and Key(Kind.LINK, key.subject) in found:
            # It is an alarm on several of a PLC's signals. They are good again, unless the whole PLC is now lost.
            kept[key] = Verdict(key, verdict.step) if found[Key(Kind.LINK, key.subject)].step == 0 else unknown(key)
    return kept


def _follows_from(verdict: Verdict, cause: Verdict) -> bool:
    key, other = verdict.key, cause.key
    if key.kind is other.kind is Kind.RULE:  # reservoirs above one point each have a rule for it
        same_limit = verdict.inputs.get("point") == cause.inputs.get("point") and verdict.limits == cause.limits
        return "point" in verdict.inputs and same_limit and other.subject < key.subject
    if key.kind is other.kind is Kind.DISK:
        return key.subject == "space" and other.subject != "space"
    if other.kind is Kind.SENSOR and other.subject == f"{key.subject}.level":
        return key.kind is Kind.RULE and verdict.wording.startswith("level_")
    if key.kind is Kind.FLOOD_PLAN and other.subject in cast(tuple[str, ...], verdict.inputs["river"]):
        at_point = other.kind is Kind.RULE and "point" in cause.inputs
        if verdict.wording in ("", "solving"):
            return at_point or other.kind is Kind.FLOOD
        return at_point and verdict.wording == "limit"
    if key.subject != other.subject:
        return False
    match key.kind, other.kind:
        case Kind.DEVIATION | Kind.LEVEL_RATE, Kind.FLOOD:
            return verdict.wording in ("above", "rising")
        case Kind.DEVIATION, Kind.MINIMUM_POOL:
            return verdict.wording == "below"
        case Kind.LEVEL_RATE, Kind.RULE:
            return cause.wording == f"level_{verdict.wording}"
        case Kind.OFF_ADVICE, Kind.RULE:
            return cause.wording in (verdict.wording, f"{verdict.wording}_now")
        case Kind.BACKLOG, Kind.SPOOL:
            return True
    return False
