"""The inflow forecasts in force: journalled as they come, corrected by the past ones, and dropped when they are old."""

import threading
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta

import numpy as np

from headrace_messages import Message
from ops.clock import SiteClock
from ops.errors import NotFound, UserError
from ops.events import Events
from ops.journal import ActionLog, Journal
from ops.journal.floods import ForecastEntry, ForecastLog
from ops.site.load import Site
from ops.telemetry.record import DailyRecord
from optimiser.floods.calibration import LEAST_PAIRS, Calibration
from optimiser.floods.inflows import Forecast
from optimiser.series import days_from
from optimiser.time_axis import midnights_s

TOPIC = "forecast"
_AHEAD = timedelta(minutes=10)  # a sender's clock may run a little ahead of ours
_LEARNT_DAYS = 1500


@dataclass(frozen=True)
class ForecastInUse:
    """`forecast` is corrected if `learnt_from` is not 0. It is None if there is none, or it has expired."""

    entry: ForecastEntry | None = None
    forecast: Forecast | None = None
    learnt_from: int = 0
    notes: tuple[str, ...] = ()
    """What to know of it while it is used."""
    faults: tuple[Message, ...] = ()
    """Why a forecast that is expected is not there."""


@dataclass(frozen=True)
class DailyForecast:
    """Daily means from the reservoir's own catchment."""

    start: date
    inflow_m3s: list[float]
    user: str
    time: datetime


class Forecasts:
    """Safe to call from any thread. A reservoir's daily forecast for the outlook counts too, as issued when entered."""

    def __init__(self, site: Site, clock: SiteClock, record: DailyRecord, journal: Journal, events: Events) -> None:
        self._site, self._clock, self._record, self._events = site, clock, record, events
        self._log, self._actions, self._lock = ForecastLog(journal), ActionLog(journal), threading.Lock()
        self.nodes = [node.name for node in site.system.nodes]
        self._latest = {node: self._log.latest(node) for node in self.nodes}
        self._learnt: dict[str, tuple[date, Calibration]] = {}
        self.file_notes: dict[str, tuple[str, ...]] = {}
        """What reading the watched files found, by node."""
        self.file_faults: dict[str, Message] = {}
        """Why a watched file cannot be used, by its name."""

    def add(self, node: str, forecast: Forecast | None, user: str, note: str = "") -> None:
        """Take a forecast, or withdraw the one in force. One issued before that is only learnt from."""
        if node not in self.nodes:
            raise NotFound(Message("floods.no_node", name=node))
        now = self._clock()
        if forecast and forecast.issued_s > (now + _AHEAD).timestamp():
            raise UserError(Message("floods.forecast_future"))
        forecast = forecast and replace(forecast, issued_s=min(forecast.issued_s, now.timestamp()))
        with self._lock:
            entry = self._log.add(node, now, user, forecast)
            self._learnt.pop(node, None)
            latest = self._latest[node] = self._log.latest(node)
            if latest is None or latest.id != entry.id:
                return
            self.file_notes.pop(node, None)
        details = {"id": entry.id, "issued": entry.issued, "members": len(forecast.flow_m3s) if forecast else 0}
        self._actions.record(now, user, "inflow_forecast", node, note, details)
        self._events.publish("log")
        self._events.publish(TOPIC)

    def issued(self, node: str) -> ForecastEntry | None:
        """Return the last forecast that has its own issue time."""
        return self._latest[node]

    def daily(self, node: str) -> DailyForecast | None:
        """Return the daily forecast that was last entered for the outlook, until its last day has passed."""
        for action in self._actions.latest(1, kinds=["forecast"], subject=node):
            start, flows = date.fromisoformat(action.details["start"]), action.details["inflow_m3s"]
            if flows and start + timedelta(days=len(flows)) > self._clock.today():
                return DailyForecast(start, flows, action.user, action.time)
        return None

    def _entered(self, node: str) -> ForecastEntry | None:
        if (it := self.daily(node)) is None:
            return None
        edges_s = midnights_s(days_from(it.start, len(it.inflow_m3s)), self._site.timezone)
        return ForecastEntry(0, it.time, it.user, Forecast(it.time.timestamp(), edges_s, np.array(it.inflow_m3s)))

    def in_use(self, node: str) -> ForecastInUse:
        found = [each for each in (self._latest[node], self._entered(node)) if each]
        entry, now = max(found, key=lambda each: each.follows or each.issued, default=None), self._clock()
        if entry is None or entry.forecast is None:
            return ForecastInUse()
        age_s = (now - entry.issued).total_seconds()
        if age_s > 3600 * self._site.file.forecasts.valid_h or entry.forecast.edges_s[-1] <= now.timestamp():
            return ForecastInUse(entry, faults=(Message("floods.forecast_expired", name=node, age=age_s),))
        calibration, notes = self._calibration(node), self.file_notes.get(node, ())
        if calibration.fits and entry.id:
            corrected = calibration.apply(entry.forecast, self._site.timezone)
            return ForecastInUse(entry, corrected, calibration.forecasts, notes)
        figures = {"name": node, "known": calibration.forecasts if entry.id else 0, "needed": LEAST_PAIRS}
        raw = Message(
            "floods.forecast_raw" if len(entry.forecast.flow_m3s) > 1 else "floods.forecast_single", **figures
        )
        return ForecastInUse(entry, entry.forecast, 0, (raw, *notes))

    def _calibration(self, node: str) -> Calibration:
        today = self._clock.today()
        learnt = self._learnt.get(node)
        if learnt is None or learnt[0] != today:
            past, zone = self._log.last_of_each_day(node, _LEARNT_DAYS), self._site.timezone
            first = datetime.fromtimestamp(past[0].issued_s, UTC).date() if past else today
            observed_m3s = self._record.own_inflow_m3s(node, first) if first < today else {}
            learnt = self._learnt[node] = today, Calibration.learn(past, observed_m3s, zone)
        return learnt[1]
