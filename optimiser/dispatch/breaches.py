"""Limits that a replayed schedule does not keep, judged by what the physics made of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from optimiser.dispatch.problem import Flags, Problem
from optimiser.dispatch.replay import NodeHours, reserved_m3s
from optimiser.model.reservoir import Reservoir
from optimiser.series import Floats

TOLERANCE = 1e-4
"""As a share of the limit; for a level, in metres."""


@dataclass(frozen=True)
class Breach:
    message: str
    strict: bool = False
    """Whether it could have been kept, by running less."""


def _over(value: Floats, limit: Floats) -> Flags:
    return np.asarray(value > limit + TOLERANCE * np.abs(np.where(np.isfinite(limit), limit, 0.0)) + 1e-6)


def breaches(problem: Problem, runs: Mapping[str, NodeHours], thermal_on: Mapping[str, Flags]) -> Iterator[Breach]:
    grid = problem.grid
    for name, reservoir in problem.system.reservoirs.items():
        yield from _daily(problem, name, runs[name])
        yield from _hourly(problem, reservoir, runs[name])
    for name, river in problem.system.run_of_river.items():
        taken = runs[name].turbine_m3s
        short = (taken > 0) & _over(taken + reserved_m3s(problem, river), runs[name].inflow_m3s)
        yield from _during(problem, short, f"{name} takes more than its river can spare", strict=True)
    for name, limit in problem.flow_limits_m3s.items():
        yield from _during(problem, _over(runs[name].inflow_m3s, limit), f"The flow at {name} is above its limit")
    least_mw = [
        *(run.power_mw for run in runs.values()),
        *(each.min_mw * thermal_on[each.name] for each in grid.thermal),
    ]
    surplus = _over(np.sum(least_mw, axis=0), grid.load_mw + grid.max_export_mw)
    yield from _during(problem, surplus, "The running units make more than the grid can take", strict=True)


def _during(problem: Problem, broken: Flags, what: str, *, strict: bool = False) -> Iterator[Breach]:
    if broken.any():
        first = problem.horizon.starts[int(broken.argmax())]
        yield Breach(f"{what} in {broken.sum()} of the plan's hours, first at {first:%H:%M on %Y-%m-%d}.", strict)


def _hourly(problem: Problem, reservoir: Reservoir, run: NodeHours) -> Iterator[Breach]:
    name, water = reservoir.name, problem.water[reservoir.name]
    low = reservoir.geometry.level_at(run.storage_mcm) < reservoir.min_level_m - TOLERANCE
    yield from _during(problem, low & (run.release_m3s > 1e-6), f"{name} is drawn below its minimum", strict=True)
    above, below = _over(run.release_m3s, water.hourly_most_m3s), _over(water.hourly_least_m3s, run.release_m3s)
    yield from _during(problem, above, f"{name} releases more than its rules allow", strict=True)
    yield from _during(problem, below, f"{name} cannot release the least that its rules ask for")


def _daily(problem: Problem, name: str, run: NodeHours) -> Iterator[Breach]:
    horizon, water = problem.horizon, problem.water[name]
    volume = horizon.daily_sums(run.release_m3s)
    mean = (volume + water.released_m3s_h * (np.arange(volume.size) == 0)) / horizon.day_h
    above = _over(volume, water.left_m3s_h(water.most_m3s, horizon))
    below = _over(water.left_m3s_h(water.least_m3s, horizon), volume)
    before = np.append(mean[0], mean[:-1])
    steep = _over(mean, before + water.rise_m3s) | _over(before - water.fall_m3s, mean)
    energy = horizon.daily_sums(run.power_mw)
    for day, date in enumerate(horizon.days):
        releases = f"On {date}, {name} releases {mean[day]:.4g} m3/s"
        if above[day]:
            yield Breach(f"{releases}, above the {water.most_m3s[day]:.4g} allowed.", strict=True)
        if below[day]:
            yield Breach(f"{releases}, below the {water.least_m3s[day]:.4g} required: it cannot pass more.")
        if steep[day]:
            yield Breach(f"{releases} after {before[day]:.4g}, a faster change than its ramp rule allows.")
        if _over(water.owed_mwh, energy)[day]:
            yield Breach(f"On {date}, {name} makes {water.owed_mwh[day] - energy[day]:.4g} MWh less than its demand.")
