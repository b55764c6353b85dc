"""Compare a site file with its data folder."""

from contextlib import closing
from pathlib import Path

from connectors.stores.sqlite import SqliteStore
from headrace_messages import text_of
from ops.clock import system_clock
from ops.errors import USER_ERRORS
from ops.journal import JOURNAL_FILE, ActionLog, Journal, JournalError
from ops.site.load import Site
from ops.site.sections.storage import TELEMETRY_FILE
from ops.telemetry.orphans import orphan_warnings


def stored_warnings(site: Site, data_dir: Path) -> list[str]:
    """Warn of units that only the folder knows. It is left as it is, since an older version may still run on it."""
    try:
        if not all((data_dir / name).is_file() for name in (JOURNAL_FILE, TELEMETRY_FILE)):
            return []
        with (
            Journal(data_dir / JOURNAL_FILE, migrate=False) as journal,
            closing(SqliteStore(data_dir / TELEMETRY_FILE, site.timezone)) as store,
        ):
            return [*orphan_warnings(site, store, ActionLog(journal), system_clock())]
    except (*USER_ERRORS, JournalError, OSError) as error:
        return [f"The data folder was not compared with the site file: {text_of(error)}"]
