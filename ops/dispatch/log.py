"""The plans that were given out. They are the record of what was ordered, and of what ran where nothing measures it."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Literal

import numpy as np

from ops.journal.database import Journal, stamp
from optimiser.dispatch.plan import DispatchPlan
from optimiser.series import Floats


@dataclass(frozen=True)
class Orders:
    """A plan in short. Each list has a value for each step, and `edges_s` one more."""

    edges_s: list[float]
    power_mw: dict[str, list[float]]
    """By unit and thermal plant."""
    release_m3s: dict[str, list[float]]
    advised_m3s: dict[str, list[float]] = field(default_factory=dict)
    """The steady release that the budget was made of. Plans of the first release do not have it."""
    bypass_m3s: dict[str, list[float]] = field(default_factory=dict)
    """The outlets' part of the release. Plans of the first release do not have it."""

    @classmethod
    def of(cls, plan: DispatchPlan) -> "Orders":
        hours, thermal = plan.hours, [name for name, source in plan.sources.items() if source.kind == "thermal"]
        return cls(
            [hours[0].time.timestamp(), *(hour.end.timestamp() for hour in hours)],
            {name: [round(hour.units[name].power_mw, 4) for hour in hours] for name in hours[0].units}
            | {name: [round(hour.sources[name], 4) for hour in hours] for name in thermal},
            {name: [round(hour.reservoirs[name].release_m3s, 5) for hour in hours] for name in plan.reservoirs},
            {
                name: [round(pool.advised_m3s[(hour.time.date() - hours[0].time.date()).days], 5) for hour in hours]
                for name, pool in plan.reservoirs.items()
            },
            {name: [round(hour.reservoirs[name].bypass_m3s, 5) for hour in hours] for name in plan.reservoirs},
        )


def ordered(
    plans: Sequence[Orders],
    kind: Literal["power_mw", "release_m3s", "advised_m3s", "bypass_m3s"],
    name: str,
    times_s: Floats,
) -> Floats:
    """At each instant, the value in the newest plan that covers it, or NaN. `plans` are oldest first."""
    found = np.full(times_s.shape, np.nan)
    for plan in plans:
        if values := getattr(plan, kind).get(name):
            covered = (times_s >= plan.edges_s[0]) & (times_s < plan.edges_s[-1])
            found[covered] = np.array(values)[np.searchsorted(plan.edges_s, times_s[covered], side="right") - 1]
    return found


class PlanLog:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def add(self, time: datetime, trigger: str, plan: DispatchPlan) -> None:
        self._journal.write(
            "INSERT INTO dispatch_plans (time, trigger, cost, gap, schedule) VALUES (?, ?, ?, ?, ?)",
            (stamp(time), trigger, plan.cost, plan.gap, json.dumps(asdict(Orders.of(plan)), separators=(",", ":"))),
        )

    def between(self, start: datetime, end: datetime) -> list[Orders]:
        """Those made from `start` to `end`, both included, oldest first."""
        rows = self._journal.rows(
            "SELECT schedule FROM dispatch_plans WHERE time BETWEEN ? AND ? ORDER BY id", (stamp(start), stamp(end))
        )
        return [Orders(**json.loads(row["schedule"])) for row in rows]
