"""Seeded awkward sites, and five-minute physics that carries an instruction out. It shares no code with the product."""

import time
from dataclasses import dataclass
from datetime import UTC, date, datetime

import numpy as np

from optimiser import (
    DownstreamLimit,
    Geometry,
    GuideCurve,
    Junction,
    MaxRelease,
    MinRelease,
    Outage,
    Plant,
    Reach,
    Reservoir,
    ReservoirState,
    Seasonal,
    System,
    Table,
    TableSpillway,
    Unit,
    Zone,
    recommend,
)
from optimiser.dispatch.horizon import Horizon
from optimiser.dispatch.planner import dispatch
from optimiser.dispatch.problem import DispatchProblem, Effort
from optimiser.dispatch.water import ReservoirInputs, rivers_for
from tests.optimiser.dispatch.cases import grid_for, steady
from tests.optimiser.dispatch.generated import FRANCIS, SHAPE

DAY, STEP_S = date(2024, 3, 1), 300
BORDERS_M = 103.0, 108.0
NEAR_M = 0.03


@dataclass(frozen=True)
class Case:
    system: System
    states: dict
    curves: dict
    town_m3s: float


def random_plant(random, name):
    sizes = random.uniform(4, 14, random.integers(1, 4))
    units = tuple(
        Unit(
            f"{name}.{n}",
            size,
            Table(tuple(size * FRANCIS[0]), tuple(FRANCIS[1])),
            min_flow_m3s=size * random.choice([0.3, 0.7]),
            max_power_mw=random.choice([np.inf, 0.45 * size]),
            rough_zones_m3s=((0.75 * size, 0.9 * size),) if random.random() < 0.3 else (),
            outages=(Outage(DAY, DAY),) if random.random() < 0.15 else (),
        )
        for n, size in enumerate(sizes)
    )
    design = sizes.sum()
    tailwater = Table((0, 6 * design), (50, random.choice([51, 70])))
    most, hours = design * random.choice([1, 1, 0.75]), random.choice([24, 24, 16, 6])
    return Plant(name, units, tailwater, random.uniform(0, 3) / design**2, most, float(hours))


def _reservoir(random, name, above_town):
    plant = random_plant(random, name)
    design = plant.design_flow_m3s
    area_km2 = design * 0.0036 * 10 ** random.uniform(-1, 2)  # a metre is from 6 minutes to 100 hours of full flow

    def limit(kind, label, low, high, *zones):
        flow = Seasonal.constant(design * random.uniform(low, high))
        return kind(f"{name} {label}", flow, zones=zones, continuous=bool(random.random() < 0.7 or zones))

    rules = [
        limit(MinRelease, "fish", 0.05, 0.3),
        limit(MaxRelease, "banks", 0.4, 0.9),
        limit(MaxRelease, "ration", 0.1, 0.4, "low"),
        limit(MinRelease, "evacuate", 0.5, 1.2, "flood"),
        DownstreamLimit(f"{name} town", "town", Seasonal.constant(design * random.uniform(0.7, 1.5) + 3)),
    ][: 4 + above_town]
    return Reservoir(
        name,
        Geometry(np.array([90.0, 130.0]), np.array([0.0, 40 * area_km2]), np.full(2, area_km2)),
        min_level_m=100.0,
        max_level_m=110.0,
        inflow=steady(0.3 * design),
        plant=plant,
        bypass_m3s=Table.constant(design * random.choice([0, 0.4, 2])),
        spillway=TableSpillway(Table((110, 112), (0, 4 * design))) if random.random() < 0.5 else None,
        recovery_days=float(random.choice([1, 7])),
        zones=(*map(Zone, ("low", "middle"), map(Seasonal.constant, BORDERS_M)), Zone("flood")),
        rules=tuple(rules[place] for place in random.permutation(len(rules)) if random.random() < 0.45),
    )


def awkward(seed):
    """One pool or two in cascade above a town, from a drought to a flood."""
    random = np.random.default_rng(seed)
    names = ["upper", "lower"][random.integers(2) :]
    pools = [_reservoir(random, name, name == "lower") for name in names]
    reaches = [Reach("upper", "lower", random.integers(3) / 24), Reach("lower", "town")][-len(pools) :]
    states = {}
    for pool in pools:
        design = pool.plant.design_flow_m3s
        states[pool.name] = ReservoirState(
            level_m=random.choice([random.uniform(100, 110), 105.0, 110.0, 102.9, 107.9]),
            inflow_m3s=design * random.choice([0.1, 0.3, 0.6, 0.9, 3.0]) * random.uniform(0.8, 1.2),
            past_outflow_m3s=(0.4 * design,),
        )
    curves = {name: GuideCurve((random.choice([105.0, 107.5, 102.0]),) * 12) for name in names}
    return Case(System((*pools, Junction("town", steady(3))), tuple(reaches)), states, curves, 3.0)


@dataclass(frozen=True)
class Order:
    """Each unit's flow, the share of the step for which it runs, and the outlets' flow, in every five minutes."""

    units_m3s: dict
    on: np.ndarray
    bypass_m3s: np.ndarray
    energy_mwh: float
    words: str


def recommended(case):
    orders = {}
    for name, advice in recommend(case.system, DAY, case.states, case.curves).items():
        on = np.clip(advice.running_hours * 12 - np.arange(288), 0, 1)
        words = " ".join([*advice.warnings, *(f'"{rule}"' for rule in advice.unmet_rules)])
        units = {unit.name: np.full(288, unit.flow_m3s) for unit in advice.units}
        orders[name] = Order(units, on, np.full(288, advice.bypass_m3s), advice.energy_mwh, words)
    return orders


def planned(case, start_hour, seed):
    horizon = Horizon.of(datetime(2024, 3, 1, start_hour, tzinfo=UTC), 1, UTC)
    shape, peak_mw = horizon.by_clock(SHAPE), 0.4 * sum(plant.design_flow_m3s for plant in case.system.plants.values())
    grid = (
        grid_for(horizon, price=200 * shape - 130)
        if seed % 2
        else grid_for(horizon, peak_mw * shape, buy=(peak_mw, 90 * shape))
    )
    pools = {name: ReservoirInputs(state=state, policy=case.curves[name]) for name, state in case.states.items()}
    rivers = rivers_for(case.system, horizon, grid, pools, {})
    problem = DispatchProblem(horizon, case.system, grid, rivers.water, rivers.inflow_m3s)
    plan = dispatch(problem, Effort(gap=0.02, time_limit_s=20, compares_flat=False), time.monotonic)
    return {
        name: Order(
            {
                unit.name: np.repeat([hour.units[unit.name].flow_m3s for hour in plan.hours], 12)
                for unit in pool.plant.units
            },
            np.ones(12 * len(horizon)),
            np.repeat([hour.reservoirs[name].bypass_m3s for hour in plan.hours], 12),
            plan.sources[name].energy_mwh,
            " ".join(each for each in plan.warnings if name in each),
        )
        for name, pool in case.system.reservoirs.items()
    }


def _followed(pool, level_m, inflow_m3s, release_m3s):
    """The level at the end of each five minutes, and the spill in them. The spillway is solved implicitly."""
    per_m3s, levels, spills = STEP_S / (1e6 * pool.geometry.area_km2[0]), [], []
    for inflow, release in zip(inflow_m3s, release_m3s, strict=True):
        unspilled = level_m + (inflow - release) * per_m3s
        slope = pool.spillway.rating.y[1] / 2 if pool.spillway else np.inf
        level_m = min(unspilled, 110 + (unspilled - 110) / (1 + slope * per_m3s)) if unspilled > 110 else unspilled
        levels.append(level_m)
        spills.append((unspilled - level_m) / per_m3s)
    return np.array(levels), np.array(spills)


def _unit_faults(plant, order):
    for unit in plant.units:
        flow = order.units_m3s.get(unit.name, np.zeros(1))
        flow = flow[flow > 0]
        rough = any(((flow > low + 1e-6) & (flow < high - 1e-6)).any() for low, high in unit.rough_zones_m3s)
        if (
            rough
            or (flow < unit.min_flow_m3s - 1e-6).any()
            or (flow > unit.max_flow_m3s + 1e-6).any()
            or (unit.outages and flow.size)
        ):
            yield f"{unit.name} cannot pass its flow"
    total = sum(order.units_m3s.values(), 0 * order.on)
    if total.max() > plant.max_flow_m3s + 1e-6 or order.on @ (total > 0) / 12 > plant.running_hours + 1e-6:
        yield "the plant is past its flow or its hours"


def _rule_faults(pool, level_m, release_m3s, spill_m3s, town_m3s):
    low, high = BORDERS_M
    inside = {(): level_m > 0, ("low",): level_m < low - NEAR_M, ("flood",): level_m > high + NEAR_M}
    for rule in pool.rules:
        limit, is_minimum = rule.flow_m3s.values[0], isinstance(rule, MinRelease)
        flow = release_m3s if isinstance(rule, MaxRelease) else release_m3s + spill_m3s + town_m3s * (not is_minimum)
        if rule.continuous or isinstance(rule, DownstreamLimit):
            flow = flow[inside[rule.zones]]
        else:
            flow = flow.mean(keepdims=True) if flow.size == 288 else flow[:0]
        if (flow < 0.98 * limit).any() if is_minimum else (flow > 1.02 * limit).any():
            yield f'"{rule.name}"'
    if level_m.min() < 100 - NEAR_M:
        yield "minimum"
    if level_m.max() > 110 + 2 * NEAR_M:
        yield "maximum level"


def faults(case, orders):
    """List what goes wrong when the orders are carried out, and that they did not name."""
    found, outflow_m3s = [], None
    for name, pool in case.system.reservoirs.items():
        order, state, plant = orders[name], case.states[name], pool.plant
        inflow_m3s = np.full(order.on.size, state.inflow_m3s)
        for reach in case.system.reaches_into(name):
            before = np.full(round(reach.travel_days * 288), case.states[reach.source].past_outflow_m3s[0])
            inflow_m3s += np.append(before, outflow_m3s)[: order.on.size]
        running_m3s = sum(order.units_m3s.values(), 0 * order.on)
        release_m3s = running_m3s * order.on + order.bypass_m3s
        level_m, spill_m3s = _followed(pool, state.level_m, inflow_m3s, release_m3s)
        outflow_m3s, mean_m = release_m3s + spill_m3s, (level_m + np.append(state.level_m, level_m[:-1])) / 2
        tailwater_m = np.interp(running_m3s + order.bypass_m3s + spill_m3s, plant.tailwater_m.x, plant.tailwater_m.y)
        head_m, energy_mwh = mean_m - tailwater_m - plant.head_loss_k * running_m3s**2, 0.0
        for unit in (each for each in plant.units if each.name in order.units_m3s):
            flow = order.units_m3s[unit.name]
            power_mw = 9.81e-3 * np.interp(flow, unit.efficiency.x, unit.efficiency.y) * flow * head_m
            energy_mwh += np.minimum(power_mw, unit.max_power_mw) @ order.on / 12
        if abs(energy_mwh - order.energy_mwh) > 0.02 * order.energy_mwh + 1e-6:
            found.append(f"{name} makes {energy_mwh:.2f} MWh, not {order.energy_mwh:.2f}")
        found += _unit_faults(plant, order)
        broken = _rule_faults(pool, mean_m, release_m3s, spill_m3s, case.town_m3s)
        found += [f"{name} breaks {each}" for each in broken if each not in order.words]
    return found
