"""The service on the real clock: its files opened, and its threads running."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path

from ops.alarms.notices import NoticeSender, open_notifiers
from ops.clock import system_clock
from ops.data_folder import folder_lock
from ops.journal import JOURNAL_FILE, Journal
from ops.scheduling.scheduler import Scheduler
from ops.scheduling.worker import ChildProcesses
from ops.service.core import Service
from ops.site.load import Site
from ops.site.sections.storage import open_store
from ops.telemetry.links import PlcLinks
from ops.telemetry.signals import renamed_signals

log = logging.getLogger(__name__)


@contextmanager
def opened(site: Site, data_dir: Path) -> Iterator[tuple[Service, AbstractContextManager[None]]]:
    """Hold the data folder, and give the service with a context in which it runs.

    The journal is opened first, so that nothing is touched if it is from a newer version.
    """
    notifiers = open_notifiers(site.file.alarms, site.folder)
    with folder_lock(data_dir), Journal(data_dir / JOURNAL_FILE) as journal:
        store = open_store(
            data_dir,
            site_name=site.name,
            timezone=site.timezone,
            folder=site.folder,
            storage=site.file.storage,
            influxdb=site.file.influxdb,
            renamed=renamed_signals(site),
        )
        with closing(store):
            worker = ChildProcesses(site.file.schedule.job_timeout_s)
            plcs = [section.plc(name, site.folder) for name, section in site.file.plcs.items()]
            links = PlcLinks(plcs, store.last_stored_ns())
            service = Service(site, journal=journal, store=store, clock=system_clock, worker=worker, links=links.states)
            for warning in service.warnings:
                log.warning("%s", warning)
            sender = NoticeSender(service.alarms.outbox, notifiers, site.name, site.timezone, system_clock)
            yield service, _running(sender, Scheduler(service.jobs), closing(worker), links.reading(service.ingest))


@contextmanager
def _running(*parts: AbstractContextManager[object]) -> Iterator[None]:
    with ExitStack() as entered:
        for part in parts:
            entered.enter_context(part)
        yield
