"""A reservoir's [outlets.<name>] tables."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from ops.site.section import Section
from ops.site.sections.plants import OutageSection
from ops.site.sources.lookups import Lookups
from ops.site.values import Flow, FlowOfLevelOrFile, Level, LookupFile, Positive, by_form
from optimiser.model.gates import Gate, LiftGate, OpeningUnit, RatedGate, Valve
from optimiser.model.lookups import TwoWayTable
from optimiser.model.outlets import MAX_GATES, GateOutage, Outlet, capacity_of

_DIMENSIONS = {
    "radial": ("sill_m", "width_m", "height_m"),
    "sluice": ("sill_m", "width_m", "height_m"),
    "valve": ("centre_m", "diameter_m"),
}
_COEFFICIENTS = {"radial": (0.7, 2.1), "sluice": (0.6, 1.7), "valve": (0.7, 0.0)}


class GateOutageSection(OutageSection):
    """Days on which gates stay shut."""

    gates: tuple[int, ...] = ()
    """Their numbers, from 1. Default: all of the outlet's."""


class GateRating(Section):
    """One gate's flow against level and opening: linear between the points, and constant beyond the levels."""

    level_m: tuple[Level, ...]
    """Levels, rising from the sill."""
    opening: tuple[Flow, ...]
    """Openings, in rising order up to fully open, in the outlet's `opening_unit`."""
    flow_m3s: tuple[tuple[Flow, ...], ...]
    """A row for each level, with the flow at each opening."""


Rating = Annotated[
    Annotated[GateRating, Tag("<table>")] | Annotated[LookupFile, Tag("<file>")],
    by_form("file", "table", cure="{ level_m = [...], opening = [...], flow_m3s = [[...], ...] }, or a file"),
]


class OutletSection(Section):
    """Equal gates or valves beside the turbines. Give `capacity`, `rating`, or `type` and dimensions."""

    capacity: FlowOfLevelOrFile | None = None
    """The total flow with all gates fully open, in m3/s: one flow, or flows against level. Start a table at the sill,
    with a flow of 0."""
    rating: Rating | None = None
    """The flow of one gate against level and opening."""
    opening_unit: OpeningUnit = "m"
    """The unit of a rating's openings. A radial or sluice gate's are in m, and a valve's in %."""
    type: Literal["radial", "sluice", "valve"] | None = None
    """The kind of gate. Its flow is computed as free flow, with no submergence by the tailwater."""
    sill_m: Level | None = None
    """The level of a radial or sluice gate's sill."""
    width_m: Positive | None = None
    """The width of one gate."""
    height_m: Positive | None = None
    """The largest opening of one gate."""
    centre_m: Level | None = None
    """The level of a valve's centre."""
    diameter_m: Positive | None = None
    """The diameter of a valve."""
    coefficient: float | None = Field(default=None, gt=0, le=1)
    """C in Q = C A sqrt(2 g H). Default: 0.7 for a radial gate or a valve, and 0.6 for a sluice."""
    weir_coefficient: float | None = Field(default=None, gt=0, le=2.6)
    """C in Q = C W H^1.5, once the gate is clear of the water. Default: 2.1 for a radial gate, and 1.7 for a sluice."""
    count: int = Field(default=1, ge=1, le=MAX_GATES)
    """How many gates there are. Several are named `<outlet>_1`, `<outlet>_2` and so on."""
    order: tuple[int, ...] = ()
    """The gates' numbers in the order in which they open. Default: from 1."""
    together: bool = True
    """If true, the gates open evenly, one step each in turn. If false, each opens fully before the next."""
    step: Positive | None = None
    """The smallest change of a gate's opening, in m or %."""
    outages: tuple[GateOutageSection, ...] = ()
    """Days on which gates cannot be opened."""

    @model_validator(mode="after")
    def _described_once(self) -> Self:
        if sum(given is not None for given in (self.capacity, self.rating, self.type)) != 1:
            raise ValueError("give one of capacity, rating, or type with the gate's dimensions")
        needed = _DIMENSIONS.get(self.type or "", ())
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise ValueError(f'type = "{self.type}" needs {", ".join(missing)}')
        allowed = {*needed, "coefficient" * bool(needed), "weir_coefficient" * ("sill_m" in needed)}
        allowed.add("opening_unit" * (self.rating is not None))
        special = {*_DIMENSIONS["radial"], *_DIMENSIONS["valve"], "coefficient", "weir_coefficient", "opening_unit"}
        if unused := sorted(self.model_fields_set & special - allowed):
            raise ValueError(f"{', '.join(unused)} would not be used for this kind of outlet. Remove it")
        return self

    def _gate(self, lookups: Lookups) -> Gate:
        if isinstance(rating := self.rating, LookupFile):
            return lookups.rated_gate(rating, self.opening_unit)
        if rating:
            return RatedGate(TwoWayTable(rating.level_m, rating.opening, rating.flow_m3s), self.opening_unit)
        kind = self.type or ""
        sizes, (orifice, weir) = [getattr(self, key) for key in _DIMENSIONS[kind]], _COEFFICIENTS[kind]
        if kind == "valve":
            return Valve(sizes[0], sizes[1], self.coefficient or orifice)
        return LiftGate(sizes[0], sizes[1], sizes[2], self.coefficient or orifice, self.weir_coefficient or weir)

    def built(self, name: str, lookups: Lookups) -> Outlet:
        gate = self._gate(lookups) if self.capacity is None else None
        return Outlet(
            name,
            capacity_of(gate, self.count) if gate else lookups.by_level(self.capacity or 0.0),
            count=self.count,
            gate=gate,
            step=self.step or 0.0,
            order=self.order,
            together=self.together,
            outages=tuple(GateOutage(each.first, each.last, each.gates) for each in self.outages),
        )
