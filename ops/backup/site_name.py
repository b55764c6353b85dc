"""The site's name, read alone: a mistake elsewhere in the site file must never stop a backup or a restore."""

import tomllib
from pathlib import Path

from connectors.errors import ConnectorError
from connectors.tables.text import read_text


def site_name(site: Path) -> str | None:
    file = site / "site.toml" if site.is_dir() else site
    try:
        name = tomllib.loads(read_text(file)).get("name")
    except (ConnectorError, ValueError, RecursionError):
        return None
    return name if isinstance(name, str) else None
