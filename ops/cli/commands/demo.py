"""`headrace demo`: the real service on a simulated plant."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ops.demo.scenarios import SCENARIOS, ScenarioName


def demo(
    port: Annotated[int, typer.Option(min=0, max=65_535, help="The console's port, on 127.0.0.1.")] = 8080,
    scenario: Annotated[ScenarioName, typer.Option(help="What to stage, for training.")] = "normal",
    folder: Annotated[
        Path | None, typer.Option("--dir", help="A new folder in which to keep the site and its data.")
    ] = None,
    influxdb: Annotated[
        str | None, typer.Option(metavar="URL", help="Store telemetry here. A token is read from INFLUXDB_TOKEN.")
    ] = None,
    database: Annotated[str, typer.Option(metavar="NAME", help="InfluxDB's database or bucket.")] = "headrace_demo",
) -> None:
    """Run the service on a simulated plant, behind a real OPC UA server."""
    from ops.demo.run import run_demo
    from ops.demo.site import influx_section

    influx = None if influxdb is None else influx_section(influxdb, database)
    run_demo(SCENARIOS[scenario], port, folder, influx, partial(print, flush=True))


def register(app: typer.Typer) -> None:
    app.command()(demo)
