"""Each step of a run tried by itself, from a given state. Differences between such tries linearise the run."""

from optimiser.kernels.compiler import compiled
from optimiser.kernels.decision import allowed_range, operate
from optimiser.kernels.layout import Calendar, ReservoirArrays
from optimiser.series import Floats

# The rows that `try_ranges` fills, and those that `try_releases` fills.
LOW, HIGH, WITHDRAWN, CAPACITY, RESERVED = range(5)
END, SPILL, LOSS, ENERGY = range(4)


@compiled
def try_ranges(
    reservoir: ReservoirArrays,
    calendar: Calendar,
    start_mcm: Floats,
    inflow_m3s: Floats,
    previous_m3s: Floats,
    limits: Floats,
    found: Floats,
) -> None:
    """Find what the rules allow in each step. `limits` receives each rule's limit, as steps x rows."""
    for t in range(start_mcm.size):
        allowed = allowed_range(reservoir, calendar, t, start_mcm[t], inflow_m3s[t], previous_m3s[t], limits[t])
        found[LOW, t], found[HIGH, t], found[WITHDRAWN, t] = allowed.low_m3s, allowed.high_m3s, allowed.withdrawal_m3s
        found[CAPACITY, t], found[RESERVED, t] = allowed.turbine_capacity_m3s, allowed.reserved_m3s


@compiled
def try_releases(
    reservoir: ReservoirArrays,
    calendar: Calendar,
    start_mcm: Floats,
    net_m3s: Floats,
    release_m3s: Floats,
    turbine_m3s: Floats,
    found: Floats,
) -> None:
    """Find what each step's release does, whether or not the rules allow it."""
    for t in range(start_mcm.size):
        step = operate(reservoir, calendar, t, start_mcm[t], net_m3s[t], release_m3s[t], turbine_m3s[t])
        found[END, t], found[SPILL, t] = step.end_mcm, step.spill_m3s
        found[LOSS, t], found[ENERGY, t] = step.evaporation_mcm + step.seepage_mcm, step.energy_mwh
