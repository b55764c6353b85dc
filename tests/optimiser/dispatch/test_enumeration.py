"""Small cases against trying everything, with the physics written out again here."""

from itertools import groupby, product

import numpy as np
import pytest
from pytest import approx

from optimiser.dispatch.problem import Thermal, UnitState
from optimiser.model.lookups import Table
from optimiser.model.plant import Plant, RunOfRiver
from tests.optimiser.dispatch.cases import each_hour, flows, grid_for, hours, lake, planned, problem_for, steady, unit


def power_mw(units, flows_m3s, head_m, loss_k):
    head = head_m - loss_k * sum(flows_m3s) ** 2
    return sum(
        9.81e-3 * np.interp(q, each.efficiency.x, each.efficiency.y) * q * (head - each.head_loss_k * q**2)
        for each, q in zip(units, flows_m3s, strict=True)
    )


def patterns(machine, was_running, steps):
    """Each on-and-off pattern that keeps the minimum times, with the cost of its starts."""
    for pattern in product((0, 1), repeat=steps):
        spells = [(on, len(list(spell))) for on, spell in groupby([was_running] * 99 + list(pattern))]
        if all(length >= (machine.min_up_hours if on else machine.min_down_hours) for on, length in spells[:-1]):
            yield pattern, machine.start_cost * sum(on for on, _ in spells[1:])


def grid_cost(short_mw, thermal_on, price):
    """An import of 4 MW, then thermal of 2 to 5 MW at 200, then unserved load at 1,000. A surplus is impossible."""
    short_mw = short_mw - 2 * thermal_on
    bought, burnt = np.clip(short_mw, 0, 4), np.clip(short_mw - 4, 0, 3 * thermal_on)
    cost = price * bought + 200 * (2 * thermal_on + burnt) + 1000 * (short_mw - bought - burnt)
    return np.where(short_mw < -1e-9, np.inf, cost)


def small_case(random, units, steps, inflow_m3s, **pool):
    horizon = hours(steps)
    thermal = Thermal("thermal", each_hour(horizon, 5), each_hour(horizon, 200), 2.0, 150.0, 2, 2)
    load, price = random.uniform(3, 24, steps), random.uniform(20, 150, steps)
    machines = [*units, thermal]
    running = {each.name: bool(random.random() < 0.5) for each in machines}
    problem = problem_for(
        [lake(units, inflow_m3s, plant={"head_loss_k": 0.02})],
        horizon,
        grid_for(horizon, load, buy=(4, price), thermal=[thermal]),
        pool=pool,
        states={name: UnitState(on) for name, on in running.items()},
    )
    plan = planned(problem)
    water = problem.water["lake"].value_per_m3 * 3600
    ways = product(*(patterns(each, running[each.name], steps) for each in machines))
    return plan.cost + water * flows(plan).sum(), water, load, price, ways


def timing(random):
    return {"start_cost": random.uniform(0, 300), "min_up_hours": random.integers(1, 4), "min_down_hours": 2}


@pytest.mark.parametrize("seed", range(8))
def test_a_budget_is_spent_as_the_best_of_all_schedules_spends_it(seed):
    random = np.random.default_rng(seed)
    sizes, times = ((6.0, 6.0) if seed % 2 else (5.0, 9.0)), timing(random)
    units = [unit(f"G{n}", size, min_flow_m3s=size, **times) for n, size in enumerate(sizes)]
    inflow_m3s = random.uniform(3, 10)
    found, water, load, price, ways = small_case(random, units, 5, inflow_m3s)
    best = np.inf
    for (a, a_starts), (b, b_starts), (thermal, thermal_starts) in ways:
        q = [sizes[0] * np.array(a), sizes[1] * np.array(b)]
        if np.sum(q) <= 5 * inflow_m3s:
            hourly = grid_cost(load - power_mw(units, q, 100, 0.02), np.array(thermal), price)
            best = min(best, hourly.sum() + water * np.sum(q) + a_starts + b_starts + thermal_starts)
    assert found == approx(best, rel=2e-5)


@pytest.mark.parametrize("seed", range(8))
def test_priced_water_is_used_as_a_search_of_all_schedules_and_loads_uses_it(seed):
    random = np.random.default_rng(100 + seed)
    units = [
        unit("G0", 10, Table((3, 5, 8.5, 10), (0.72, 0.85, 0.92, 0.9)), min_flow_m3s=3, **timing(random)),
        unit("G1", 7, Table((2, 7), (0.8, 0.9)), min_flow_m3s=2, rough_zones_m3s=((3.0, 4.5),), **timing(random)),
    ]
    found, water, load, price, ways = small_case(random, units, 4, 5.0, value_per_m3=random.uniform(0.01, 0.03))
    loads = [[0.0], np.linspace(3, 10, 351)], [[0.0], np.r_[np.linspace(2, 3, 51), np.linspace(4.5, 7, 126)]]
    cheapest = {}
    for a, b, thermal in product((0, 1), repeat=3):
        q = [each.ravel() for each in np.meshgrid(loads[0][a], loads[1][b])]
        made_mw = power_mw(units, q, 100, 0.02)
        cheapest[a, b, thermal] = [
            (grid_cost(load[t] - made_mw, thermal, price[t]) + water * sum(q)).min() for t in range(4)
        ]
    best = min(
        sum(cheapest[on][t] for t, on in enumerate(zip(*(pattern for pattern, _ in way), strict=True)))
        + sum(starts for _, starts in way)
        for way in ways
    )
    assert found == approx(best, rel=1e-3)  # the search's own grid is 0.02 m3/s


def test_pinyinyis_two_units_on_one_penstock_are_loaded_as_a_brute_force_search_loads_them():
    # From the feasibility study (Strategic Consulting Group, 2016): turbine efficiency, times 0.948 for the generator.
    curve = Table(
        (0.1313, 0.2624, 0.3935, 0.5048, 0.5247), tuple(0.948 * each for each in (0.866, 0.888, 0.893, 0.897, 0.897))
    )
    units = [unit(name, 0.525, curve, min_flow_m3s=0.1313, head_loss_k=6.42, max_power_mw=0.95) for name in "AB"]
    plant, horizon = Plant("pinyinyi", tuple(units), Table.constant(631.5), 10.64, 1.05), hours(24)
    problem = problem_for([RunOfRiver(plant, 860.94, steady(1))], horizon, grid_for(horizon, price=89.5))
    problem.inflow_m3s["pinyinyi"][:] = river = np.linspace(0.1, 1.15, 24)
    plan = planned(problem)

    a, b = (each.ravel() for each in np.meshgrid(*[np.r_[0, np.arange(0.1313, 0.525, 0.0005), 0.525]] * 2))
    made = power_mw(units, [a, b], 229.44, 10.64)
    head = 229.44 - 10.64 * (a + b) ** 2
    made[np.maximum(power_mw(units[:1], [a], head, 0), power_mw(units[:1], [b], head, 0)) > 0.95] = 0
    counts = []
    for hour, flow_m3s in zip(plan.hours, river, strict=True):
        best = np.argmax(made * (a + b <= flow_m3s))
        assert made[best] - 1e-4 <= hour.sources["pinyinyi"] <= made[best] + 1e-3  # 0.0005 m3/s makes 0.9 kW
        counts.append(sum(each.running for each in hour.units.values()))
        assert counts[-1] == np.count_nonzero([a[best], b[best]])
    assert set(counts) == {0, 1, 2}
