"""Where telemetry is kept: one interface, over embedded SQLite or InfluxDB."""

from connectors.stores.interface import (
    Bucket,
    DaySummary,
    Store,
    StoreError,
    StoreHealth,
    StoreUnavailable,
    chart_step_s,
)

__all__ = ["Bucket", "DaySummary", "Store", "StoreError", "StoreHealth", "StoreUnavailable", "chart_step_s"]
