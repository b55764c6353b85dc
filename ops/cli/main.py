"""The `headrace` command."""

import atexit
import gc
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from ops.cli import commands
from ops.errors import USER_ERRORS


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"headrace {version('headrace')}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

    @app.callback()
    def headrace(
        version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
    ) -> None:
        """Release advice, unit dispatch, alarms and audits for hydropower reservoirs."""

    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run one command. The user's mistake is one message on standard error, and exit status 2."""
    if arguments is None:  # in a process of its own, collecting the imports' objects would take a quarter of the time
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
    try:
        build_app()(arguments, prog_name="headrace")
    except USER_ERRORS as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
