"""Watch the site's forecast files, and take each new forecast in."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, tzinfo
from pathlib import Path

import numpy as np

from headrace_messages import Message, text_of
from ops.advice.forecasts import TOPIC, Forecasts
from ops.clock import SiteClock
from ops.errors import USER_ERRORS
from ops.events import Events
from ops.journal import JournalError
from ops.scheduling.jobs import Job, Jobs
from ops.site.load import Site
from ops.site.sources.forecasts import load_forecasts
from ops.site.sources.tables import TableSource

USER = "(forecast file)"
_EVERY_S, _HEAD_BYTES = 5, 4096
_ISSUED = re.compile(
    r"(?im)^\W*(?:issued|issue time|émise?)\b\W+(?:(?:at|on|le) )?(\d{4}-\d\d-\d\d[T ]?[\d:.]*)"
    r" ?(?:(UTC|GMT|Z)(?![a-z]))? ?([-+]\d[\d:]*)?"
)
_LATEST_ISSUE_S = 86_400


class ForecastFiles:
    """A file is read once it has stopped changing, so that one which is still being written is not taken for whole."""

    def __init__(self, site: Site, clock: SiteClock, forecasts: Forecasts, jobs: Jobs, events: Events) -> None:
        self._site, self._clock, self._forecasts, self._events = site, clock, forecasts, events
        self._seen: dict[int, object] = {}
        self._read: dict[int, object] = {}
        if site.file.forecasts.files:
            jobs.add(Job("forecast-files", self._run, every_s=_EVERY_S, hung_after_s=300))

    def _run(self) -> None:
        for place, source in enumerate(self._site.file.forecasts.files):
            try:
                facts = source.path(self._site.folder).stat()
                state: object = facts.st_mtime_ns, facts.st_size
            except OSError:
                state = "missing"
            settled, self._seen[place] = self._seen.get(place, state) == state, state
            if settled and self._read.get(place) != state:
                self._take(source)
                self._read[place] = state
                self._events.publish(TOPIC)

    def _take(self, source: TableSource) -> None:
        site, forecasts, notes = self._site, self._forecasts, list[str]()
        only = next(iter(site.system.reservoirs)) if len(site.system.reservoirs) == 1 else None
        try:
            found = load_forecasts(source, site.folder, site.timezone, forecasts.nodes, only, notes)
            for node, forecast in found.items():
                new = replace(forecast, issued_s=self._issued_s(source.path(site.folder), float(forecast.edges_s[0])))
                old = (entry := forecasts.issued(node)) and entry.forecast
                # A file that is copied again, or read again after a restart, is no newer than it was.
                if not (
                    old and np.array_equal(old.edges_s, new.edges_s) and np.array_equal(old.flow_m3s, new.flow_m3s)
                ):
                    forecasts.add(node, new, USER, source.file)
                forecasts.file_notes[node] = tuple(notes)
        except JournalError:
            raise
        except (*USER_ERRORS, OSError) as error:
            forecasts.file_faults[source.file] = Message("floods.forecast_unread", name=source.file, why=text_of(error))
        else:
            forecasts.file_faults.pop(source.file, None)

    def _issued_s(self, path: Path, first_s: float) -> float:
        """Without an issue time, take that of the file's last change, but at most a day after its first value."""
        if written := written_issue_time(path, self._site.timezone):
            return written.timestamp()
        return min(path.stat().st_mtime, self._clock().timestamp(), first_s + _LATEST_ISSUE_S)


def written_issue_time(path: Path, zone: tzinfo) -> datetime | None:
    """Read a line such as "# Issued: 2027-01-10 06:00". The time is in `zone` unless UTC or an offset follows it."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).decode("utf-8", "ignore")
    if line := _ISSUED.search(head):
        hours, _, minutes = (line[3] or ("+00" if line[2] else "")).partition(":")
        with suppress(ValueError):
            time = datetime.fromisoformat(line[1].strip(" .") + (hours and hours.zfill(3)) + minutes)
            return time if time.tzinfo else time.replace(tzinfo=zone)
    return None
