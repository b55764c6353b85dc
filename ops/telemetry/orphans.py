"""Find units that the data folder knows and the site file does not, as after a change of name."""

from datetime import datetime, timedelta

from connectors.stores import Store
from headrace_messages import Message
from ops.clock import to_ns
from ops.journal import ActionLog
from ops.site.load import Site
from ops.telemetry.signals import renamed_signals, site_signals

_RECENT = timedelta(days=30)
_UNIT_SIGNALS = ("flow", "power", "available")


def orphan_warnings(site: Site, store: Store, actions: ActionLog, now: datetime) -> list[Message]:
    """Warn of each such unit that is still marked unavailable, or that had a sample in the last 30 days."""
    known = {signal.name for signal in site_signals(site)} | renamed_signals(site).keys()
    warnings: dict[str, Message] = {}
    for signal in store.signals():
        unit, _, kind = signal.rpartition(".")
        if kind not in _UNIT_SIGNALS or signal in known:
            continue
        marks = actions.latest(1, kinds=["reading"], subject=signal) if kind == "available" else []
        latest = store.latest(signal)
        if marks and marks[0].details["value"] == 0:
            warnings[unit] = Message("signals.unit_gone_marked_out", unit=unit)
        elif latest and latest.time_ns >= to_ns(now - _RECENT):
            warnings.setdefault(unit, Message("signals.unit_gone", unit=unit))
    return list(warnings.values())
