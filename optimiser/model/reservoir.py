"""A reservoir, with its outlets and rules."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from optimiser.errors import InputError
from optimiser.model.geometry import Geometry
from optimiser.model.lookups import ByLevelAndInflow, Seasonal, Table
from optimiser.model.outlets import BYPASS, MAX_OUTLETS, TURBINES, Outlet, outlet_flows, total_capacity
from optimiser.model.plant import Plant
from optimiser.model.rules import MeetDemand, OutletMaximum, OutletMinimum, Rule, Withdrawal, Zone
from optimiser.model.spillways import Spillway
from optimiser.record_input import InflowField
from optimiser.series import Days, Floats, Ints, days_in_month, month_index

MAX_RULES = 30
MAX_ZONES = 30
_OVERTOPPING_SHARE = 0.1
"""Of the geometry's span: how far above its top a gated pool is followed."""


@dataclass(frozen=True, eq=False)
class Reservoir:
    """`inflow` is its own catchment's, apart from what reaches bring. `evaporation_mm` is twelve monthly depths.

    A release goes through the turbines first, and then through `outlets` in their order. `bypass_m3s` is short for
    a first outlet named bypass. It and `seepage_m3s` are against level. `guide_min_m` and `guide_max_m` bound the
    optimiser's curve. Without `zones` there are three: inactive, conservation and flood.

    `max_flood_level_m` must not be passed, and holding the pool under it comes before every rule.
    """

    name: str
    geometry: Geometry
    min_level_m: float
    max_level_m: float
    inflow: InflowField = InflowField()
    plant: Plant | None = None
    evaporation_mm: tuple[float, ...] = (0.0,) * 12
    seepage_m3s: Table = field(default_factory=lambda: Table.constant(0.0))
    bypass_m3s: Table = field(default_factory=lambda: Table.constant(0.0))
    spillway: Spillway | None = None
    recovery_days: float = 1.0
    zones: tuple[Zone, ...] = ()
    rules: tuple[Rule, ...] = ()
    guide_min_m: Seasonal | None = None
    guide_max_m: Seasonal | None = None
    outlets: tuple[Outlet, ...] = ()
    max_flood_level_m: float | None = None

    def __post_init__(self) -> None:
        if not self.zones:
            inactive = Zone("inactive", Seasonal.constant(self.min_level_m))
            conservation = Zone("conservation", Seasonal.constant(self.max_level_m))
            object.__setattr__(self, "zones", (inactive, conservation, Zone("flood")))
        if mistakes := [*(self._level_mistakes() or self._zone_mistakes()), *self._rule_mistakes()]:
            raise InputError("\n".join(mistakes))

    def _level_mistakes(self) -> list[str]:
        mistakes = []
        flood_m = self.max_flood_level_m
        for what in ("min_level_m", "max_level_m", *(() if flood_m is None else ("max_flood_level_m",))):
            try:
                self.geometry.require(getattr(self, what), what)
            except InputError as error:
                mistakes.append(str(error))
        if self.min_level_m >= self.max_level_m:
            mistakes.append(f"min_level_m ({self.min_level_m:g}) must be below max_level_m ({self.max_level_m:g})")
        if flood_m is not None and flood_m < self.max_level_m:
            mistakes.append(f"max_flood_level_m ({flood_m:g}) must be at or above max_level_m ({self.max_level_m:g})")
        if self.spillway and self.spillway.crest_m < self.max_level_m:
            mistakes.append(
                f"the spillway's crest ({self.spillway.crest_m:g} m) is below max_level_m ({self.max_level_m:g} m), "
                "so the pool cannot be held there. Lower max_level_m, or describe a gated spillway as an outlet."
            )
        if self.plant and min(self.plant.tailwater_m.y) >= self.min_level_m:
            mistakes.append(
                f"the tailwater of plant {self.plant.name} must be below min_level_m ({self.min_level_m:g})"
            )
        names = [name for outlet in self.all_outlets for name in {outlet.name, *outlet.gate_names}]
        if len(set(names)) < len(names) or len(self.outlets) > MAX_OUTLETS:
            mistakes.append(
                f"each outlet needs a name of its own (that of bypass_m3s is {BYPASS}), "
                f"and there can be {MAX_OUTLETS} at most"
            )
        if len(self.evaporation_mm) != 12 or self.recovery_days < 1:
            mistakes.append("evaporation_mm needs twelve values, and recovery_days must be 1 or more")
        return mistakes

    def _zone_mistakes(self) -> list[str]:
        if len({zone.name for zone in self.zones}) < len(self.zones) or len(self.zones) > MAX_ZONES:
            return [f"each zone needs a name of its own, and there can be {MAX_ZONES} at most"]
        if any(zone.top_m is None for zone in self.zones[:-1]):
            return ["every zone but the last needs a top_m"]
        year = np.arange("2004-01-01", "2005-01-01", dtype="datetime64[D]")
        tops_m = self.zone_tops_m(year)
        for t, place in np.argwhere(np.diff(tops_m, axis=1) < 0).tolist():
            lower, upper = (f"{self.zones[each].name!r} ({tops_m[t, each]:g} m)" for each in (place, place + 1))
            day = year[t].item()
            return [f"list the zones from the lowest up: on {day:%d %B} the top of {upper} is below that of {lower}"]
        low, high = self.guide_bounds_m(year)
        if (low > high + 1e-9).any():
            day = year[low > high + 1e-9][0].item()
            return [f"on {day:%d %B} the lowest level allowed for the guide curve is above the highest"]
        return []

    def _rule_mistakes(self) -> list[str]:
        mistakes = []
        names = [zone.name for zone in self.zones]
        if len({rule.name for rule in self.rules}) < len(self.rules) or len(self.rules) > MAX_RULES:
            mistakes.append(f"each rule needs a name of its own, and there can be {MAX_RULES} at most")
        for rule in self.rules:
            for unknown in sorted(set(rule.zones) - set(names)):
                mistakes.append(f"rule {rule.name!r} names the zone {unknown!r}. The zones are {', '.join(names)}.")
            if isinstance(rule, MeetDemand) and not (self.plant and self.plant.demand):
                mistakes.append(f"rule {rule.name!r} meets a demand: give the reservoir's plant a `demand`")
            if isinstance(rule, Withdrawal) and isinstance(rule.flow_m3s, ByLevelAndInflow):
                mistakes.append(f"rule {rule.name!r}: a withdrawal can depend on level or on inflow, but not on both")
            if isinstance(rule, OutletMinimum | OutletMaximum):
                known = [outlet.name for outlet in self.all_outlets]
                known += [TURBINES] if self.plant and isinstance(rule, OutletMaximum) else []
                if rule.outlet not in known:
                    listed = ", ".join(known) or "none"
                    mistakes.append(f"rule {rule.name!r} names the outlet {rule.outlet!r}. It can name: {listed}.")
        return mistakes

    @cached_property
    def all_outlets(self) -> tuple[Outlet, ...]:
        """In their order of use, with that of `bypass_m3s`."""
        return (Outlet(BYPASS, self.bypass_m3s), *self.outlets) if any(self.bypass_m3s.y) else tuple(self.outlets)

    @cached_property
    def outlet_capacity_m3s(self) -> Table:
        """What all the outlets can pass beside the turbines, against level."""
        return total_capacity(self.all_outlets)

    @property
    def largest_release_m3s(self) -> float:
        """With the turbines and every outlet fully open."""
        return max(self.outlet_capacity_m3s.y) + (self.plant.design_flow_m3s if self.plant else 0.0)

    def outlet_flows_m3s(self, level_m: ArrayLike, bypass_m3s: ArrayLike) -> dict[str, Floats]:
        """Each outlet's part of the water that passes the turbines by."""
        reached = np.cumsum([outlet.capacity_m3s.at(level_m) for outlet in self.all_outlets], axis=0)
        return outlet_flows(self.all_outlets, np.asarray(bypass_m3s, dtype=np.float64), list(reached))

    def gates_among(self, unavailable: frozenset[str]) -> frozenset[str]:
        """Pick this reservoir's from the names of what is out of service, where a gate is `<reservoir>.<gate>`."""
        prefix = f"{self.name}."
        return frozenset(name.removeprefix(prefix) for name in unavailable if name.startswith(prefix))

    def outlet_shares(self, days: Days, unavailable: frozenset[str] = frozenset()) -> Floats:
        """Days by outlets: the share of each one's gates that is in service."""
        shares, out = np.ones((days.size, len(self.all_outlets))), self.gates_among(unavailable)
        for place, outlet in enumerate(self.all_outlets):
            if out or outlet.outages:
                shares[:, place] = outlet.working(days, out).mean(axis=1)
        return shares

    @property
    def is_gated(self) -> bool:
        """Whether nothing spills: the gates hold back all that they do not pass, even above `max_level_m`."""
        return self.spillway is None and self.max_flood_level_m is not None and bool(self.all_outlets)

    @property
    def spill_level_m(self) -> float:
        """Where water starts to leave uncontrolled. At a gated dam that is overtopping, well above the geometry."""
        if self.is_gated:
            bottom_m, top_m = self.geometry.level_m[[0, -1]].tolist()
            return float(top_m + _OVERTOPPING_SHARE * (top_m - bottom_m))
        return self.spillway.crest_m if self.spillway else self.max_level_m

    @property
    def has_flood_limit(self) -> bool:
        """Whether there is a `max_flood_level_m` that the pool could reach."""
        return self.max_flood_level_m is not None and (self.spillway is not None or self.is_gated)

    @property
    def highest_level_m(self) -> float:
        """The top of the room for floods: `max_flood_level_m` if the pool can get there, or else where it spills.

        Plans use this, since `spill_level_m` is far above the geometry where the dam `is_gated`.
        """
        if self.max_flood_level_m is not None and self.has_flood_limit:
            return self.max_flood_level_m
        return self.spill_level_m

    def spill_m3s(self, level_m: ArrayLike) -> Floats:
        """What the spillway's rating gives at these levels; 0 without one."""
        return self.spillway.flow_m3s(level_m) if self.spillway else np.zeros(np.shape(level_m))

    def evaporation_m(self, days: Days) -> Floats:
        """The depth lost on each day."""
        return np.asarray(np.array(self.evaporation_mm)[month_index(days)] / 1000 / days_in_month(days))

    def zone_tops_m(self, days: Days) -> Floats:
        """Days by zones. The highest zone goes on upwards, whatever its top."""
        tops = [zone.top_m.on(days) for zone in self.zones[:-1] if zone.top_m]
        return np.column_stack([*tops, np.full(days.shape, np.inf)])

    def flood_level_m(self, days: Days) -> Floats:
        """Where the flood zone begins; without one, `max_level_m`.

        It is the zone named "flood", or else the lowest whose name begins with that word, as "Flood Control" does.
        """
        names = [zone.name.lower() for zone in self.zones[1:]]
        for candidates in (names, [re.split(r"[\W_]", name)[0] for name in names]):
            if "flood" in candidates:
                return self.zone_tops_m(days)[:, candidates.index("flood")]
        return np.full(days.shape, self.max_level_m)

    def guide_bounds_m(self, days: Days) -> tuple[Floats, Floats]:
        """The lowest and highest level that an optimised curve may have. It stays out of the flood zone."""
        low = self.guide_min_m.on(days) if self.guide_min_m else np.full(days.shape, -np.inf)
        high = self.guide_max_m.on(days) if self.guide_max_m else np.full(days.shape, np.inf)
        return np.maximum(low, self.min_level_m), np.minimum(
            np.minimum(high, self.flood_level_m(days)), self.max_level_m
        )

    def month_end_bounds_m(self) -> tuple[Floats, Floats]:
        """Find twelve lowest and highest month-end levels, January first, that keep a curve in bounds on every day."""
        days = np.arange("2000-12-31", "2002-01-01", dtype="datetime64[D]")
        ends = np.flatnonzero(month_index(days) != month_index(days + 1))
        low, high = self.guide_bounds_m(days)
        ceiling = _straight_under(high, ends)
        return np.minimum(-_straight_under(-low, ends), ceiling), ceiling


def _straight_under(top: Floats, ends: Ints) -> Floats:
    """Lower the month-end values until the straight line between them is nowhere above `top`."""
    under = top[ends]
    for month, (first, last) in enumerate(pairwise(ends)):
        days = top[first : last + 1]
        rise, room = np.linspace(days[0], days[-1], days.size) - days.min(), days - days.min()
        share = np.min(room / np.maximum(rise, 1e-12), where=rise > room + 1e-9, initial=1.0)
        under[month : month + 2] = np.minimum(under[month : month + 2], days[[0, -1]] - (1 - share) * rise[[0, -1]])
    return np.append(under[1:-1], min(under[0], under[-1]))
