"""Everything that a plan is made from. An array has a value for each step of the horizon, unless it says each day."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from optimiser.dispatch.bounds import PlanRules
from optimiser.dispatch.horizon import Horizon
from optimiser.kernels.physics import power_mw
from optimiser.linear.routing import Arrivals, arrivals
from optimiser.model.plant import Plant, Unit
from optimiser.model.reservoir import Reservoir
from optimiser.model.system import Junction, System
from optimiser.series import Floats

Flags = np.typing.NDArray[np.bool_]

LEAST_LOAD = 0.1
"""Of its capacity, for a unit that states no minimum: at no load at all it would count as reserve for nothing."""


@dataclass(frozen=True, eq=False)
class Import:
    name: str
    max_mw: Floats
    price_per_mwh: Floats
    gives_reserve: bool = False


@dataclass(frozen=True, eq=False)
class Thermal:
    name: str
    max_mw: Floats
    price_per_mwh: Floats
    min_mw: float
    start_cost: float = 0.0
    min_up_hours: int = 1
    min_down_hours: int = 1


@dataclass(frozen=True, eq=False)
class Grid:
    """Up to `max_export_mw` beyond the load is sold at `price_per_mwh`."""

    load_mw: Floats
    reserve_mw: Floats
    price_per_mwh: Floats
    max_export_mw: Floats
    unserved_cost_per_mwh: float
    reserve_cost_per_mwh: float
    imports: tuple[Import, ...] = ()
    thermal: tuple[Thermal, ...] = ()

    @property
    def suppliers(self) -> tuple[Import | Thermal, ...]:
        return *self.imports, *self.thermal

    @cached_property
    def _prices(self) -> Floats:
        return np.concatenate([self.price_per_mwh, *(supplier.price_per_mwh for supplier in self.suppliers)])

    @property
    def lowest_price_per_mwh(self) -> float:
        """The least that a MWh is ever worth, where it is worth anything."""
        return float(self._prices[self._prices > 0].min(initial=self.unserved_cost_per_mwh / 10))

    @property
    def highest_price_per_mwh(self) -> float:
        return float(np.abs(self._prices).max(initial=self.unserved_cost_per_mwh))


@dataclass(frozen=True, eq=False)
class Water:
    """What a reservoir has to release. The arrays have a value for each day, and volumes are for its planned hours."""

    level_m: float
    value_per_m3: float
    """What the plan pays for water that leaves the pool."""
    advised_m3s: Floats
    """The steady release that the policy asks for."""
    budget_m3s_h: Floats
    """That release, with the water that was held back earlier today."""
    budgeted: bool
    """Whether the budget limits the plan."""
    dumped_m3s_h: Floats
    """What must go, on the days when the policy opens the outlets."""
    demand_share: Floats
    """The part of the day's demand that is still owed."""
    withdrawal_share: Floats
    """The part of the withdrawals that the rules before them leave water for."""
    conceded: Mapping[str, Flags]
    """By rule: the days on which the release decision itself could not keep it."""
    before_m3s: tuple[float, ...]
    """The outflow in the steps before the plan, oldest first. Before those it was steady."""
    priced: bool = False
    """Whether `value_per_m3` is the water's value, and not a token charge that keeps the units efficient."""
    released_m3s_h: float = 0.0
    """Today, before the plan starts."""
    held_m3s_h: float = 0.0
    yesterday_m3s: float = np.nan
    last_step_m3s: float = np.nan
    """The releases that ramp rules start from, if they are known."""
    end_level_m: float | None = None
    shortfall_cost_per_mwh: float = 0.0
    """What the plan pays for its plant's unmet demand: the cost that `value_per_m3` was worked out with."""
    made_today_mwh: float | None = None
    """Before the plan starts. None: the demand of those hours."""
    advised_mwh: Floats | float = 0.0
    """What the advised release makes."""

    def daily_means_m3s(self, release_m3s: Floats, horizon: Horizon) -> Floats:
        """Average a release over each whole day, with what went before the plan."""
        past_m3s_h = self.released_m3s_h * (horizon.first_steps == 0)
        return np.asarray((horizon.daily_sums(release_m3s) + past_m3s_h) / horizon.day_h)


@dataclass(frozen=True)
class Effort:
    """`gap` and `trivial_gain` are shares of the objective. The plan in force is kept unless beaten by the second."""

    gap: float = 0.001
    time_limit_s: float = 30.0
    trivial_gain: float = 0.005
    compares_flat: bool = True
    """Whether to work out the saving against running the same water flat."""


@dataclass(frozen=True)
class UnitState:
    running: bool
    for_h: float = np.inf
    """How long it has been so."""
    power_mw: float = np.nan
    """A running unit's load, if it is known. A ramp limit starts from it."""


@dataclass(frozen=True, eq=False)
class DispatchProblem:
    horizon: Horizon
    system: System
    grid: Grid
    water: Mapping[str, Water]
    """By reservoir."""
    inflow_m3s: Mapping[str, Floats]
    """By node: its own inflow, apart from what reaches bring."""
    states: Mapping[str, UnitState] = field(default_factory=dict)
    """By unit or thermal plant. One that is left out begins as suits the plan, with no start to pay."""
    unavailable: frozenset[str] = frozenset()
    run_today_h: Mapping[str, float] = field(default_factory=dict)
    """By plant: the hours that it ran today before the plan starts."""
    previous: Mapping[str, Floats] = field(default_factory=dict)
    """By unit or thermal plant: 1 where the plan in force runs it, 0 where not, and NaN beyond that plan's end."""
    fixed_flow_m3s: Mapping[str, Floats] = field(default_factory=dict)
    """By plant: a turbine flow to follow as closely as the limits allow."""

    @cached_property
    def plants(self) -> dict[str, Plant]:
        """By the name of their node, with every unit given a least flow."""
        return {
            node.name: replace(node.plant, units=tuple(map(with_least_flow, node.plant.units)))
            for node in self.system.nodes
            if not isinstance(node, Junction) and node.plant
        }

    @cached_property
    def available(self) -> dict[str, Flags]:
        """By unit or thermal plant."""
        units = [unit for plant in self.plants.values() for unit in plant.units]
        able = {unit.name: ~unit.out_on(self.horizon.dates) for unit in units}
        able |= {plant.name: (plant.max_mw >= plant.min_mw) & (plant.max_mw > 0) for plant in self.grid.thermal}
        return {name: flags & (name not in self.unavailable) for name, flags in able.items()}

    @cached_property
    def arrivals(self) -> dict[str, Arrivals]:
        """By node."""
        before_m3s = {name: water.before_m3s for name, water in self.water.items()}
        return arrivals(self.system, self.horizon, self.inflow_m3s, before_m3s)

    @cached_property
    def rules(self) -> dict[str, PlanRules]:
        """By reservoir."""
        return {name: PlanRules(each, self.horizon, self.unavailable) for name, each in self.system.reservoirs.items()}

    @cached_property
    def highest_price_per_mwh(self) -> float:
        """The most that a MWh could earn, with the shortfall that it averts."""
        shortfall = max((water.shortfall_cost_per_mwh for water in self.water.values()), default=0.0)
        return self.grid.highest_price_per_mwh + shortfall

    @cached_property
    def penalty_scale(self) -> dict[str, float]:
        """By node: the most that 1 m3/s for an hour could earn on its river. Penalties are multiples of it."""
        scales = {}
        for node in self.system.nodes:
            river = [each.name for each in self.system.river_of(node.name).nodes]
            stored = sum(3600 * water.value_per_m3 for name, water in self.water.items() if name in river)
            rated = max(sum(rated_mw_per_m3s(self.system, name) for name in river), 0.01)
            scales[node.name] = rated * self.highest_price_per_mwh + stored
        return scales

    def hours_left(self, plant: Plant) -> Floats:
        """Each day: how long the plant may still run."""
        limit = plant.running_hours
        left = np.full(self.horizon.days.size, limit if limit < 24 else np.inf, dtype=np.float64)
        left[0] = max(left[0] - self.run_today_h.get(plant.name, 0.0), 0.0)
        return left


def with_least_flow(unit: Unit) -> Unit:
    if unit.bands_m3s[0][0] > 0:
        return unit
    return replace(unit, min_flow_m3s=min(LEAST_LOAD * unit.max_flow_m3s, unit.bands_m3s[0][1]))


def rated_mw_per_m3s(system: System, node_name: str, level_m: float | None = None) -> float:
    """What the node's plant makes of each m3/s at its best, before losses in the waterway. By default it is full."""
    node = next(node for node in system.nodes if node.name == node_name)
    if isinstance(node, Junction) or node.plant is None:
        return 0.0
    if level_m is None:
        level_m = node.max_level_m if isinstance(node, Reservoir) else node.headwater_m
    efficiency = max(unit.peak_efficiency for unit in node.plant.units)
    return power_mw(efficiency, 1.0, level_m - min(node.plant.tailwater_m.y))
