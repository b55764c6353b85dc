"""`headrace assess` and `headrace turbines`: what a run-of-river plant yields, and which machines suit it."""

from datetime import datetime
from typing import Annotated

import typer

from ops.cli.options import JsonOption, SiteArgument
from ops.cli.output import print_json, print_table, print_warnings
from ops.cli.studies import PlotOption, ReportOption, check_outputs, positive_option, print_chapter, write_outputs
from ops.errors import UserError


def assess(site: SiteArgument, out: ReportOption = None, plot: PlotOption = None, as_json: JsonOption = False) -> None:
    """A run-of-river plant's energy, firm power, best size and finances."""
    from ops.hydrology.assess import assess_site, assessment_report
    from ops.plain import plain
    from ops.reports.files import keep_inputs
    from ops.site.load import load_site

    check_outputs(out, plot)
    loaded = load_site(site)
    keep_inputs(loaded.inputs, out)
    found = assess_site(loaded)
    report = assessment_report(loaded, found, datetime.now(loaded.timezone))
    write_outputs(report, out, plot)
    if as_json:
        plants = {name: plain(each) for name, each in found.items()}
        print_json(
            {
                "plants": {name: each.pop("expected") | each for name, each in plants.items()},
                "warnings": loaded.warnings,
            }
        )
        return
    for chapter in report.chapters:
        print_chapter(chapter)
    print_warnings(report.warnings)


def turbines(
    head_m: Annotated[float, positive_option("The net head.")],
    flow_m3s: Annotated[float, positive_option("One unit's design flow.")],
    grid_hz: Annotated[int, typer.Option(help="The grid's frequency: 50 or 60.")] = 50,
    as_json: JsonOption = False,
) -> None:
    """The turbine types that suit a head and flow, with their speeds and default efficiency curves."""
    from ops.hydrology.yield_tables import turbine_tables
    from optimiser.assessment.turbines import suitable_turbines

    if grid_hz not in (50, 60):
        raise UserError("--grid-hz: give 50 or 60.")
    found = suitable_turbines(head_m, flow_m3s, grid_hz)
    if as_json:
        print_json({"turbines": found})
    elif not found:
        print("No usual type suits this head and flow at a generator's speed. Try more units or fewer, or ask a maker.")
    else:
        for table in turbine_tables(found):
            print_table(table.title, table.headings, table.shown)


def register(app: typer.Typer) -> None:
    app.command()(assess)
    app.command()(turbines)
