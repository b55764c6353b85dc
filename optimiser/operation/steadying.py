"""Keep advice steady under uncertainty: hold a release through noise, and open no gate that noise alone asks for."""

from optimiser.model.reservoir import Reservoir
from optimiser.operation.initial_conditions import ReservoirState
from optimiser.series import DAY_S, MCM_PER_M3S_DAY
from optimiser.simulation.results import ReservoirRun

_HELD_SHARE = 0.05  # of the turbines' flow: a larger change is always passed on
_MATTERS_SHARE = 1 / 3
_LEAST_SET_UP_M = 0.02  # less may be the gauge's noise


def _scale_m3s(reservoir: Reservoir) -> float:
    return reservoir.plant.design_flow_m3s if reservoir.plant else reservoir.largest_release_m3s


def steady_target_m3s(run: ReservoirRun, state: ReservoirState) -> float | None:
    """Return the target release to use in place of the policy's in `run`, or None to keep that.

    Gates get nothing while the water for them is within the estimate's error, and all of it from twice the error.
    What is held back so takes half the room under the maximum flood level at most, in a day.
    """
    reservoir, wished_m3s, turbine_m3s = run.reservoir, float(run.wished_m3s[0]), float(run.turbine_m3s[0])
    below_m3s, above_m3s = state.inflow_margins_m3s or (0.0, 0.0)
    level_m3s = state.level_error_m * reservoir.geometry.surface_m2(state.level_m) / (reservoir.recovery_days * DAY_S)
    target_m3s = wished_m3s
    if run.bypass_m3s[0] > 0 and 0 < turbine_m3s < wished_m3s:
        over_m3s, error_m3s = wished_m3s - turbine_m3s, below_m3s + 2 * level_m3s
        target_m3s = turbine_m3s + min(max(2 * (over_m3s - error_m3s), 0.0), over_m3s)
        if reservoir.has_flood_limit:
            room_mcm = float(reservoir.geometry.storage_at(reservoir.highest_level_m) - run.storage_mcm[0])
            target_m3s = max(target_m3s, float(run.release_m3s[0]) - max(room_mcm, 0.0) / 2 / MCM_PER_M3S_DAY)
    if (standing_m3s := state.standing_release_m3s) is not None:
        band_m3s = min(min(below_m3s, above_m3s) + level_m3s / 3, _HELD_SHARE * _scale_m3s(reservoir))
        # A release that a rule sets, or that just keeps the gates shut, is exact.
        free = run.least_m3s[0] < target_m3s < run.most_m3s[0] and not (run.bypass_m3s[0] and target_m3s == turbine_m3s)
        if free and abs(target_m3s - standing_m3s) <= band_m3s:
            target_m3s = standing_m3s
    return None if abs(target_m3s - wished_m3s) < 1e-9 else target_m3s


def set_up_matters(reservoir: Reservoir, level_m: float, set_up_m: float) -> bool:
    """Return whether the release would be far from the advised one, if what was taken as wind were water."""
    flow_m3s = abs(set_up_m) * reservoir.geometry.surface_m2(level_m) / (reservoir.recovery_days * DAY_S)
    return abs(set_up_m) > _LEAST_SET_UP_M and flow_m3s > _MATTERS_SHARE * _scale_m3s(reservoir)


def release_range_m3s(run: ReservoirRun, state: ReservoirState) -> tuple[float, float] | None:
    """Return the releases for the ends of the inflow's range, if either is far from the release in `run`."""
    if state.inflow_margins_m3s is None:
        return None
    (below_m3s, above_m3s), least_m3s, most_m3s = state.inflow_margins_m3s, run.least_m3s[0], run.most_m3s[0]
    wished_m3s = run.wished_m3s[0]
    low, high = (float(min(max(wished_m3s + change, least_m3s), most_m3s)) for change in (-below_m3s, above_m3s))
    apart_m3s = max(high - run.release_m3s[0], run.release_m3s[0] - low)
    return (low, high) if apart_m3s > _MATTERS_SHARE * _scale_m3s(run.reservoir) else None
