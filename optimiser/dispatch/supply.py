"""The grid's part of the program: the balance of each hour, what is bought and sold, and the reserve."""

from collections.abc import Mapping
from dataclasses import dataclass

from optimiser.dispatch.commitment import add_changes, add_starts
from optimiser.dispatch.problem import DispatchProblem, Flags
from optimiser.linear.program import Program
from optimiser.linear.terms import Terms

# Penalties, as multiples of the dearest MWh. A rule outranks the load, and what cannot be done at all outranks a rule.
OVERRUN, FLOW_TARGET, POLICY, RULE, FLOOD, STRICT = 2.0, 3.0, 6.0, 12.0, 80.0, 100.0

CHANGE_SHARE = 0.01
"""Of a unit's output at the lowest price: what an hour of departing from the plan in force is charged."""


@dataclass(frozen=True, eq=False)
class Supply:
    """Variables, by step; and the rows of the balance, whose shadow prices are the marginal costs."""

    bought_mw: dict[str, list[int]]
    thermal_on: dict[str, list[int]]
    export_mw: list[int]
    unserved_mw: list[int]
    balances: list[int]
    changes: list[int]
    commitment: list[int]
    """The variables that carry the cost of the thermal plant's starts and stops."""


def add_supply(
    program: Program,
    problem: DispatchProblem,
    hydro_mw: list[Terms],
    spare_mw: list[Terms],
    fixed_thermal: Mapping[str, Flags] | None,
) -> Supply:
    """Add the power balance, hydro + bought + unserved = load + export, and the reserve, spare + missing >= required.

    `fixed_thermal` gives the hours in which each thermal plant runs, if they are already decided.
    """
    grid, length_h = problem.grid, problem.horizon.length_h
    supply = Supply(
        {each.name: [] for each in grid.suppliers}, {each.name: [] for each in grid.thermal}, [], [], [], [], []
    )
    for t, hours in enumerate(length_h):
        power, spare, wanted_mw = list(hydro_mw[t]), list(spare_mw[t]), grid.reserve_mw[t]
        for supplier in grid.suppliers:
            supply.bought_mw[supplier.name].append(
                program.variable(0, supplier.max_mw[t], supplier.price_per_mwh[t] * hours)
            )
            power.append((supply.bought_mw[supplier.name][t], 1.0))
        for link in grid.imports:
            if link.gives_reserve:
                spare.append((supply.bought_mw[link.name][t], -1.0))
                wanted_mw -= link.max_mw[t]
        for plant in grid.thermal:
            undecided = None if problem.available[plant.name][t] else False
            on = program.switch(on=undecided if fixed_thermal is None else bool(fixed_thermal[plant.name][t]))
            supply.thermal_on[plant.name].append(on)
            headroom = [(on, plant.max_mw[t]), (supply.bought_mw[plant.name][t], -1.0)]
            program.require(headroom, low=0)
            program.require([(supply.bought_mw[plant.name][t], 1.0), (on, -plant.min_mw)], low=0)
            spare += headroom
        supply.export_mw.append(program.variable(0, grid.max_export_mw[t], -grid.price_per_mwh[t] * hours))
        supply.unserved_mw.append(program.variable(0, grid.load_mw[t], grid.unserved_cost_per_mwh * hours))
        power += [(supply.export_mw[t], -1.0), (supply.unserved_mw[t], 1.0)]
        if fixed_thermal is not None:
            power.append((program.slack(STRICT * problem.highest_price_per_mwh * hours), -1.0))
        supply.balances.append(program.require(power, grid.load_mw[t], grid.load_mw[t]))
        if grid.reserve_mw[t] > 0:
            program.require([*spare, (program.variable(cost=grid.reserve_cost_per_mwh * hours), 1.0)], low=wanted_mw)
    first = len(program)
    for plant in grid.thermal if fixed_thermal is None else ():
        counts, size_mw = [[(on, 1.0)] for on in supply.thermal_on[plant.name]], float(plant.max_mw.max())
        add_starts(program, problem, [plant], counts, FLOW_TARGET * grid.highest_price_per_mwh * size_mw)
        cost = CHANGE_SHARE * grid.lowest_price_per_mwh * size_mw
        supply.changes.extend(add_changes(program, problem, [plant], counts, cost))
    supply.commitment.extend(range(first, len(program)))
    return supply
