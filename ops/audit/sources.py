"""A site's records for a period, as the audit and the calibration both read them. The service may be running."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from connectors.stores.reading import SummaryReader
from ops.audit.gather import choose_days, gather
from ops.audit.tables import audited_nodes, read_tables, table_warnings
from ops.audit.telemetry import Telemetry
from ops.audit.trusted import TrustedStore
from ops.clock import to_ns
from ops.journal import JOURNAL_FILE, Journal
from ops.site.load import Site
from ops.site.sections.storage import TELEMETRY_FILE
from ops.telemetry.signals import renamed_signals
from optimiser.audit import Records
from optimiser.series import Days


@dataclass(frozen=True, eq=False)
class SiteRecords:
    """`records` and `node_warnings` have each reservoir and run-of-river plant."""

    days: Days
    records: dict[str, Records]
    node_warnings: dict[str, tuple[str, ...]]
    warnings: tuple[str, ...]
    has_telemetry: bool


@contextmanager
def opened_folder(site: Site, data_dir: Path, now: datetime) -> Iterator[tuple[Journal | None, TrustedStore | None]]:
    """Open what the data folder has. It need not exist, and is left as it is: an older version may run on it."""
    with ExitStack() as opened:
        journal, trusted = None, None
        if (data_dir / JOURNAL_FILE).is_file():
            journal = opened.enter_context(Journal(data_dir / JOURNAL_FILE, migrate=False))
        if (data_dir / TELEMETRY_FILE).is_file():
            # The summaries are all in this file, so an auditor needs neither InfluxDB nor its secret.
            store = SummaryReader(data_dir / TELEMETRY_FILE, site.timezone, lambda: to_ns(now), renamed_signals(site))
            trusted = TrustedStore(opened.enter_context(closing(store)), journal, site, now)
        yield journal, trusted


def site_records(
    site: Site, store: TrustedStore | None, first: date | None, last: date | None, now: datetime
) -> SiteRecords:
    """Both days are included. By default, the period is the latest run of records."""
    tables, yesterday = read_tables(site), now.astimezone(site.timezone).date() - timedelta(days=1)
    days, warnings = choose_days(site, tables, store, first, last, yesterday)
    telemetry, records, node_warnings = Telemetry(store, site, days) if store else None, {}, {}
    for name, node in audited_nodes(site).items():
        records[name], on_records = gather(site, node, tables[name], telemetry, days)
        node_warnings[name] = (*table_warnings(site, name, tables[name], days), *on_records)
    warnings += store.warnings(days[0].item(), days[-1].item()) if store else ()
    return SiteRecords(days, records, node_warnings, tuple(warnings), store is not None)
