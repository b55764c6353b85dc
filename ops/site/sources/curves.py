"""A guide curve from any of the forms that the site file and the commands take."""

from calendar import month_name
from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from pathlib import Path

from connectors.tables import Wanted
from connectors.tables.yearly import read_yearly
from connectors.units import Quantity
from headrace_messages import Message
from ops.errors import UserError
from ops.site.sources.tables import TableSource
from ops.site.values import LevelByDate
from optimiser.simulation.policy import GuideCurve

_LEVEL = Wanted("level", Quantity.LENGTH, ("curve", "guide", "courbe"))
_ROUNDING_M = 0.005
"""A table in feet is seldom on a limit in metres to the last digit."""
_JUMP_DAYS, _JUMP_SHARE = 7, 0.25


def curve_from(
    given: tuple[float, ...] | LevelByDate | TableSource,
    folder: Path,
    low_m: float,
    high_m: float,
    warnings: list[str],
    key: str = "",
) -> GuideCurve:
    """Build the curve, and check that it is within `low_m` to `high_m`. Warnings name `key`, or the file."""
    if isinstance(given, TableSource):
        table = read_yearly(given.path(folder), _LEVEL, given.options())
        warnings += table.warnings
        inside_m = [min(max(level, low_m), high_m) for level in table.values]
        pairs = zip(inside_m, table.values, strict=True)
        curve = GuideCurve.from_dates(table.dates, [a if abs(a - b) <= _ROUNDING_M else b for a, b in pairs])
    elif isinstance(given, LevelByDate):
        curve = GuideCurve.from_dates(given.dates, given.level_m)
    else:
        curve = GuideCurve(given)
    for (month, day), level in zip(curve.points.dates, curve.points.values, strict=True):
        if low_m < high_m and not low_m <= level <= high_m:
            which = f"the level of {day} {month_name[month]}" if curve.dated else f"{month_name[month]}'s level"
            raise UserError(
                f"{which}, {level:g} m, is outside min_level_m to max_level_m ({low_m:g} to {high_m:g} m). "
                "Correct the one or the other."
            )
    subject = given.path(folder) if isinstance(given, TableSource) else key
    warnings += [Message("common.about", subject=subject, text=each) for each in _jump_warnings(curve, high_m - low_m)]
    return curve


def _jump_warnings(curve: GuideCurve, range_m: float) -> Iterator[Message]:
    """The largest move of a good part of the pool in a few days, as a mistyped level or two curves in one make."""
    if curve.dated is None or range_m <= 0:
        return
    points = [(date(2004, *day), level_m) for day, level_m in zip(curve.dated.dates, curve.dated.values, strict=True)]
    jumps = [
        (abs(after_m - before_m), first, last)
        for (first, before_m), (last, after_m) in pairwise([*points, points[0]])
        if (last - first).days % 366 <= _JUMP_DAYS and abs(after_m - before_m) > _JUMP_SHARE * range_m
    ]
    if jumps:
        change_m, first, last = max(jumps)
        yield Message(
            "site.curve_jump", change_m=change_m, first=first, first_day=first.day, last=last, last_day=last.day
        )
