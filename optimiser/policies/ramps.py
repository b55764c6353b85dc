"""How far a daily run breaks its ramps. A reservoir that runs empty at full flow cannot lower its release slowly."""

import numpy as np

from optimiser.kernels import layout, probes
from optimiser.model.rules import Ramp
from optimiser.packing import pack
from optimiser.series import Floats
from optimiser.simulation.results import ReservoirRun


def daily_limits(done: ReservoirRun, arrays: layout.ReservoirArrays) -> Floats:
    """Find each rule's limit, as rows by days. It is NaN where the rule did not apply."""
    start_mcm, previous_m3s = done.starts_mcm, done.previous_releases_m3s
    limits, found = np.empty((done.days.size, arrays.rules.kind.size)), np.empty((5, done.days.size))
    probes.try_ranges(arrays, done.calendars[0], start_mcm, done.inflow_m3s, previous_m3s, limits, found)
    return limits.T


def ramp_excess_m3s(done: ReservoirRun) -> Floats:
    """Find by how much each day's change of release passes the ramps."""
    excess_m3s = np.zeros(done.days.size)
    if any(isinstance(rule, Ramp) and done.unmet(place).any() for place, rule in enumerate(done.reservoir.rules)):
        arrays, rise_m3s = pack(done.reservoir, done.axis)[0], np.diff(done.release_m3s, prepend=done.previous_m3s)
        for kind, limit in zip(arrays.rules.kind.tolist(), daily_limits(done, arrays), strict=True):
            if kind in (layout.FLOW_RISE, layout.FLOW_FALL):
                excess_m3s += np.fmax((rise_m3s if kind == layout.FLOW_RISE else -rise_m3s) - limit, 0.0)
    return excess_m3s
