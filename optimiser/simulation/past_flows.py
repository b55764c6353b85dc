"""The outflow before a run, whose water is still on its way downstream when the run begins."""

from collections.abc import Mapping
from datetime import timedelta

from optimiser.model.system import System
from optimiser.simulation.policy import GuideCurve, Policy
from optimiser.simulation.results import SystemRun
from optimiser.time_axis import TimeAxis

_ON_CURVE_M = 1e-6


def first_outflows_m3s(done: SystemRun) -> dict[str, tuple[float, ...]]:
    """Take each reservoir's outflow in the first step of one trace as its steady outflow before the run."""
    return {name: (float(done.outflow_m3s(name)[0]),) for name in done.reservoirs}


def curves_before(
    system: System, axis: TimeAxis, policies: Mapping[str, Policy], levels_m: Mapping[str, float]
) -> dict[str, GuideCurve]:
    """Give the guide curves of the rivers that have travel time, and a reservoir that starts off its curve.

    The first step there corrects the level, so its outflow is not that of the steps before.
    """
    curves = {
        name: curve for name, each in policies.items() if isinstance(curve := getattr(each, "curve", each), GuideCurve)
    }
    before = axis.days[0].item() - timedelta(days=1)
    off = [
        name
        for name in curves.keys() & levels_m.keys()
        if abs(levels_m[name] - curves[name].level_m(before)) > _ON_CURVE_M
        and any(reach.travel_days for reach in system.reaches_below(name))
    ]
    return {name: curves[name] for name in system.river_of(*off).reservoirs if name in curves} if off else {}
