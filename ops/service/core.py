"""Wire one site's live service. It starts no thread: `runtime.py` does, or the caller steps its clock."""

from functools import partial

from connectors.stores import Store
from ops.access import Users
from ops.advice.curves import GuideCurves
from ops.advice.forecast_files import ForecastFiles
from ops.advice.forecasts import Forecasts
from ops.advice.gathering import InputGatherer
from ops.advice.inputs import site_digest
from ops.advice.observer import Observer
from ops.advice.outlooks import Outlooks
from ops.advice.recommendations import Recommendations
from ops.advice.responses import OperatorResponses
from ops.alarms import AlarmEngine
from ops.alarms.monitor import AlarmMonitor
from ops.alarms.watch.deviation import DeviationWatch
from ops.alarms.watch.history import OperatingHistory
from ops.alarms.watch.level import LevelWatch
from ops.alarms.watch.outlets import OutletWatch
from ops.alarms.watch.release import ReleaseWatch
from ops.alarms.watch.river import RiverWatch
from ops.clock import Clock, SiteClock
from ops.dispatch.gathering import DispatchGatherer
from ops.dispatch.live import LiveDispatch
from ops.dispatch.live_forecasts import LoadForecasts
from ops.dispatch.log import PlanLog
from ops.events import Events
from ops.floods.gathering import FloodGatherer
from ops.floods.live import LiveFloods
from ops.journal import ActionLog, Journal
from ops.journal.floods import FloodPlanLog
from ops.journal.recommendations import RecommendationLog
from ops.journal.runs import RunLog
from ops.scheduling.jobs import Job, Jobs
from ops.scheduling.worker import Worker
from ops.site.load import Site
from ops.telemetry.checks import SensorChecks
from ops.telemetry.estimates import Estimates
from ops.telemetry.flows import Flows
from ops.telemetry.history import History
from ops.telemetry.ingest import ingest, restore_state
from ops.telemetry.levels import Levels
from ops.telemetry.manual import ManualReadings
from ops.telemetry.orphans import orphan_warnings
from ops.telemetry.overrules import Overrules
from ops.telemetry.record import DailyRecord
from ops.telemetry.signals import renamed_signals, site_signals
from ops.telemetry.state import Links, PlantState
from ops.telemetry.still import StillSignals
from ops.telemetry.trust import Trust


class Service:
    """Each part is given only parts made before it, and adds its own jobs, which first run in that order.

    Nothing here opens a port, a PLC link or a file, or sends a notice. To run it on an injected clock, pass samples
    to `ingest` and call `jobs.run_due()`.
    """

    def __init__(
        self, site: Site, *, journal: Journal, store: Store, clock: Clock, worker: Worker, links: Links = dict
    ) -> None:
        self.site, self.journal, self.store, self.worker = site, journal, store, worker
        self.clock = clock = SiteClock(clock, site.timezone)
        self.site_digest = digest = site_digest(site)
        self.users = Users(journal)
        self.actions = actions = ActionLog(journal, site.file.renamed | renamed_signals(site))
        self.events = events = Events()
        self.jobs = jobs = Jobs(clock, site.timezone, site.file.schedule, RunLog(journal))
        self.alarms = alarms = AlarmEngine(site.file.alarms, journal, clock)

        stale_s, manual_valid_s = site.file.alarms.stale_s, 3600 * site.file.schedule.manual_valid_h
        self.warnings = orphan_warnings(site, store, actions, clock())
        signals = site_signals(site)
        self.trust = trust = Trust(clock, actions, events, {signal.name: signal.plc for signal in signals})
        self.state = state = PlantState(
            signals, clock, stale_s, manual_valid_s, links, alarms.is_frozen, trust.why_left_out
        )
        restore_state(state, store, actions)
        history = History(store, trust, site.timezone)
        self.flows = flows = Flows(site, state, history)
        self.record = record = DailyRecord(site, clock, history, flows, trust)
        still = StillSignals(state, store, trust, stale_s)
        estimates = Estimates(site, clock, state, history, flows, trust, actions)
        levels = Levels(site, clock, state, store, trust, estimates, actions)
        checks = SensorChecks(
            site, clock, state=state, trust=trust, still=still, flows=flows, estimates=estimates, levels=levels
        )
        jobs.add(Job("sensors", checks.run, every_s=1, hung_after_s=300))

        observer = Observer(
            site,
            clock,
            state=state,
            flows=flows,
            record=record,
            trust=trust,
            still=still,
            checks=checks,
            estimates=estimates,
            levels=levels,
        )
        self.curves = curves = GuideCurves(
            site, clock, site_digest=digest, record=record, journal=journal, jobs=jobs, events=events, worker=worker
        )
        inputs = InputGatherer(site, clock, observer, flows, curves, self.state)
        self.recommendations = recommendations = Recommendations(
            site,
            clock,
            site_digest=digest,
            state=state,
            observer=observer,
            curves=curves,
            gatherer=inputs,
            log=RecommendationLog(journal),
            jobs=jobs,
            events=events,
        )
        self.responses = OperatorResponses(site, clock, recommendations, journal, events)
        self.forecasts = Forecasts(site, clock, record, journal, events)
        ForecastFiles(site, clock, self.forecasts, jobs, events)
        self.floods = LiveFloods(
            clock,
            site_digest=digest,
            inputs=inputs,
            gatherer=FloodGatherer(site, inputs, self.forecasts, flows),
            recommendations=recommendations,
            log=FloodPlanLog(journal),
            jobs=jobs,
            events=events,
            worker=worker,
        )
        self.outlooks = outlooks = Outlooks(
            site,
            clock,
            record=record,
            gatherer=inputs,
            recommendations=recommendations,
            forecasts=self.forecasts,
            actions=actions,
            jobs=jobs,
            events=events,
        )

        plans = PlanLog(journal)
        self.load_forecasts = forecasts = LoadForecasts(site, clock, actions, jobs, events)
        gatherer = DispatchGatherer(
            site,
            clock,
            state=state,
            store=store,
            flows=flows,
            record=record,
            curves=curves,
            inputs=inputs,
            forecasts=forecasts,
            log=plans,
        )
        self.dispatch = dispatch = LiveDispatch(
            site,
            clock,
            gatherer=gatherer,
            recommendations=recommendations,
            floods=self.floods,
            log=plans,
            jobs=jobs,
            events=events,
            worker=worker,
        )

        reservoirs = site.system.reservoirs.values()
        monitor = AlarmMonitor(
            site,
            clock,
            engine=alarms,
            levels={each.name: LevelWatch(site, each, state, flows, observer, curves, outlooks) for each in reservoirs},
            releases=[
                ReleaseWatch(site, each, state, flows, recommendations, dispatch, actions) for each in reservoirs
            ],
            river=RiverWatch(site, state, flows),
            outlets=OutletWatch(site, state, flows, recommendations),
            deviations={
                each.name: DeviationWatch(each, site.timezone, OperatingHistory(site, each, history, flows, journal))
                for each in reservoirs
            },
            state=state,
            trust=trust,
            level_of=observer.known_level_m,
            store=store,
            recommendations=recommendations,
            dispatch=dispatch,
            floods=self.floods,
            jobs=jobs,
            events=events,
        )
        listeners = [each.note_samples for each in (record, still, estimates, levels, observer, monitor)]
        self.ingest = partial(ingest, state, store, listeners)
        self.overrules = Overrules(clock, state, trust, self._reconsider)
        self.manual_readings = ManualReadings(clock, state, store, actions, events, self.ingest)

    def _reconsider(self) -> None:
        self.jobs.request("sensors")
        self.jobs.run_if_due("sensors")
        self.recommendations.refresh()
