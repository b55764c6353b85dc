"""`headrace compare`: policies and curves side by side."""

import os
import re
from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ops.cli.options import FromOption, JsonOption, SiteArgument, ToOption, day_option
from ops.cli.output import print_json, print_table, print_warnings
from ops.cli.progress import progress_bar
from ops.cli.state import StartLevelOption, by_name, figures
from ops.cli.studies import PlotOption, check_outputs
from ops.errors import UserError

if TYPE_CHECKING:
    from optimiser.model.system import System
    from optimiser.simulation.policy import GuideCurve


class Compared(StrEnum):
    GUIDE = "guide"
    ENERGY = "energy"
    FIRM = "firm"
    RELIABLE = "reliable"
    STOCHASTIC = "stochastic"
    FORESIGHT = "foresight"


def _parts(text: str, names: Collection[str]) -> list[str]:
    """Split `upper=...+lower=...`. A reservoir's or a file's own name may have a plus sign too.

    The mark is not a semicolon, since a shell would end the command there and drop the other curves unseen.
    """
    parts, known = [], "|".join(map(re.escape, names))
    while found := re.fullmatch(rf"([^=]*=.*?)\s*\+\s*((?:{known}|[^+=]*)=.*)", text):
        part, text = found.groups()
        parts.append(part)
    return [*parts, text]


def _curves(text: str, system: "System", warnings: list[str]) -> "dict[str, GuideCurve]":
    parts = _parts(text, system.reservoirs)
    given = by_name("--curve", parts, system.reservoirs).items()
    return {
        name: _curve(part, name, listed, system, warnings) for part, (name, listed) in zip(parts, given, strict=True)
    }


def _curve(text: str, name: str, listed: str, system: "System", warnings: list[str]) -> "GuideCurve":
    from connectors.tables.year_checks import crowding_warnings
    from headrace_messages import Message
    from ops.site.sources.curves import curve_from
    from ops.site.sources.tables import TableSource
    from optimiser.simulation.policy import GuideCurve

    low_m, high_m = system.reservoirs[name].min_level_m, system.reservoirs[name].max_level_m
    if os.path.isfile(listed):  # noqa: PTH113 (never raises, as on a name that is too long)
        return curve_from(TableSource(file=listed), Path(), low_m, high_m, warnings)
    points = [each.rpartition(":") for each in listed.strip(" []").replace(",", " ").split()]
    try:
        dates, levels_m = [day for day, _, _ in points if day], tuple(float(level) for _, _, level in points)
    except ValueError:
        dates, levels_m = [], ()
    if len(levels_m) != (len(dates) or 12):
        raise UserError(
            f"--curve {text}: give twelve month-end levels, January first, as 2148.9,2149.3,...; or dates and levels, "
            "as 01-31:2148.9,05-15:2151.5,...; or the name of a table that exists"
        )
    for level_m in levels_m:
        if not low_m <= level_m <= high_m:
            pool = f"{low_m:g} to {high_m:g} m"
            raise UserError(f"--curve {text}: {level_m:g} m is outside the pool of {name}. Keep it within {pool}.")
    curve = GuideCurve.from_dates(dates, levels_m) if dates else GuideCurve(levels_m)
    crowded = crowding_warnings(curve.dated.dates if curve.dated else (), held=False)
    warnings += [Message("common.about", subject=f"--curve {text}", text=each) for each in crowded]
    return curve


def _scored_days(
    system: "System", fit: tuple[date | None, date | None], first: date | None, last: date | None
) -> tuple[date, date]:
    """Unless they are given: the days after those fitted to, or else those before, or else all."""
    from optimiser.policies.markov import LEAST_DAYS
    from optimiser.simulation.record import period

    (start, end), (fit_first, fit_last) = period(system), period(system, *fit)
    if any(fit) and (fit_last - fit_first).days + 1 < LEAST_DAYS:
        raise UserError(
            f"{fit_first} to {fit_last} is too short to fit to. Give --fit-from and --fit-to a year or more."
        )
    if first or last:
        return period(system, first, last)
    if fit_last < end:
        return fit_last + timedelta(days=1), end
    return start, (fit_first - timedelta(days=1) if start < fit_first else end)


def register(app: typer.Typer) -> None:
    @app.command()
    def compare(
        site: SiteArgument,
        policy: Annotated[
            list[Compared] | None,
            typer.Option(help="May be repeated. guide is the curve in force. Default: all but firm."),
        ] = None,
        curve: Annotated[
            list[str] | None,
            typer.Option(
                metavar="[NAME=]M,M,...",
                help="Twelve levels, MM-DD:M pairs or a file. Repeat it for more rows. "
                "For several reservoirs in one row, give upper=...+lower=...",
            ),
        ] = None,
        fit_first: Annotated[date | None, day_option("--fit-from", "The first day to learn from.")] = None,
        fit_last: Annotated[date | None, day_option("--fit-to", "The last day to learn from.")] = None,
        first: FromOption = None,
        last: ToOption = None,
        start_level: StartLevelOption = None,
        plot: PlotOption = None,
        json: JsonOption = False,
    ) -> None:
        """Lay policies and curves side by side. Fitted to some years, they are scored on the others."""
        from ops.reports.charts import save_charts
        from ops.reports.comparison import comparison_document, comparison_tables
        from ops.reports.operation import comparison_charts
        from ops.site.load import load_site
        from ops.site.planning import objective_warnings, record_warnings, site_plan
        from optimiser.policies import comparison
        from optimiser.policies.gaps import bound_warnings

        check_outputs(None, plot)
        loaded = load_site(site)
        made, system = site_plan(loaded), loaded.system
        usual = [each for each in Compared if each != "firm" and (each != "guide" or loaded.guide_curves)]
        entries: list[comparison.Entry] = [each.value for each in policy or usual]
        warnings = [*loaded.warnings, *objective_warnings(loaded)]
        warnings += [each for name in system.reservoirs for each in record_warnings(system, name)]
        curves = {f"curve {number}": _curves(text, system, warnings) for number, text in enumerate(curve or (), 1)}
        first, last = _scored_days(system, (fit_first, fit_last), first, last)
        levels_m = figures("--start-level", start_level, system.reservoirs)
        with progress_bar() as progress:
            made = replace(made, fit=(fit_first, fit_last), progress=progress)
            outcomes = comparison.compare(made, entries, curves, first, last, levels_m)
            rivers = comparison.river_gaps(made, outcomes)
        if plot:
            save_charts([chart for name in system.reservoirs for chart in comparison_charts(name, outcomes)], plot)
        document = comparison_document(made, outcomes, rivers)
        warnings += [*comparison.flood_warnings(made, outcomes), *bound_warnings(made, rivers)]
        print_warnings(warnings)
        if json:
            print_json({**document, "warnings": warnings})
            return
        for table in comparison_tables(document):
            print_table(table.title, table.headings, table.shown)
        print(document["foresight_note"])
        print(f"Fitted to {document['fit_from']} to {document['fit_to']}.")
        if document["in_sample"]:
            print("Scores on days that were fitted to are flattering. For a fair trial, give --fit-to.")
