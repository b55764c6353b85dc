"""The journal: what the service advised and what people did, in one SQLite file."""

from ops.journal.actions import Action, ActionLog
from ops.journal.database import FORMAT, JOURNAL_FILE, Journal, JournalError, instant, stamp

__all__ = ["FORMAT", "JOURNAL_FILE", "Action", "ActionLog", "Journal", "JournalError", "instant", "stamp"]
