"""The river between the reservoirs and plants: [junctions.<name>] and [[reaches]]."""

from typing import Annotated

from pydantic import Discriminator, Field, Tag

from ops.site.section import Section
from ops.site.sources.derived import InflowSource, RatingSection
from ops.site.values import TwelveFlows
from optimiser.model.reach import MAX_TRAVEL_DAYS, Reach

OwnInflow = Annotated[
    Annotated[TwelveFlows, Tag("<list>")] | Annotated[InflowSource, Tag("<source>")],
    Discriminator(lambda given: "<list>" if isinstance(given, list | tuple) else "<source>"),
]
"""A daily or monthly table, a method that derives one, or twelve monthly means that stand for every year."""


class JunctionSection(Section):
    """A point on the river where reaches meet, a tributary joins or a limit applies."""

    inflow: OwnInflow | None = None
    """The local inflow that joins here, in the same forms as a reservoir's `inflow`."""
    rating: RatingSection | None = None
    """The rating curve of a gauge here. It converts the live `stage` signal to the total flow."""


class ReachSection(Section):
    """A stretch of river. A reservoir, run-of-river plant or junction has at most one reach, which takes all its
    outflow. So rivers may join, but cannot split or form a loop."""

    source: str = Field(alias="from")
    """The reservoir, run-of-river plant or junction at its upstream end."""
    target: str = Field(alias="to")
    """The one at its downstream end."""
    travel_hours: float = Field(default=0.0, ge=0, le=24 * MAX_TRAVEL_DAYS)
    """The travel time of the water."""
    muskingum_x: float | None = Field(default=None, ge=0, le=0.5)
    """With it, flow is routed by Muskingum's method with K = `travel_hours`. Without it, flow is only delayed."""

    def built(self) -> Reach:
        return Reach(self.source, self.target, self.travel_hours / 24, self.muskingum_x)
