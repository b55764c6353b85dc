"""Prices for the water that passes between a river's plants, and for their shortfall.

Any prices give a true bound, and these give a close one. They are the shadow prices of a linear program of the relaxed
river, whose heads are linearised around a good run.
"""

from collections.abc import Mapping

import numpy as np

from optimiser.kernels import probes
from optimiser.kernels.bounding import Multipliers
from optimiser.kernels.pieces import ENERGY, GAIN, WIDTH, pieces_along
from optimiser.kernels.relaxed import WITHDRAWAL_LEAST, WITHDRAWAL_MOST
from optimiser.linear.staircase import Change, Staircase
from optimiser.model.system import System
from optimiser.policies.bound.reservoirs import RelaxedReservoir
from optimiser.policies.bound.weirs import RelaxedWeir
from optimiser.policies.changes import arriving, charge_shortfall, weighted
from optimiser.policies.probing import by_mean_storage
from optimiser.series import MCM_PER_M3S_DAY, Floats
from optimiser.simulation.results import SystemRun
from optimiser.time_axis import TimeAxis

_WINDOW_MONTHS, _OVERLAP_MONTHS = 36, 12


def _windows(axis: TimeAxis) -> list[tuple[int, int]]:
    """Cut the run into windows of whole months. A window's first prices are poor, so the one before overlaps it."""
    edges = np.append(axis.month_starts, len(axis)).tolist()
    firsts = range(0, max(len(edges) - 1 - _OVERLAP_MONTHS, 1), _WINDOW_MONTHS - _OVERLAP_MONTHS)
    return [(edges[first], edges[min(first + _WINDOW_MONTHS, len(edges) - 1)]) for first in firsts]


def _pieces(program: Staircase, widths_m3s: Floats, flow_m3s: Floats) -> list[Change]:
    """Add the change of each piece of a flow. The pieces are full, in their order, up to `flow_m3s`."""
    filled_m3s = (flow_m3s - (np.cumsum(widths_m3s, axis=0) - widths_m3s)).clip(0, widths_m3s)
    return [program.variable(-filled, width - filled) for filled, width in zip(filled_m3s, widths_m3s, strict=True)]


def _add_reservoir(program: Staircase, pool: RelaxedReservoir, inflow: Change) -> tuple[Change, int, int]:
    """Return the change of its outflow, and the numbers of its water balance and of its demand."""
    done, relaxed, objective, days = pool.done, pool.relaxed, pool.objective, pool.done.days.size
    path, space = done.edges_mcm / MCM_PER_M3S_DAY, pool.space(days)
    table, least_m3s = np.zeros((days, *space.pieces.shape)), np.empty(days)
    pieces_along(relaxed, path, space.limits, space.allowed, least_m3s, table)
    table = table[..., table[:, WIDTH].any(axis=0)].transpose(1, 2, 0)
    pieces = _pieces(program, table[WIDTH], done.release_m3s + done.spill_m3s - least_m3s)
    outflow = program.total(sum(pieces, Change()))
    storage = program.variable(*(relaxed.storage[:, 1:] - path[1:]))
    withdrawals_m3s = np.abs(space.allowed[:-1, [WITHDRAWAL_LEAST, WITHDRAWAL_MOST]].T)
    withdrawal = program.variable(*(withdrawals_m3s - done.withdrawal_m3s))
    slopes = by_mean_storage(done, pool.arrays, relaxed.calendar, -1e-5 * pool.arrays.spill_mcm)
    lost, by_head = slopes[probes.LOSS] / MCM_PER_M3S_DAY, slopes[probes.ENERGY]
    mean = 0.5 * (storage + storage.earlier())
    balance = program.require(storage - storage.earlier() + lost * mean + outflow + withdrawal - inflow, 0, 0)

    sold = relaxed.output.sold
    marginal = (np.diff(sold[1]) / np.diff(sold[0]))[sold[0, 1:-1].searchsorted(done.energy_mwh)]
    left = objective.stored_mwh_per_mcm * MCM_PER_M3S_DAY * (np.arange(days) == days - 1)
    program.reward(weighted(table[GAIN], pieces) + relaxed.price * marginal * by_head * mean)
    program.reward(relaxed.withdrawal_mwh * withdrawal + left * storage)
    made = weighted(table[ENERGY], pieces) + by_head * mean
    return outflow, balance, charge_shortfall(program, done, made, objective.prices.shortfall_weight)


def _add_weir(program: Staircase, weir: RelaxedWeir, inflow: Change, now_m3s: Floats) -> tuple[Change, int]:
    """Return the change of its outflow, and the number of its water balance.

    A day is a weighted mean of the corners, which gives their concave hull. Pieces would not fill in their order, since
    the first ones, for the environmental flow and irrigation, earn nothing.
    """
    widths_m3s = np.maximum(np.diff(weir.inflow_m3s, axis=0), 1e-9)
    passed = ((now_m3s - weir.inflow_m3s[:-1]) / widths_m3s).clip(0, 1)
    weights = [program.variable(low) for low in np.diff(passed, axis=0, prepend=1.0, append=0.0)]
    program.require(sum(weights, Change()), 0, 0)
    program.reward(weighted(weir.earned_mwh, weights))
    outflow = program.total(weighted(weir.outflow_m3s, weights))
    return outflow, program.require(weighted(weir.inflow_m3s, weights) - inflow, 0, 0)


def multipliers(
    river: System, done: SystemRun, pools: Mapping[str, RelaxedReservoir], weirs: Mapping[str, RelaxedWeir]
) -> dict[str, Multipliers]:
    """Price each node's inflow. Its outflow earns what it costs the next node, on the days when it arrives."""
    days, starts = done.days.size, done.axis.month_starts
    passes_on = len(pools) > 1 or any(river.drains_into(name, weir) for name in pools for weir in weirs)
    if not passes_on and not any(each.done.demand_mwh.any() for each in pools.values()):
        return {node.name: Multipliers(*np.zeros((3, days))) for node in river.nodes}
    program, outflows, balances, demands = Staircase(days), dict[str, Change](), dict[str, int](), dict[str, int]()
    for name in (node.name for node in river.nodes):
        outflows[name] = inflow = arriving(river, name, outflows)
        if name in pools:
            outflows[name], balances[name], demands[name] = _add_reservoir(program, pools[name], inflow)
        elif name in weirs and inflow.terms:
            outflows[name], balances[name] = _add_weir(program, weirs[name], inflow, done.node_inflow_m3s[name])
    shadow = program.shadow_prices(_windows(done.axis))
    found: dict[str, Multipliers] = {}
    for name in (node.name for node in reversed(river.nodes)):
        earned, bonus = np.zeros(days), np.zeros(days)
        if below := river.reach_from(name):
            earned = np.convolve(found[below.target].inflow[::-1], below.daily_response)[:days][::-1].copy()
        if name in pools:
            bonus = np.repeat(-shadow[demands[name], starts], np.diff(starts, append=days))
            bonus = bonus.clip(0, pools[name].objective.prices.shortfall_weight)
        found[name] = Multipliers(shadow[balances[name]].copy() if name in balances else earned, earned, bonus)
    return found
