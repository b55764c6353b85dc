"""`headrace optimise`: the best guide curves."""

from calendar import month_abbr
from dataclasses import replace
from datetime import date
from enum import StrEnum
from json import dumps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ops.cli.options import JsonOption, SiteArgument, day_option
from ops.cli.output import print_json, print_table, print_warnings
from ops.cli.progress import progress_bar
from ops.cli.state import figures, today
from ops.cli.studies import PlotOption, check_outputs, print_outlets
from ops.errors import UserError

if TYPE_CHECKING:
    from optimiser.guide_curves.floods import FloodRecord
    from optimiser.guide_curves.monthly import Month
    from optimiser.model.reservoir import Reservoir


class Objective(StrEnum):
    ENERGY = "energy"
    FIRM = "firm"
    RELIABLE = "reliable"


def _print_months(title: str, months: "tuple[Month, ...]", levels: dict[str, Any]) -> None:
    volumes = {
        "inflow": "Inflow",
        "release": "Release",
        "bypass": "Past the turbines",
        "spill": "Spill",
        "evaporation": "Evaporation",
    }
    if not any(month.bypass_mcm for month in months):
        del volumes["bypass"]
    rows = [
        [
            month_abbr[month.month],
            *(f"{column[index]:.2f}" for column in levels.values()),
            *(f"{getattr(month, f'{name}_mcm'):,.2f}" for name in volumes),
            f"{month.energy_mwh:,.0f}",
        ]
        for index, month in enumerate(months)
    ]
    print_table(title, ["Month", *levels, *(f"{name} (Mm3)" for name in volumes.values()), "Energy (MWh)"], rows)
    print_outlets("Month", {month_abbr[month.month]: month.outlets_mcm for month in months})


def _print_floods(name: str, new: "FloodRecord", old: "FloodRecord | None", on_means: bool) -> None:
    curves = {"This curve": new} | ({"In force": old} if old else {})
    rows = [
        [
            label,
            f"{it.peak_level_m:.2f}",
            f"{it.peak_outflow_m3s:,.1f}",
            *map(str, it.days_over_limit.values()),
            *(f"{peak_m3s:,.1f}" for peak_m3s in it.peak_at_limit_m3s.values()),
        ]
        for label, it in curves.items()
    ]
    limits = [f"Days over {rule}" for rule in new.days_over_limit]
    limits += [f"Peak at {rule} (m3/s)" for rule in new.peak_at_limit_m3s]
    title = "the peaks, though monthly means have no floods" if on_means else "the record's floods"
    print_table(f"{name}: {title}", ["", "Peak level (m)", "Peak daily outflow (m3/s)", *limits], rows)
    if (days := list(new.flood_levels_m)) and not on_means:
        rows = [[label, *(f"{it.flood_levels_m[day]:.2f}" for day in days)] for label, it in curves.items()]
        print_table(f"{name}: the highest level in each large flood (m)", ["", *days], rows)


def _written(result: dict[str, Any], pool: "Reservoir") -> str:
    """The curve as the site file takes it. Rounding must not take a level out of the pool."""

    def shown(level_m: float) -> str:
        within_m = float(min(max(round(level_m, 3), pool.min_level_m), pool.max_level_m))
        return f"{within_m:.3f}" if within_m == round(within_m, 3) else repr(within_m)

    dated = result["dated_curve"]
    levels = ", ".join(map(shown, dated["level_m"] if dated else result["guide_curve_m"]))
    return f"{{ dates = {dumps(dated['dates'])}, level_m = [{levels}] }}" if dated else f"[{levels}]"


def _print(pool: "Reservoir", result: dict[str, Any], repeated: bool, on_means: bool) -> None:
    """`repeated` is whether most years repeat twelve means, and `on_means` whether most are monthly means at all."""
    name, energy = pool.name, f"{result['annual_energy_mwh']:,.0f} MWh a year" if pool.plant else "for the river below"
    title = f"{name}: the {result['objective']} curve, {energy}"
    levels = {"Curve (m)": result["guide_curve_m"], "Dry (m)": result["dry_m"], "Wet (m)": result["wet_m"]}
    _print_months(title, result["months"], levels)
    shortfall = f", and is {result['record_shortfall_mwh']:,.0f} MWh short" if result["record_shortfall_mwh"] else ""
    energy = f"{result['record_energy_mwh']:,.0f} MWh a year"
    flows = "inflows" if repeated else "record"
    if pool.plant:
        print(f"Followed through the {flows} that it was fitted to, it makes {energy}{shortfall}.")
    _print_floods(name, result["floods"], result["floods_in_force"], on_means)
    if gain := result["validated_gain"]:
        print(gain.verdict)
    print(f"guide_curve_m = {_written(result, pool)}\n")
    if path := result.get("path"):
        title = f"{name}: twelve months from the given level, {path.energy_mwh:,.0f} MWh"
        _print_months(title, path.months, {"Level (m)": [month.level_m for month in path.months]})


def register(app: typer.Typer) -> None:
    @app.command()
    def optimise(
        site: SiteArgument,
        objective: Annotated[Objective | None, typer.Option(help="Default: the site's, or else reliable.")] = None,
        level: Annotated[
            list[str] | None, typer.Option(metavar="[NAME=]M", help="Also find the best twelve months from this level.")
        ] = None,
        day: Annotated[date | None, day_option("--date", "The day of --level. Default: today at the site.")] = None,
        plot: PlotOption = None,
        json: JsonOption = False,
        allow_worse_floods: Annotated[
            bool, typer.Option("--allow-worse-floods", help="Let a curve do worse in floods than the one in force.")
        ] = False,
    ) -> None:
        """Find each reservoir's guide curve."""
        from ops.reports.charts import save_charts
        from ops.reports.operation import curve_charts
        from ops.site.load import load_site
        from ops.site.planning import monthly_mean_days, objective_warnings, record_warnings, site_plan
        from optimiser.guide_curves.mean_year import path_from

        check_outputs(None, plot)
        loaded = load_site(site)
        levels_m = figures("--level", level, loaded.system.reservoirs)
        if day and not levels_m:
            raise UserError("--date is the day of a --level. Give that too, or leave --date out.")
        with progress_bar() as progress:
            made = site_plan(loaded, objective=objective.value if objective else None, progress=progress)
            if allow_worse_floods:
                made.criteria = replace(made.criteria, protect_floods=dict.fromkeys(loaded.system.reservoirs, False))
            curves = {name: made.optimised(name) for name in loaded.system.reservoirs}
            gains = {name: made.validated_gain(name) for name in curves}
        results, charts, warnings = {}, [], [*loaded.warnings, *objective_warnings(loaded)]
        for name, reservoir in loaded.system.reservoirs.items():
            best = curves[name]
            warnings += record_warnings(loaded.system, name)
            result = {key: value for key, value in vars(best).items() if key != "curve"}
            results[name] = {"guide_curve_m": best.guide_curve_m, "dated_curve": best.curve.by_date(), **result}
            results[name]["validated_gain"] = gains[name]
            charts += curve_charts(reservoir, best, loaded.guide_curves.get(name))
            warnings += [f"{name}: {limit.message}" for limit in best.unmet]
            warnings += [f"{name}: {warning}" for warning in best.warnings]
            if name in levels_m:
                means = made.inflow(name).monthly_means()
                path = results[name]["path"] = path_from(
                    reservoir, means, day or today(loaded), levels_m[name], best.curve
                )
                warnings += [f"{name}, from the given level: {limit.message}" for limit in path.unmet]
        if plot:
            save_charts(charts, plot)
        print_warnings(warnings)
        if json:
            print_json({"reservoirs": results, "warnings": warnings})
        else:
            for name, result in results.items():
                repeated, monthly = monthly_mean_days(loaded.system, name)
                _print(loaded.system.reservoirs[name], result, repeated.mean() > 0.5, monthly.mean() > 0.5)
