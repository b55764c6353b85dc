"""History from a user's table into the telemetry store."""

from ops.importing.run import Imported, SignalImport, import_table

__all__ = ["Imported", "SignalImport", "import_table"]
