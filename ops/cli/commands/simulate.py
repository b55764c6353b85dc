"""`headrace simulate`: the record, operated step by step."""

from datetime import timedelta
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ops.cli.options import FromOption, JsonOption, SiteArgument, ToOption, whole_minutes
from ops.cli.output import print_json, print_table, print_warnings
from ops.cli.progress import progress_bar
from ops.cli.state import StartLevelOption, figures
from ops.cli.studies import PlotOption, check_outputs, print_outlets
from ops.errors import UserError

_COLUMNS = {
    "Energy (MWh)": ("energy_mwh", 0),
    "Shortfall (MWh)": ("shortfall_mwh", 0),
    "Inflow (Mm3)": ("inflow_mcm", 2),
    "Release (Mm3)": ("release_mcm", 2),
    "Past the turbines (Mm3)": ("bypass_mcm", 2),
    "Spill (Mm3)": ("spill_mcm", 2),
    "Evaporation (Mm3)": ("evaporation_mcm", 2),
    "Seepage (Mm3)": ("seepage_mcm", 2),
    "Withdrawn (Mm3)": ("withdrawal_mcm", 2),
    "End level (m)": ("end_level_m", 2),
}
_ONLY_IF_ANY = ("bypass_mcm", "seepage_mcm", "withdrawal_mcm")


class PolicyName(StrEnum):
    GUIDE = "guide"
    STOCHASTIC = "stochastic"
    FORESIGHT = "foresight"


class Period(StrEnum):
    YEAR = "year"
    MONTH = "month"


def _parse_step(text: str) -> timedelta:
    if not (step := whole_minutes(text, 5, 1440)):
        raise UserError(f"--step {text}: give whole minutes from 5 minutes to a day, as in 15min, 1h or 1d.")
    return step


def _print(document: dict[str, Any], by: Period) -> None:
    for name, result in document["reservoirs"].items():
        columns = {h: c for h, c in _COLUMNS.items() if result[c[0]] or c[0] not in _ONLY_IF_ANY}
        periods = [*map(vars, result[f"{by}s"]), {**result, "period": "All"}]
        rows = [[each["period"], *(f"{each[key]:,.{places}f}" for key, places in columns.values())] for each in periods]
        title = f"{name}: {document['from']} to {document['to']}, policy {result['policy']}"
        print_table(title, [by.capitalize(), *columns], rows)
        print_outlets(by.capitalize(), {each["period"]: each["outlets_mcm"] for each in periods})
        bound, unmet = result["bound_days"], result["unmet_days"]
        rows = [
            [each, f"{round(bound.get(each, 0), 2):,}", f"{unmet[each]:,}" if each in unmet else ""]
            for each in unmet | bound
        ]
        print_table("What set the release", ["Rule or limit", "Days that it set it", "Days unmet"], rows)
    if plants := document["plants"]:
        rows = [
            [name, f"{each['energy_mwh']:,.0f}", f"{each['shortfall_mwh']:,.0f}", f"{each['turbine_mcm']:,.2f}"]
            for name, each in plants.items()
        ]
        print_table(
            "Run-of-river plants", ["Plant", "Energy (MWh)", "Shortfall (MWh)", "Through the units (Mm3)"], rows
        )


def register(app: typer.Typer) -> None:
    @app.command()
    def simulate(
        site: SiteArgument,
        policy: Annotated[PolicyName | None, typer.Option(help="Default: the site's, or else guide.")] = None,
        first: FromOption = None,
        last: ToOption = None,
        start_level: StartLevelOption = None,
        by: Annotated[Period, typer.Option(help="The rows of the printed table.")] = Period.YEAR,
        out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every step, as .csv or .dss.")] = None,
        plot: PlotOption = None,
        json: JsonOption = False,
        step: Annotated[
            str | None, typer.Option(metavar="LENGTH", help="From 5min to 1d, such as 15min or 1h. Default: a day.")
        ] = None,
    ) -> None:
        """Operate the reservoirs through their inflow record, within their rules."""
        from connectors.tables.export import write_results
        from ops.reports.charts import save_charts
        from ops.reports.files import keep_inputs
        from ops.reports.operation import run_charts
        from ops.reports.simulation import simulation_document, simulation_warnings, step_table, step_warnings
        from ops.site.load import load_site
        from ops.site.planning import site_plan
        from ops.site.policy_checks import mixed_flow_warnings
        from optimiser.guide_curves.floods import stochastic_warnings
        from optimiser.simulation import record

        check_outputs(None, plot)
        length = _parse_step("1d" if step is None else step)
        loaded = load_site(site)
        keep_inputs(loaded.inputs, out)
        levels_m = figures("--start-level", start_level, loaded.system.reservoirs)
        first, last = record.period(loaded.system, first, last)
        with progress_bar() as progress:
            made = site_plan(loaded, progress=progress)
            if policy is PolicyName.FORESIGHT:
                policies = made.foresight(first, last, levels_m)
            elif policy is PolicyName.STOCHASTIC:
                policies = made.policies("stochastic")
            else:
                policies = made.policies("guide" if policy else None)
            run = record.simulate(
                loaded.system, policies, first, last, levels_m, length, loaded.timezone, past_on_curves=True
            )
        names = {name: str(policy or section.policy) for name, section in loaded.file.reservoirs.items()}
        if out:
            print_warnings(write_results(out, *step_table(run, names, timed=step is not None), "SIMULATE"))
        if plot:
            charts = [run_charts(done, made.curve(name)) for name, done in run.reservoirs.items()]
            save_charts([chart for each in charts for chart in each], plot)
        document = simulation_document(run, names)
        warnings = [*loaded.warnings, *simulation_warnings(run), *step_warnings(loaded.system, run, names)]
        warnings += made.foresight_warnings
        for name, reservoir in loaded.system.reservoirs.items():
            if names[name] == "stochastic" != loaded.file.reservoirs[name].policy:  # or else the site has said it
                warnings += stochastic_warnings(reservoir, loaded.guide_curves.get(name))
                warnings += mixed_flow_warnings(loaded.system, [name])
        print_warnings(warnings)
        if json:
            print_json({**document, "warnings": warnings})
        else:
            _print(document, by)
