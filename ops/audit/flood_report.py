"""A flood's review as findings, as a report and as JSON."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from headrace_messages import Message
from ops.advice.responses import advice_margin_m3s
from ops.alarms.alarm import Change
from ops.audit.documents import rendered_report
from ops.audit.flood_review import FloodReview, Hour, review_flood
from ops.plain import plain, with_french
from ops.reports.charts import BLUE, GREY, INK, ORANGE, Chart
from ops.reports.report import Cell, Chapter, Column, Report, ReportTable, hash_inputs
from ops.site.load import load_site
from optimiser.model.rules import DownstreamLimit
from optimiser.series import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHOD = (
    "What was known and advised is the journal's recommendation that stood as each hour began, or else the first in "
    "it. Nothing is worked out again with hindsight. Advice is journalled hourly, so one that was withdrawn may be "
    "shown for up to 75 minutes more. The advised release is a mean for its day, or a flood plan's first hour. "
    "The last plan of a flood is shown for an hour, even if it ended sooner. An hour's release is judged against all "
    "the advice that stood in that hour, and the table shows the most that this asked for.",
    "What was done is the hour's mean by the sensors, without those that a person or the checks distrusted. A peak is "
    "the highest mean of a quarter hour, or downstream of an hour. A dash is a figure that is not known: outlets that "
    "nothing measured are not taken to be shut.",
    "The sensors do not show who moved a gate. The people named are those who answered the advice or an alarm, or "
    "wrote in the shift log.",
)


def _series(review: FloodReview, name: str, part: str, key: str) -> Floats:
    found = (getattr(hour.reservoirs[name], part) for hour in review.hours)
    return np.array([getattr(each, key, None) for each in found], dtype=np.float64)


def _hourly(review: FloodReview, name: str, key: str) -> Floats:
    return np.array([getattr(hour.reservoirs[name], key) for hour in review.hours])


def _clock(time: datetime) -> str:
    """In the hour that repeats when the clocks go back, the offset is shown too."""
    repeats = time.replace(fold=0).utcoffset() != time.replace(fold=1).utcoffset()
    return f"{time:%Y-%m-%d %H:%M}{f' {time:%z}' * repeats}"


def _peak(review: FloodReview, kind: str, name: str, values: Floats) -> Iterator[Message]:
    if not np.isnan(values).all():
        place = int(np.nanargmax(values))
        yield Message(f"review.peak_{kind}", name=name, value=values[place], time=_clock(review.hours[place].time))


def _lacking(kind: str, name: str, values: Floats) -> Iterator[Message]:
    if count := int(np.isnan(values).sum()):
        yield Message(f"review.without_{kind}", name=name, count=count, total=values.size)


def _departure(review: FloodReview, name: str) -> Iterator[Message]:
    """Compare each hour that began with advice to all the advice that stood in it, within the site's tolerance."""
    began = [
        (it := hour.reservoirs[name].advised) is not None and it.time.timestamp() <= hour.time.timestamp()
        for hour in review.hours
    ]
    site, release_m3s = review.site, np.where(began, _series(review, name, "done", "release_m3s"), np.nan)
    nearest_m3s = np.clip(release_m3s, *(_hourly(review, name, f"advised_{end}_m3s") for end in ("low", "high")))
    if not (compared := int((~np.isnan(nearest_m3s)).sum())):
        return
    margins_m3s = [advice_margin_m3s(site, site.reservoir(name), flow) for flow in nearest_m3s.tolist()]
    apart_m3s = np.abs(release_m3s - nearest_m3s)
    if not (departed := apart_m3s > margins_m3s).any():
        yield Message("review.followed", name=name, count=compared)
        return
    place = int(np.where(departed, apart_m3s, 0.0).argmax())
    figures = {"advised": nearest_m3s[place], "released": release_m3s[place], "count": int(departed.sum())}
    yield Message("review.furthest", name=name, time=_clock(review.hours[place].time), total=compared, **figures)


def _reservoir_findings(review: FloodReview, name: str) -> Iterator[Message]:
    peaks_m, limit_m = _series(review, name, "done", "peak_level_m"), review.site.reservoir(name).max_flood_level_m
    yield from _peak(review, "level", name, peaks_m)
    if limit_m is not None and (over := int((peaks_m > limit_m).sum())):
        yield Message("review.over_flood_level", name=name, limit_m=limit_m, count=over)
    yield from _peak(review, "inflow", name, _hourly(review, name, "peak_inflow_m3s"))
    yield from _peak(review, "outflow", name, _series(review, name, "done", "peak_outflow_m3s"))
    yield from _departure(review, name)
    yield from _lacking("advice", name, _series(review, name, "advised", "release_m3s"))
    yield from _lacking("level", name, _series(review, name, "done", "level_m"))
    yield from _lacking("outflow", name, _series(review, name, "done", "outflow_m3s"))


def _point_findings(review: FloodReview, name: str) -> Iterator[Message]:
    """Those of a junction that has a gauge or a limit."""
    flow_m3s = np.array([hour.junctions_m3s[name] for hour in review.hours])
    days = np.array([hour.time.date() for hour in review.hours], dtype="datetime64[D]")
    rules = (rule for pool in review.site.system.reservoirs.values() for rule in pool.rules)
    limits = dict.fromkeys(rule for rule in rules if isinstance(rule, DownstreamLimit) and rule.at == name)
    if limits or not np.isnan(flow_m3s).all():
        yield from _peak(review, "flow", name, flow_m3s)
        for rule in limits:
            if over := int((flow_m3s > rule.flow_m3s.on(days)).sum()):
                yield Message("review.over_limit", name=name, rule=rule.name, count=over)
        yield from _lacking("flow", name, flow_m3s)


def review_findings(review: FloodReview) -> list[Message]:
    said = [each for name in review.site.system.reservoirs for each in _reservoir_findings(review, name)]
    said += [each for name in review.hours[0].junctions_m3s for each in _point_findings(review, name)]
    raised, answered = (
        {each.alarm.id for each in review.alarm_events if each.change is change}
        for change in (Change.RAISED, Change.ACKNOWLEDGED)
    )
    said.append(Message("review.alarms", raised=len(raised), acknowledged=len(raised & answered)))
    said += [Message("review.earlier_alarms", count=review.earlier_alarms)] if review.earlier_alarms else []
    overrides = [each.user for each in review.events if each.kind == "override"]
    said += (
        [Message("review.overrides", count=len(overrides), users=list(dict.fromkeys(overrides)))] if overrides else []
    )
    people = list(dict.fromkeys(each.user for each in review.events if each.user))
    return [*said, Message("review.people", users=people) if people else Message("review.nobody")]


def _hours_table(hours: Sequence[Hour], name: str) -> ReportTable:
    def row(hour: Hour) -> list[Cell]:
        advised, done = hour.reservoirs[name].advised, hour.reservoirs[name].done
        known = (
            getattr(advised, key, None) for key in ("inflow_m3s", "inflow_low_m3s", "inflow_high_m3s", "release_m3s")
        )
        warned = len(advised.warnings) if advised else None
        flows = (hour.reservoirs[name].advised_high_m3s, done.release_m3s, done.bypass_m3s, done.outflow_m3s)
        return [_clock(hour.time), done.level_m, *known, *flows, warned, len(hour.alarms), ", ".join(hour.people)]

    flows = ("Inflow as known", "from", "to", "Advised", "at most", "Released", "By outlets", "Outflow")
    columns = [Column("Hour from"), Column("Level (m)", 2), *(Column(each, 1) for each in flows)]
    columns += [Column("Warnings", 0), Column("Alarms", 0), Column("People")]
    return ReportTable(f"{name} by hour (m3/s)", columns, list(map(row, hours)))


def _warnings_table(review: FloodReview) -> ReportTable:
    """Each warning once for each run of hours in which the advice carried it."""
    rows, before = list[list[Cell]](), dict[str, tuple[str, ...]]()
    for hour in review.hours:
        for name, each in hour.reservoirs.items():
            warnings = each.advised.warnings if each.advised else ()
            rows += [[_clock(hour.time), name, text] for text in warnings if text not in before.get(name, ())]
            before[name] = warnings
    return ReportTable("Warnings on the advice", [Column("From"), Column("Reservoir"), Column("Warning")], rows)


def _charts(review: FloodReview, name: str) -> list[Chart]:
    times = np.array([hour.time.replace(tzinfo=None) for hour in review.hours], dtype="datetime64[m]")

    def level(axes: "Axes") -> None:
        axes.plot(times, _series(review, name, "done", "level_m"), color=INK, drawstyle="steps-post")
        axes.set_ylabel("Level (m)")

    def flows(axes: "Axes") -> None:
        for label, colour, part, key in (
            ("Inflow as known", GREY, "advised", "inflow_m3s"),
            ("Advised", BLUE, "advised", "release_m3s"),
            ("Released", ORANGE, "done", "release_m3s"),
        ):
            axes.plot(times, _series(review, name, part, key), color=colour, label=label, drawstyle="steps-post")
        axes.set_ylabel("m3/s")

    return [Chart(f"{name}: level", level, height_in=2.2), Chart(f"{name}: flows", flows, height_in=2.6)]


def review_report(review: FloodReview) -> Report:
    site, hours = review.site, review.hours
    tables = [_hours_table(hours, name) for name in site.system.reservoirs]
    if gauged := [
        name for name in hours[0].junctions_m3s if any(not np.isnan(hour.junctions_m3s[name]) for hour in hours)
    ]:
        rows: list[list[Cell]] = [[_clock(hour.time), *(hour.junctions_m3s[name] for name in gauged)] for hour in hours]
        tables.append(
            ReportTable("Downstream (m3/s)", [Column("Hour from"), *(Column(name, 1) for name in gauged)], rows)
        )
    events = [(_clock(each.time), each.subject, each.text, each.user or "", each.note) for each in review.events]
    columns = [Column(each) for each in ("Time", "About", "What", "Who", "Note")]
    tables += [each for each in (_warnings_table(review), ReportTable("Events", columns, events)) if each.rows]
    charts = [chart for name in site.system.reservoirs for chart in _charts(review, name)]
    simulated = ". SIMULATED DATA" if site.file.simulated else ""
    return Report(
        f"Flood review of {site.name}",
        f"{_clock(review.start)} to {_clock(review.end)}, {site.timezone}{simulated}",
        review.made,
        [Chapter(site.name, review_findings(review), charts=charts, tables=tables)],
        METHOD,
        hash_inputs(site.inputs, site.folder),
        review.warnings,
    )


def review_document(review: FloodReview) -> dict[str, Any]:
    parts = {
        "site": review.site.name,
        "from": review.start,
        "to": review.end,
        "hours": review.hours,
        "events": review.events,
    }
    return dict(plain(parts)) | with_french(findings=review_findings(review), warnings=review.warnings)


def rendered_review(
    site_path: Path, data_dir: Path, start: datetime, end: datetime, now: datetime, form: str
) -> tuple[str, bytes]:
    """A file's name and content."""
    review = review_flood(load_site(site_path), data_dir, start, end, now)
    name = f"flood-review-{review.start:%Y-%m-%d}.{form}"
    if form == "json":
        return name, json.dumps(review_document(review), allow_nan=False).encode()
    return name, rendered_report(review_report(review), form)
