"""One alarm for each signal or PLC that the sensor checks distrust."""

from collections.abc import Iterator

from ops.alarms.alarm import Key, Kind
from ops.alarms.snapshot import Snapshot
from ops.alarms.verdict import Verdict, unknown
from ops.telemetry.trust import BY_PEOPLE, LEFT_OUT, Cause, Distrust

_FROZEN = (Cause.STILL, Cause.STOPPED, Cause.HEARTBEAT)
_SAID_ELSEWHERE = (Cause.UNIT_UNSURE, Cause.GATES)  # by `unit_shortfall`, and by the advice


def is_trusted_again(key: Key, snapshot: Snapshot) -> bool:
    """Whether this is an alarm of the sensor checks, on a signal or PLC against which nothing stands now."""
    if key.kind not in (Kind.SENSOR, Kind.FROZEN):
        return False
    own = {name for it in snapshot.signals if key.subject in (it.name, it.plc) for name in (key.subject, it.plc)}
    return bool(own) and not any(each.subject in own for each in snapshot.distrusts)


def sensor_verdicts(snapshot: Snapshot) -> Iterator[Verdict]:
    """A sensor that a person has marked calls no one, and is not all clear either. Nor is one that may be stuck."""
    by_subject: dict[str, list[Distrust]] = {}
    for distrust in snapshot.distrusts:
        if distrust.cause is Cause.UNMOVED:
            yield unknown(Key(Kind.SENSOR, distrust.subject, "unmoved"))
        elif distrust.cause not in _SAID_ELSEWHERE:
            by_subject.setdefault(distrust.subject, []).append(distrust)
    for subject, found in by_subject.items():
        first = min(found, key=lambda each: (each.cause not in BY_PEOPLE, each.cause not in _FROZEN, each.id))
        inputs = {"cause_found": first.cause, "why": first.reason}
        if first.cause in BY_PEOPLE:
            yield unknown(Key(Kind.SENSOR, subject, "marked"))
        elif first.cause in _FROZEN:
            wording = "still" if first.cause is Cause.STILL else "plc"
            yield Verdict(Key(Kind.FROZEN, subject.removesuffix(".level")), 1, 1, inputs=inputs, wording=wording)
        else:
            wording = "" if any(each.cause in LEFT_OUT for each in found) else "leap"
            yield Verdict(Key(Kind.SENSOR, subject), 1, 1, inputs=inputs, wording=wording)
