"""Guide curves: the one in force, the proposal, and the earlier ones."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from fastapi import APIRouter

from ops.advice.studies import CurvePerformance
from ops.api.dependencies import Engineer, RunningService, Viewer
from ops.api.fields import Body, Id, Note
from ops.journal.curves import CurveSource, CurveVersion
from ops.plain import french, plain, with_french
from ops.service.core import Service
from optimiser.guide_curves.floods import FloodRecord

router = APIRouter(prefix="/api/v1/reservoirs/{name}/guide-curve", tags=["guide curves"])


class Approval(Body):
    note: Note = ""


@dataclass(frozen=True)
class Curve:
    version: int
    guide_curve_m: tuple[float, ...]
    source: CurveSource
    created: datetime
    adopted: datetime | None
    adopted_by: str | None
    details: dict[str, Any]
    """What the optimiser worked from, and its dry and wet bands."""
    earnings: CurvePerformance | None
    """Had it been followed through the record. None until the optimiser has run."""
    gain: CurvePerformance | None
    """`earnings` less those of the curve in force. For a proposal, these are the years that it was fitted to."""
    waiting: str | None = None
    """Why a proposal needs approval, at a site with no written curve."""
    waiting_fr: str | None = None
    dated_curve: dict[str, list[Any]] | None = None
    """`dates` and `level_m`, where the curve has dates of its own. They are then what is followed."""
    floods: FloodRecord | None = None
    """Had it been followed through the record, with the other reservoirs on their curves in force."""
    flood_warnings: tuple[str, ...] = ()
    """What it does worse in floods than the curve in force."""
    flood_warnings_fr: tuple[str, ...] = ()
    validated_gain: dict[str, Any] | None = None
    """A proposal's gain on years that it was not fitted to, and whether it is recommended. None until worked out."""
    record_warnings: tuple[str, ...] = ()
    """Says so if `earnings` and `floods` come from monthly means, and not from a daily record."""
    record_warnings_fr: tuple[str, ...] = ()


@dataclass(frozen=True)
class Curves:
    reservoir: str
    guide_curve_m: tuple[float, ...]
    """The curve in force: twelve month-end levels, January first."""
    in_force: Curve
    proposals: list[Curve]
    earlier: list[Curve]


@router.get("")
def guide_curves(name: str, service: RunningService, _: Viewer) -> Curves:
    """The curve in force, the optimiser's proposal and earlier curves.

    A curve with a `dated_curve` follows those dates, and not its twelve month-end levels. `earnings` is a mean year of
    the record: the whole river's energy with the change in storage valued, its shortfall, and this reservoir's spill.
    A proposal's `gain` is on the years that it was fitted to, so judge it by `validated_gain`. `flood_warnings` says
    where it does worse in the record's floods than the curve in force.
    """
    return _curves(service, name)


@router.post("/{version}/approve")
def approve_curve(
    name: str, version: Id, service: RunningService, user: Engineer, given: Approval | None = None
) -> Curves:
    """Put a proposal in force, or go back to an earlier curve."""
    service.curves.approve(name, version, user.name, given.note if given else "")
    service.recommendations.refresh()
    return _curves(service, name)


def _curves(service: Service, name: str) -> Curves:
    choices = service.curves.choices(name)
    base = service.curves.earnings(choices.in_force.version)
    on_record = tuple(service.curves.record_warnings.get(name, ()))

    def shown(it: CurveVersion) -> Curve:
        own = service.curves.earnings(it.version)
        gain = own - base if own and base else None
        waiting = service.curves.why_waiting(name, it) if it in choices.proposals else None
        floods, checked = service.curves.floods(it.version), service.curves.validated_gain(it)
        worse = floods.worse if floods else ()
        return Curve(
            it.version,
            it.guide_curve_m,
            it.source,
            it.created,
            it.adopted,
            it.adopted_by,
            it.details,
            own,
            gain,
            waiting,
            french(waiting),
            it.curve.by_date(),
            floods.record if floods else None,
            worse,
            french(worse),
            plain(checked) | with_french(verdict=checked.verdict) if checked else None,
            on_record,
            french(on_record),
        )

    in_force = shown(choices.in_force)
    return Curves(
        name, in_force.guide_curve_m, in_force, [*map(shown, choices.proposals)], [*map(shown, choices.earlier)]
    )
