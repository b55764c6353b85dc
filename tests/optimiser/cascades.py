"""Invented rivers with several reservoirs."""

from dataclasses import replace

import numpy as np

from optimiser.model.lookups import Seasonal, Table
from optimiser.model.plant import RunOfRiver, Unit
from optimiser.model.reach import Reach
from optimiser.model.system import System
from optimiser.series import DailySeries
from tests.optimiser.reservoirs import FIRST, powerhouse, random_reservoir, tank


def lake_above_small_plant(years=6):
    """The lake's own turbines pass any flow. Those below have five times the head, and pass little over the mean."""
    days = np.arange(365 * years)
    flows = (20 + 16 * np.sin(2 * np.pi * days / 365)) * np.random.default_rng(0).uniform(0.85, 1.15, years)[
        days // 365
    ]
    pond = tank(
        None, "pond", min_level_m=109.9, plant=replace(powerhouse("pond", 23.0), tailwater_m=Table.constant(-440.0))
    )
    return System((tank(flows, "lake"), pond), (Reach("lake", "pond"),))


def lake_above_weir(seed, years=8):
    """The weir has most of the head. Its unit stops at a low flow, or an environmental flow passes beside it."""
    rng, days = np.random.default_rng(seed), np.arange(365 * years)
    season = 1 + 0.7 * np.sin(2 * np.pi * (days / 365 + rng.random()))
    flows = 20 * season * rng.uniform(0.8, 1.2, years)[days // 365] * rng.lognormal(0, 0.2, days.size)
    most_m3s, stops = rng.uniform(22, 34), seed % 2
    unit = Unit("weir1", most_m3s, Table.constant(1.0), min_flow_m3s=stops * rng.uniform(0.3, 0.6) * most_m3s)
    weir = RunOfRiver(powerhouse("weir", units=(unit,)), 400.0, None, Seasonal.constant(4.0 * (1 - stops)))
    return System((tank(flows, "lake"), weir), (Reach("lake", "weir", rng.uniform(0, 1)),))


def random_cascade(seed, count, years, with_rules=False):
    """Each reservoir is sized for the flow that reaches it, of which a part is from its own catchment."""
    rng, pools, above_m3s = np.random.default_rng(seed), [], 0.0
    while len(pools) < count:
        pool = random_reservoir(rng, f"r{len(pools)}", 365 * years, with_rules)
        mean_m3s = pool.inflow.values.mean()
        if (mean_m3s < 3) if not pools else (1.03 < mean_m3s / above_m3s < 1.6):
            own = DailySeries(FIRST, pool.inflow.values * (1 - above_m3s / mean_m3s))
            pools.append(
                replace(pool, inflow=own, plant=pool.plant if with_rules else replace(pool.plant, demand=None))
            )
            above_m3s = mean_m3s
    return System(tuple(pools), tuple(Reach(f"r{n}", f"r{n + 1}", rng.uniform(0, 2)) for n in range(count - 1)))
