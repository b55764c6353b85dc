"""Collect the state of each river's flood plan for the alarm conditions."""

from collections.abc import Iterator

from headrace_messages import text_of
from ops.alarms.snapshot import FloodView
from ops.errors import Unavailable
from ops.floods.live import LiveFloods

_TROUBLES = {
    "floods.over_now": "level",
    "floods.cannot_hold": "level",
    "floods.limit_passed": "limit",
    "floods.not_solved": "missing",
}


def flood_views(floods: LiveFloods) -> Iterator[FloodView]:
    for river in floods.rivers:
        names, last = tuple(river.reservoirs), floods.last_look(river)
        if last is None or not last.signs:
            yield FloodView(reservoirs=names, signs=() if last else None)
            continue
        if floods.is_making_first_plan(last):
            yield FloodView(reservoirs=names, signs=last.signs, solving=True)
            continue
        try:
            flood = floods.in_force(next(iter(last.inputs.problem.starts)))
        except Unavailable as why:
            yield FloodView(reservoirs=names, signs=last.signs, trouble="missing", why=text_of(why))
            continue
        warnings = flood.plan.warnings if flood and flood.plan else ()
        why_first = next((each for each in warnings if getattr(each, "code", "") in _TROUBLES), "")
        trouble = _TROUBLES.get(getattr(why_first, "code", ""), "")
        yield FloodView(reservoirs=names, signs=last.signs, trouble=trouble, why=why_first)
