"""Two reservoirs with seasonal prices and nearly constant heads, whose best operation a linear program gives."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from optimiser.model.lookups import Table
from optimiser.model.reach import Reach
from optimiser.model.rules import Ramp
from optimiser.model.system import System
from optimiser.policies.planning import Criteria, plan
from optimiser.series import MCM_PER_M3S_DAY
from optimiser.simulation.prices import Prices
from optimiser.simulation.record import simulate
from tests.optimiser.reservoirs import flat, powerhouse, tank

_HEADS_M = (5000.0, 9000.0)


def linear_pair(seed, days=730, ramp_m3s=None, lag_days=0.0, gates=False):
    rng = np.random.default_rng(seed)
    season = 1 + 0.8 * np.cos(2 * np.pi * np.arange(days) / 365)
    wander = np.exp(0.1 * np.convolve(rng.normal(size=days + 60), 0.97 ** np.arange(61), "valid"))
    own_m3s, turbines_m3s = np.outer([20, 6], season * wander), rng.uniform(25, 60, 2)
    both = {
        "rules": (Ramp("ramp", ramp_m3s, ramp_m3s),) if ramp_m3s else (),
        "bypass_m3s": Table.constant(500.0 * gates),
    }
    pools = [
        tank(
            flow,
            name,
            min_level_m=low_m,
            plant=replace(powerhouse(name, most), tailwater_m=Table.constant(105 - head)),
            **both,
        )
        for name, flow, low_m, most, head in zip("ab", own_m3s, (90, 105), turbines_m3s, _HEADS_M, strict=True)
    ]
    prices = Prices((50.0,), tuple(rng.uniform(50, 200, 12)))
    return plan(
        System(tuple(pools), (Reach("a", "b", lag_days),)), dict.fromkeys("ab", flat(107)), criteria=Criteria(prices)
    )


def best_mwh(made):
    """The program may spill at any level. Only with `gates` can the reservoirs do so. Its ramp includes spill."""
    pools, prices, lag_days = made.system.nodes, made.criteria.prices, made.system.reaches[0].travel_days
    own_m3s, dates = np.array([pool.inflow.values for pool in pools]), pools[0].inflow.days
    days, ramp_m3s = dates.size, next((rule.rise_m3s for rule in pools[0].rules), None)
    # Each reservoir has a storage, a turbine flow and a spill on each day. Before the first day, `a` let out what it
    # takes to hold its level, which is that day's inflow.
    change, out = sparse.eye(days) - sparse.eye(days, k=-1), MCM_PER_M3S_DAY * sparse.eye(days)
    earlier = [sparse.eye(days, k=-int(lag_days) - n) for n in range(2)]
    routed = out @ ((1 - lag_days % 1) * earlier[0] + lag_days % 1 * earlier[1])
    balance = sparse.bmat([[change, out, out, None, None, None], [None, -routed, -routed, change, out, out]])
    inflow_mcm, gains, bounds, start_mwh = MCM_PER_M3S_DAY * own_m3s, np.zeros((2, 3, days)), [], 0.0
    inflow_mcm[1] += inflow_mcm[0, 0] * np.clip(lag_days - np.arange(days), 0, 1)
    for place, pool in enumerate(pools):
        start_mcm, rate = pool.geometry.storage_at(107), made.stored_mwh_per_mcm(pool.name)
        inflow_mcm[place, 0] += start_mcm
        start_mwh += rate * start_mcm
        gains[place, 0, -1], gains[place, 1] = rate, 9.81e-3 * 24 * _HEADS_M[place] * prices.relative(dates)
        storages = tuple(pool.geometry.storage_at([pool.min_level_m, pool.max_level_m]))
        bounds += [storages] * days + [(0, pool.plant.design_flow_m3s)] * days + [(0, None)] * days
    steps = sparse.kron(np.kron([[1], [-1]], np.kron(np.eye(2), [0, 1, 1])), change.tocsr()[1:])
    ramps = {"A_ub": steps, "b_ub": np.full(steps.shape[0], ramp_m3s)} if ramp_m3s else {}
    best = linprog(-gains.ravel(), A_eq=balance, b_eq=inflow_mcm.ravel(), bounds=bounds, **ramps)
    return -best.fun - start_mwh


def foresight_share(seed, **options):
    made = linear_pair(seed, **options)
    return made.score_mwh(simulate(made.system, made.foresight())) / best_mwh(made)
