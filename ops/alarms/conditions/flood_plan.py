"""Call the operator when a flood plan takes over, and again when it cannot keep a limit or cannot be made."""

from collections.abc import Iterator

from ops.alarms.alarm import Key, Kind
from ops.alarms.snapshot import Snapshot
from ops.alarms.verdict import Verdict, unknown


def flood_plan_verdicts(snapshot: Snapshot) -> Iterator[Verdict]:
    for view in snapshot.floods:
        key = Key(Kind.FLOOD_PLAN, view.reservoirs[-1])
        if view.signs is None:
            yield unknown(key)
        elif not view.signs:
            yield Verdict(key, 0)
        else:
            step, inputs = 2 if view.trouble else 1, {"signs": view.signs, "why": view.why, "river": view.reservoirs}
            yield Verdict(key, step, step, inputs=inputs, wording="solving" if view.solving else view.trouble)
