"""The Headrace application: site file, live service, API, console, reports and command line.

The names in `__all__` are public. They are imported on first use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ops.errors import UserError
    from ops.site.load import Site, load_site
    from ops.site.planning import site_plan

__all__ = ["Site", "UserError", "load_site", "site_plan"]

_HOMES = {"Site": "site.load", "UserError": "errors", "load_site": "site.load", "site_plan": "site.planning"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'ops' has no attribute {name!r}")
    return getattr(import_module(f"ops.{_HOMES[name]}"), name)
