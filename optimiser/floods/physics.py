"""Run a flood's members through the simulation: on a schedule of releases, or as on any other day."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from optimiser.floods.problem import FloodProblem
from optimiser.kernels.run import PolicyInputs
from optimiser.model.reservoir import Reservoir
from optimiser.model.rules import OutletMaximum, Rule, Withdrawal
from optimiser.model.system import System
from optimiser.series import Floats
from optimiser.simulation.network import run_system
from optimiser.simulation.policy import GuideCurve, SimulationInputs
from optimiser.simulation.results import SystemRun


@dataclass(frozen=True, eq=False)
class _Schedule:
    """Where a release is NaN, the curve is followed."""

    release_m3s: Floats
    curve: GuideCurve
    guards_flood_level: bool
    runs_alone = True  # the plan shares the room downstream

    @property
    def looks_ahead(self) -> bool:
        return True

    def policy_inputs(self, inputs: SimulationInputs) -> Iterable[PolicyInputs]:
        following = inputs.following(self.curve.points.at_edges(inputs.axis))
        return [following._replace(release_m3s=np.array(self.release_m3s, dtype=np.float64))] * len(inputs.inflow_m3s)


def run_as_usual(problem: FloodProblem) -> SystemRun:
    """Follow the guide curves within the rules, with no plan. The upper dams take the room downstream first."""
    unplanned = dict.fromkeys(problem.system.reservoirs, np.full(len(problem.axis), np.nan))
    return run_schedule(problem, unplanned, lambda name, rule: True)


def run_schedule(
    problem: FloodProblem,
    release_m3s: Mapping[str, Floats],
    enforced: Callable[[str, Rule], bool],
    guarded: bool = True,
) -> SystemRun:
    """Release as scheduled, as far as the outlets and the `enforced` rules of each reservoir allow.

    If `guarded`, a pool that reaches `max_flood_level_m` releases whatever holds it there.
    """

    def relaxed(reservoir: Reservoir) -> Reservoir:
        kept = (
            it for it in reservoir.rules if isinstance(it, Withdrawal | OutletMaximum) or enforced(reservoir.name, it)
        )
        return replace(reservoir, rules=tuple(kept))

    nodes = tuple(relaxed(node) if isinstance(node, Reservoir) else node for node in problem.system.nodes)
    schedules = {name: _Schedule(flows, problem.curves[name], guarded) for name, flows in release_m3s.items()}
    system = System(nodes, problem.system.reaches)
    return run_system(system, problem.axis, problem.own_m3s, schedules, problem.known_starts, problem.unavailable)
