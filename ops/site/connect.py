"""Trying a site's PLCs, as `headrace check --connect` does."""

import asyncio
from collections.abc import Mapping
from pathlib import Path

from connectors.opcua.probe import PlcReport, SignalReport, probe
from connectors.units import Quantity
from ops.cli.output import print_table, print_warnings
from ops.errors import UserError
from ops.site.plcs import PlcSection, signal_quantity


def probe_plcs(sections: Mapping[str, PlcSection], folder: Path) -> dict[str, PlcReport]:
    """Read every signal once, from all PLCs at the same time. A PLC's fault is reported, not raised."""
    plcs = [section.plc(name, folder) for name, section in sections.items()]

    async def probe_all() -> list[PlcReport]:
        return await asyncio.gather(*map(probe, plcs))

    return dict(zip(sections, asyncio.run(probe_all()), strict=True))


def print_reports(reports: Mapping[str, PlcReport]) -> None:
    """A table of signals for each PLC that answered. `require_good` says what is wrong with the rest."""
    for name, report in reports.items():
        if report.error is None:
            rows = [_row(signal, found) for signal, found in report.signals.items()]
            print_table(f"PLC {name} at {report.url}", ["Signal", "Node", "Value", "Unit", "Quality"], rows)
        print_warnings(f"plcs.{name}: {warning}" for warning in report.warnings)


def _row(signal: str, found: SignalReport) -> list[str]:
    quantity = signal_quantity(signal)
    value = "-" if found.value is None else f"{found.value:.8g}"
    return [signal, found.node, value, "" if quantity is Quantity.NUMBER else quantity.unit, found.quality]


def require_good(reports: Mapping[str, PlcReport], site_file: Path) -> None:
    """Raise one UserError that lists every PLC that did not answer and every signal that is not good."""
    problems = [f"plcs.{name}: {problem}" for name, report in reports.items() for problem in report.problems]
    if problems:
        raise UserError(f"{site_file}: " + "\n  ".join(problems if len(problems) == 1 else ["", *problems]))
