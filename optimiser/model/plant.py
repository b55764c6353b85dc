"""Powerhouses and their units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from optimiser.errors import InputError
from optimiser.model.lookups import Seasonal, Table
from optimiser.record_input import InflowField
from optimiser.series import Days, Floats, Ints, days_from, days_in_month, month_index


@dataclass(frozen=True)
class Outage:
    """A unit is out from `first` to `last`, both days included."""

    first: date
    last: date


@dataclass(frozen=True)
class HillChart(Table):
    """Efficiency against flow, with a row for each net head: linear between the points, and constant beyond them.

    As a `Table` it is the row with the highest peak. Make one with `of`.
    """

    head_m: tuple[float, ...]
    rows: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, flow_m3s: Sequence[float], head_m: Sequence[float], rows: Sequence[Sequence[float]]) -> "HillChart":
        if not flow_m3s or not rows or len(rows) != len(head_m) or any(len(row) != len(flow_m3s) for row in rows):
            raise InputError(
                f"the efficiency needs a row for each of the {len(head_m)} heads, with a value for each of the "
                f"{len(flow_m3s)} flows"
            )
        heads = Table(tuple(head_m), tuple(head_m)).x
        return cls(tuple(flow_m3s), tuple(max(rows, key=max)), heads, tuple(map(tuple, rows)))

    def at_head(self, flow_m3s: ArrayLike, head_m: ArrayLike) -> Floats:
        flow, head = np.asarray(flow_m3s, dtype=np.float64), np.asarray(head_m, dtype=np.float64)
        shares = (np.interp(head, self.head_m, corner) for corner in np.eye(len(self.rows)))
        return np.asarray(
            sum(share * np.interp(flow, self.x, row) for share, row in zip(shares, self.rows, strict=True))
        )


@dataclass(frozen=True)
class Penstock:
    """A pipe that feeds some of a plant's units. It loses `head_loss_k` x (the flow of those units)^2."""

    name: str
    head_loss_k: float


@dataclass(frozen=True)
class Unit:
    """A turbine and its generator. `efficiency` is against the unit's flow in m3/s, or is a `HillChart`.

    It is overall, water to wire, unless there is a `generator_efficiency`, which is against the output in MW.
    `head_loss_k` is the loss in the unit's own branch. `rough_zones_m3s` are ranges of flow never to be run in.
    """

    name: str = field(compare=False)
    max_flow_m3s: float
    efficiency: Table
    min_flow_m3s: float = 0.0
    max_power_mw: float = math.inf
    head_loss_k: float = 0.0
    rough_zones_m3s: tuple[tuple[float, float], ...] = ()
    outages: tuple[Outage, ...] = field(default=(), compare=False)
    start_cost: float = field(default=0.0, compare=False)
    min_up_hours: int = field(default=1, compare=False)
    min_down_hours: int = field(default=1, compare=False)
    generator_efficiency: Table | None = None
    penstock: Penstock | None = None
    ramp_mw_per_h: float = field(default=math.inf, compare=False)

    def __post_init__(self) -> None:
        if not 0 <= self.min_flow_m3s <= self.max_flow_m3s or self.max_flow_m3s <= 0:
            raise InputError(
                f"the least flow ({self.min_flow_m3s:g}) must be from 0 to the most ({self.max_flow_m3s:g})"
            )
        if np.min(self.efficiency_rows) < 0 or not 0 < np.max(self.efficiency_rows) <= 1:
            raise InputError("an efficiency is a fraction: write 88% as 0.88")
        if (generator := self.generator_efficiency) and not (
            0 < min(generator.y) <= max(generator.y) <= 1 and (np.diff(np.divide(generator.x, generator.y)) > 0).all()
        ):
            raise InputError("a generator's efficiency is a fraction above 0, and more output must need more input")
        if any(low >= high for low, high in self.rough_zones_m3s) or not self.bands_m3s:
            raise InputError("a rough zone is [low, high] in m3/s, and must leave the unit some flow to run at")

    @property
    def efficiency_rows(self) -> tuple[tuple[float, ...], ...]:
        """One for each head, at the flows `efficiency.x`."""
        return self.efficiency.rows if isinstance(self.efficiency, HillChart) else (self.efficiency.y,)

    @property
    def generator_by_shaft_mw(self) -> Table:
        """The generator's efficiency against the power that the turbine gives it."""
        generator = self.generator_efficiency or Table.constant(1.0)
        return Table(tuple(mw / share for mw, share in zip(generator.x, generator.y, strict=True)), generator.y)

    @property
    def peak_efficiency(self) -> float:
        """Water to wire."""
        return max(self.efficiency.y) * (max(self.generator_efficiency.y) if self.generator_efficiency else 1.0)

    @property
    def bands_m3s(self) -> tuple[tuple[float, float], ...]:
        """The ranges of flow that the unit may run in, lowest first."""
        bands, low = [], self.min_flow_m3s
        for start, end in sorted(self.rough_zones_m3s):
            if start >= low and start > 0:
                bands.append((low, min(start, self.max_flow_m3s)))
            low = max(low, end)
        bands.append((low, self.max_flow_m3s))
        return tuple(band for band in bands if band[0] <= band[1])

    def out_on(self, days: Days) -> np.typing.NDArray[np.bool_]:
        out = np.zeros(days.shape, dtype=np.bool_)
        for outage in self.outages:
            out |= (days >= np.datetime64(outage.first)) & (days <= np.datetime64(outage.last))
        return out


@dataclass(frozen=True)
class Demand:
    """Energy that the plant owes in a year. Without `share_pct` (twelve, January first) every day owes the same."""

    annual_gwh: float
    share_pct: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.share_pct is not None and (len(self.share_pct) != 12 or abs(sum(self.share_pct) - 100) > 1):
            raise InputError(f"share_pct needs twelve values that add up to 100, not {sum(self.share_pct):g}")

    def daily_shares(self, days: Days) -> Floats:
        """Each day's fraction of its year's demand."""
        if self.share_pct is None:
            years = days.astype("datetime64[Y]")
            lengths = (years + 1).astype("datetime64[D]") - years.astype("datetime64[D]")
            return np.asarray(1 / lengths.astype(np.float64))
        return np.asarray(np.array(self.share_pct)[month_index(days)] / sum(self.share_pct) / days_in_month(days))

    def daily_mwh(self, days: Days) -> Floats:
        return 1000 * self.annual_gwh * self.daily_shares(days)


@dataclass(frozen=True, eq=False)
class Plant:
    """Units on one waterway, which loses `head_loss_k` x (plant flow)^2.

    `tailwater_m` is against the flow in the river below, spill included. A plant that runs `running_hours` a day
    passes the day's water in that time: at a higher flow, so with a higher loss.
    """

    name: str
    units: tuple[Unit, ...]
    tailwater_m: Table
    head_loss_k: float = 0.0
    max_flow_m3s: float = math.inf
    running_hours: float = 24.0
    demand: Demand | None = None

    def __post_init__(self) -> None:
        if not self.units:
            raise InputError("a plant needs at least one unit")

    @property
    def design_flow_m3s(self) -> float:
        return min(self.max_flow_m3s, sum(unit.max_flow_m3s for unit in self.units))

    def unit_sets(self, days: Days, unavailable: frozenset[str] = frozenset()) -> tuple[list[tuple[Unit, ...]], Ints]:
        """The different sets of units that are available over these days, and which set each day has."""
        units = tuple(unit for unit in self.units if unit.name not in unavailable)
        if not any(unit.outages for unit in units):
            return [units], np.zeros(days.shape, dtype=np.int64)
        patterns, index = np.unique(np.array([unit.out_on(days) for unit in units]).T, axis=0, return_inverse=True)
        return [tuple(compress(units, ~out)) for out in patterns], index.ravel()

    def available(self, day: date, unavailable: frozenset[str] = frozenset()) -> tuple[Unit, ...]:
        """The units that are neither in an outage that day nor named as unavailable."""
        return self.unit_sets(days_from(day, 1), unavailable)[0][0]


@dataclass(frozen=True, eq=False)
class RunOfRiver:
    """A plant with no storage. `inflow` is the river's own flow, apart from what reaches bring.

    The environmental flow stays in the river, irrigation is then taken out of it, and the units get the rest.
    """

    plant: Plant
    headwater_m: float
    inflow: InflowField = InflowField()
    environmental_flow_m3s: Seasonal = field(default_factory=lambda: Seasonal.constant(0.0))
    irrigation_m3s: Seasonal = field(default_factory=lambda: Seasonal.constant(0.0))
    station_use_pct: float = 0.0

    def __post_init__(self) -> None:
        tailwater_m = min(self.plant.tailwater_m.y)
        if self.headwater_m <= tailwater_m:
            raise InputError(f"the headwater ({self.headwater_m:g} m) must be above the tailwater ({tailwater_m:g} m)")

    @property
    def name(self) -> str:
        return self.plant.name

    def irrigated_m3s(self, days: Days, river_m3s: Floats) -> Floats:
        """What irrigation takes from these flows at the intake, which have `days` on their last axis."""
        spare_m3s = np.maximum(river_m3s - self.environmental_flow_m3s.on(days), 0.0)
        return np.minimum(self.irrigation_m3s.on(days), spare_m3s)
