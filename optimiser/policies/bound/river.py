"""The upper bound on a river's score, by Lagrangian relaxation.

Each plant may buy any inflow at a daily price, and sells its outflow at the price of the next. In a real operation
these payments cancel. So the sum of the plants' best scores, each found alone, is at least the score of every real
operation. A month's shortfall is priced in the same way.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from optimiser.policies.bound.points import lenient_rooms_m3s
from optimiser.policies.bound.pricing import multipliers
from optimiser.policies.bound.reservoirs import RelaxedReservoir
from optimiser.policies.bound.weirs import RelaxedWeir
from optimiser.policies.refinement import RiverProblem
from optimiser.policies.rooms import unrun_rivers
from optimiser.progress import Progress, silent
from optimiser.series import Floats
from optimiser.simulation.objective import PLAIN_YEAR
from optimiser.simulation.policy import GuideCurve
from optimiser.simulation.results import SystemRun


def _outermost_runs(problem: RiverProblem) -> Iterator[SystemRun]:
    """Follow the lowest levels that a curve may have, and the highest. Droughts and floods take them further out."""
    pools, dates = problem.river.reservoirs, [(day.month, day.day) for day in PLAIN_YEAR.days.tolist()]
    for side in range(2):
        levels_m = {name: pool.guide_bounds_m(PLAIN_YEAR.days)[side].tolist() for name, pool in pools.items()}
        yield problem.tried({name: GuideCurve.from_dates(dates, each) for name, each in levels_m.items()}).run


def _storage_range_mcm(problem: RiverProblem, name: str, runs: Sequence[SystemRun]) -> Floats:
    """Find the least and the most storage at the start of each day, and at the end of the last."""
    terms, paths = problem.terms[name], [each.reservoirs[name].edges_mcm for each in runs]
    storage_mcm = np.array([np.min([terms.floor_mcm, *paths], axis=0), np.max([terms.ceiling_mcm, *paths], axis=0)])
    storage_mcm[:, 0] = paths[0][0]
    return storage_mcm


def relaxed_river(
    problem: RiverProblem, runs: Sequence[SystemRun]
) -> tuple[dict[str, RelaxedReservoir], dict[str, RelaxedWeir], dict[str, Floats]]:
    """Relax each plant, upstream first. Also give each node's inflow that did not leave a node during the run."""
    river, done, axis, price = problem.river, runs[0], runs[0].axis, next(iter(problem.terms.values())).price
    rivers = unrun_rivers(river, axis, problem.past_outflows_m3s)
    pools, weirs, given_m3s, outflows_m3s = {}, {}, {}, dict[str, Floats]()
    for name in (node.name for node in river.nodes):
        arriving_m3s = np.zeros((3, len(axis)))  # in the run, at least and at most
        for reach in river.reaches_into(name):
            sent_m3s = np.vstack([done.outflow_m3s(reach.source), outflows_m3s[reach.source]])
            arriving_m3s += reach.route(sent_m3s, (0.0,))
        given_m3s[name] = done.node_inflow_m3s[name] - arriving_m3s[0]
        outflows_m3s[name] = inflow_m3s = given_m3s[name] + arriving_m3s[1:]
        if name in river.reservoirs:
            ranges = _storage_range_mcm(problem, name, runs), inflow_m3s, lenient_rooms_m3s(rivers, done, name)
            pools[name] = RelaxedReservoir.of(done.reservoirs[name], problem.objectives[name], *ranges)
            outflows_m3s[name] = np.array([np.zeros(len(axis)), pools[name].most_outflow_m3s])
        elif weir := river.run_of_river.get(name):
            weirs[name] = RelaxedWeir.of(weir, done.run_of_river[name], axis.days, price, inflow_m3s)
            outflows_m3s[name] = weirs[name].outflow_m3s[[0, -1]]
    return pools, weirs, given_m3s


def upper_bound_mwh(problem: RiverProblem, runs: Sequence[SystemRun], progress: Progress = silent) -> float:
    """Find a score that no operation passes while each reservoir keeps to its bounds on storage.

    The bounds are widened, day by day, as far as `runs` and curves on the bounds go outside them. All `runs` are of
    this problem. The better the first of them is, the closer the bound. No score of theirs is used.
    """
    progress(what := f"Upper bound for {', '.join(problem.river.reservoirs)}", 0.0)
    pools, weirs, given_m3s = relaxed_river(problem, [*runs, *_outermost_runs(problem)])
    prices = multipliers(problem.river, runs[0], pools, weirs)
    total_mwh = sum(float(prices[name].inflow @ flow_m3s) for name, flow_m3s in given_m3s.items())
    total_mwh += sum(weir.most_mwh(prices[name].inflow, prices[name].outflow) for name, weir in weirs.items())
    for count, (name, pool) in enumerate(pools.items(), 1):
        total_mwh += pool.most_mwh(prices[name])
        progress(what, count / len(pools))
    return total_mwh
