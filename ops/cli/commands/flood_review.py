"""`headrace flood-review`."""

from datetime import datetime
from typing import Annotated

import typer

from ops.cli.options import DataDirOption, JsonOption, SiteArgument, time_option
from ops.cli.output import print_json, print_warnings
from ops.cli.studies import PlotOption, ReportOption, check_outputs, print_chapter, records_folder, write_outputs


def flood_review(
    site: SiteArgument,
    start: Annotated[datetime, time_option("--from", "When the event began.")],
    end: Annotated[datetime, time_option("--to", "When it ended. A date alone is the midnight that begins it.")],
    out: ReportOption = None,
    plot: PlotOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """For a past flood, hour by hour: what was known, what was advised, what was done and who did it."""
    from ops.audit.flood_report import review_document, review_report
    from ops.audit.flood_review import review_flood
    from ops.clock import system_clock
    from ops.reports.files import keep_inputs
    from ops.site.load import load_site

    check_outputs(out, plot)
    loaded = load_site(site)
    keep_inputs(loaded.inputs, out)
    start, end = (each.replace(tzinfo=each.tzinfo or loaded.timezone) for each in (start, end))
    found = review_flood(loaded, records_folder(site, data_dir), start, end, system_clock())
    report = review_report(found)
    write_outputs(report, out, plot)
    if as_json:
        return print_json(review_document(found))
    print(f"{report.title}, {report.subtitle}")
    print_chapter(report.chapters[0])
    print_warnings(report.warnings)


def register(app: typer.Typer) -> None:
    app.command()(flood_review)
