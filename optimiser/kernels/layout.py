"""A reservoir and its calendar as flat arrays. optimiser.packing makes them."""

from typing import NamedTuple

from optimiser.series import Floats, Ints

# What a row of `Pool.rules` limits.
MIN_FLOW, MAX_FLOW, DEMAND, FLOW_RISE, FLOW_FALL, LEVEL_RISE, LEVEL_FALL, DOWNSTREAM, WITHDRAWAL = range(9)
# What its value depends on.
BY_DATE, BY_LEVEL, BY_INFLOW = range(3)
# Its columns. ZONES has a bit for each zone; RULE is the place of its rule in the reservoir's list.
KIND, BY, ZONES, RULE = range(4)
# What bound a release, where it was not a rule.
WISH, OUTLETS, MINIMUM_POOL, SHUT = -1, -2, -3, -4


class Pool(NamedTuple):
    """What does not change with time. A table's first row is x, and the others are values against it."""

    geometry: Floats  # storage, level, area
    spillway: Floats  # storage, flow; no columns where all water above `spill_mcm` spills at once
    outlets: Floats  # level, seepage, bypass capacity
    tailwater: Floats  # river flow, level
    turbines: Floats  # sets of available units x (level, most running flow, most power) x levels
    efficiency: Floats  # sets x levels x running flow as a share of the most
    rules: Ints  # rows x (KIND, BY, ZONES, RULE)
    rule_tables: Floats  # rows x (level or inflow, flow) x points
    min_mcm: float
    spill_mcm: float
    loss_k: float
    running_share: float


class Calendar(NamedTuple):
    """What changes with the date, for each step."""

    days: Floats  # its length
    evaporation_m: Floats
    demand_mwh: Floats
    unit_set: Ints
    zone_tops_mcm: Floats  # steps x zones
    rule_values: Floats  # steps x rows
