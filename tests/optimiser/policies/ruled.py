"""Short runs of random rivers that have every kind of rule, operated at random."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from optimiser.model import rules
from optimiser.model.geometry import Geometry
from optimiser.model.lookups import ByDateAndLevel, ByInflow, ByLevel, ByLevelAndInflow, ByRelease, Seasonal, Table
from optimiser.model.outlets import Outlet
from optimiser.model.plant import Demand, RunOfRiver
from optimiser.model.reach import Reach
from optimiser.model.reservoir import Reservoir
from optimiser.model.spillways import TableSpillway
from optimiser.model.system import Junction, System
from optimiser.policies.foresight import ReleaseSchedule
from optimiser.policies.planning import Criteria, plan
from optimiser.series import DailySeries
from optimiser.simulation.prices import Prices
from tests.optimiser.awkward import DAY, random_plant
from tests.optimiser.reservoirs import flat

_ZONES = ("low", "middle", "flood")


def _flow(random, size_m3s, by_both=True):
    levels, inflows = (101.0, random.uniform(102, 108), 109.0), (0.0, size_m3s, 4 * size_m3s)
    values = tuple(map(tuple, size_m3s * random.uniform(0.2, 1.8, (3, 3))))
    kinds = [
        Seasonal.constant(values[0][0]),
        Seasonal.constant(values[0][0]),
        ByLevel(levels, values[0]),
        ByInflow(inflows, values[0]),
        ByDateAndLevel(((1, 1), (DAY.month, DAY.day), (12, 1)), levels, values, "linear"),
        ByLevelAndInflow(levels, inflows, values),
    ]
    return kinds[random.integers(5 + by_both)]


def _rules(random, size_m3s):
    def flow(share, by_both=True):
        return _flow(random, share * size_m3s, by_both)

    steps = ByRelease((0.0, size_m3s), (0.1 * size_m3s, 0.5 * size_m3s))
    every = [
        rules.MinRelease("fish", flow(0.2)),
        rules.MinRelease("boats", flow(0.5)),
        rules.EmergencyRelease("dam", ByLevel((109.0, 112.0), (0.5 * size_m3s, 3 * size_m3s))),
        rules.MaxRelease("banks", flow(0.6)),
        rules.OutletMinimum("valve", "valve", flow(0.1)),
        rules.OutletMaximum("shut", random.choice(["valve", "gate", "turbines"]), flow(0.3)),
        rules.MeetDemand("demand"),
        rules.Ramp("ramp", *(steps if random.random() < 0.3 else size_m3s * random.uniform(0.05, 1) for _ in "rf")),
        rules.LevelRamp("slides", *random.uniform(0.05, 2, 2)),
        rules.Withdrawal("farms", flow(0.2, by_both=False)),
        rules.DownstreamLimit("town", "town", Seasonal.constant(size_m3s * random.uniform(0.5, 3))),
        rules.DownstreamMinimum("intake", "town", Seasonal.constant(size_m3s * random.uniform(0.3, 1.5))),
    ]
    chosen = [every[place] for place in random.permutation(len(every))[: random.integers(7)]]
    by_zone = random.choice([0, 0.5])
    return tuple(
        replace(rule, zones=tuple(random.choice(_ZONES, random.integers(1, 3), replace=False).tolist()))
        if random.random() < by_zone and rule.name != "dam"
        else rule
        for rule in chosen
    )


def _inflow(random, size_m3s, days):
    flows = 10 ** random.uniform(-1.3, 0.5) * random.lognormal(0, 0.6, days) - 0.1 * (random.random() < 0.2)
    return DailySeries(DAY - timedelta(days // 2), size_m3s * flows)


def _reservoir(random, name, days):
    plant = random_plant(random, name)
    size_m3s = plant.design_flow_m3s
    area_km2 = size_m3s * 0.0864 * 10 ** random.uniform(-1.5, 1)  # a metre is from 45 minutes to 10 days of full flow
    tailwater = Table((0, 6 * size_m3s), (92, 108)) if random.random() < 0.15 else plant.tailwater_m
    demand = Demand(size_m3s * random.uniform(0.3, 2.5))
    bottom_m = random.choice([90.0, 100.0])
    sizes = area_km2 * np.array([[0, 0.5 * (105 - bottom_m), 40], [0.3, 1, 2]])
    middle = Seasonal.month_ends(random.uniform(106, 109, 12)) if random.random() < 0.5 else Seasonal.constant(108.0)
    return Reservoir(
        name,
        Geometry(np.array([bottom_m, 105, 130]), *sizes),
        100.0,
        110.0,
        _inflow(random, size_m3s, days),
        replace(plant, tailwater_m=tailwater, demand=demand),
        (random.uniform(-100, 300),) * 12,
        seepage_m3s=Table((100.0, 110.0), (0.0, size_m3s * random.uniform(0, 0.05))),
        spillway=TableSpillway(Table((110, 112), (0, size_m3s * random.uniform(0.5, 4))))
        if random.random() < 0.4
        else None,
        zones=(rules.Zone("low", Seasonal.constant(103.0)), rules.Zone("middle", middle), rules.Zone("flood")),
        rules=_rules(random, size_m3s),
        outlets=(
            Outlet("valve", Table((95.0, 110.0), (0.0, size_m3s * random.uniform(0.05, 0.5)))),
            Outlet("gate", Table((104.0, 112.0), (0.0, size_m3s * random.uniform(0.05, 3)))),
        ),
        max_flood_level_m=111.0 if random.random() < 0.3 else None,
    )


def ruled_problem(random, days):
    """One to three reservoirs above a town, in a chain or side by side, and perhaps a run-of-river plant."""
    nodes = [_reservoir(random, name, days) for name in "abc"[: random.integers(1, 4)]]
    if random.random() < 0.4:
        passed, taken = (Seasonal.constant(random.choice([0.0, 2.0])) for _ in range(2))
        weir = RunOfRiver(random_plant(random, "weir"), 75.0, _inflow(random, 3.0, days), passed, taken, 2.0)
        nodes.insert(random.integers(len(nodes) + 1), weir)
    nodes.append(Junction("town", _inflow(random, 5.0, days)))
    reaches = [
        Reach(
            node.name,
            nodes[place + 1].name if random.random() < 0.7 else "town",
            random.choice([0, 0, 0.4, 1.5]),
            random.choice([None, 0.2]),
        )
        for place, node in enumerate(nodes[:-1])
    ]
    system = System(tuple(nodes), tuple(reaches))
    prices = Prices(tuple(random.uniform(10, 90, random.choice([1, 24]))), tuple(random.uniform(50, 200, 12)))
    made = plan(system, dict.fromkeys(system.reservoirs, flat(106.0)), criteria=Criteria(prices))
    starts_m = {
        name: random.choice([random.uniform(100, 110), 100.0, 103.0, 108.0, 110.0]) for name in system.reservoirs
    }
    return next(made.river_problems(None, None, starts_m))


def random_attempt(random, problem):
    days, alone = (problem.period[1] - problem.period[0]).days + 1, bool(random.random() < 0.5)
    policies = {}
    for name, pool in problem.river.reservoirs.items():
        shares = random.choice([0, 1, 5], days) if random.random() < 0.5 else random.uniform(0, 1.2, days)
        schedule = ReleaseSchedule(pool.plant.design_flow_m3s * shares, flat(106.0), alone)
        policies[name] = schedule if random.random() < 0.8 else flat(random.uniform(100, 110))
    return problem.tried(policies)
