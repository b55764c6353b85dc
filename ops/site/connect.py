"""Trying a site's PLCs, as `headrace check --connect` does."""

import asyncio
from collections.abc import Mapping
from pathlib import Path

from connectors.opcua.probe import PlcReport, probe
from ops.site.plcs import PlcSection


def probe_plcs(sections: Mapping[str, PlcSection], folder: Path) -> dict[str, PlcReport]:
    """Read every signal once, from all PLCs at the same time. A PLC's fault is reported, not raised."""
    plcs = [section.plc(name, folder) for name, section in sections.items()]

    async def probe_all() -> list[PlcReport]:
        return await asyncio.gather(*map(probe, plcs))

    return dict(zip(sections, asyncio.run(probe_all()), strict=True))
