"""Make a plan's turbine flows ones at which the units can run for a whole hour."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from headrace_messages import Message
from optimiser.floods.problem import FloodProblem
from optimiser.kernels.run import CAPACITY, TURBINE
from optimiser.power.loading import plant_capacity_m3s
from optimiser.series import Floats
from optimiser.simulation.results import ReservoirRun

_SAME_FLOW = 0.005


def _unrunnable_m3s(problem: FloodProblem, run: ReservoirRun) -> Floats:
    """Find the part of each step's turbine flow that is under the units' least flows, or in their rough zones."""
    plant, left_m3s = run.reservoir.plant, np.zeros(len(problem.axis))
    if plant and any(unit.min_flow_m3s or unit.rough_zones_m3s for unit in plant.units):
        steps = zip(run.turbine_m3s.tolist(), run.level_m.tolist(), problem.axis.dates.tolist(), strict=True)
        for t, (flow_m3s, level_m, day) in enumerate(steps):
            if flow_m3s > 1e-3 and (units := plant.available(day, problem.unavailable)):
                left_m3s[t] = flow_m3s - plant_capacity_m3s(replace(plant, max_flow_m3s=flow_m3s), units, level_m)
    return np.where(left_m3s > _SAME_FLOW * run.turbine_m3s, left_m3s, 0.0)


def with_runnable_units(problem: FloodProblem, run: ReservoirRun) -> tuple[ReservoirRun, list[Message]]:
    """Send through the outlets what no set of units can pass, unless the outlets are full or the energy is owed."""
    figures, left_m3s = run.figures.copy(), _unrunnable_m3s(problem, run)
    for t in np.flatnonzero((left_m3s > 0) & (run.demand_mwh <= 0)).tolist():
        most_m3s = [*run.evaluator.outlet_capacities_m3s(t, float(run.level_m[t]), float(run.inflow_m3s[t])).values()]
        if (spare_m3s := (most_m3s - figures[CAPACITY:, t]).clip(0)).sum() >= left_m3s[t]:
            figures[CAPACITY:, t] += np.diff(np.minimum(spare_m3s.cumsum(), left_m3s[t]), prepend=0.0)
            figures[TURBINE, t] -= left_m3s[t]
            left_m3s[t] = 0.0
    done = replace(run, figures=figures)
    return done, list(_notes(done, float(problem.axis.length_h[left_m3s > 0].sum())))


def _notes(run: ReservoirRun, unrunnable_h: float) -> Iterator[Message]:
    name, plant = run.reservoir.name, run.reservoir.plant
    if unrunnable_h:
        yield Message("floods.units_in_turns", name=name, hours=unrunnable_h)
    if plant and plant.running_hours < 24 and run.turbine_m3s.any():
        yield Message("floods.running_hours", name=name, hours=plant.running_hours)
