"""`headrace dispatch`: an hourly plan from given levels."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ops.cli.options import JsonOption, SiteArgument
from ops.cli.output import print_json, print_table, print_warnings
from ops.cli.state import (
    DateOption,
    GaugeOption,
    InflowOption,
    LevelOption,
    PreviousOption,
    UnavailableOption,
    figures,
    gate_named,
    reservoir_states,
    today,
)
from ops.errors import UserError

if TYPE_CHECKING:
    from ops.dispatch.planning import DispatchInputs
    from ops.site.load import Site
    from ops.site.sections.grid import EndSection, GridSection
    from optimiser.dispatch.plan import DispatchPlan
    from optimiser.dispatch.problem import UnitState
    from optimiser.operation.initial_conditions import ReservoirState

DaysOption = Annotated[int | None, typer.Option("--days", min=1, max=7, help="Days to plan. Default: as in [grid].")]
RiverOption = Annotated[
    list[str] | None,
    typer.Option("--river", metavar="[NAME=]M3S", help="A run-of-river plant's own inflow. Default: the month's mean."),
]
RunningOption = Annotated[
    list[str] | None,
    typer.Option("--running", metavar="UNIT[=HOURS]", help="A unit that runs as the day begins, and for how long."),
]
StoppedOption = Annotated[
    list[str] | None,
    typer.Option("--stopped", metavar="UNIT[=HOURS]", help="A unit that stands as the day begins, and for how long."),
]
StepOption = Annotated[
    int | None, typer.Option("--step-minutes", metavar="15|30|60", help="The steps' length. Default: as in [grid].")
]
EndLevelOption = Annotated[
    list[str] | None,
    typer.Option("--end-level", metavar="[NAME=]M", help="The level to end at, in place of a daily budget."),
]
EndValueOption = Annotated[
    list[str] | None,
    typer.Option("--end-value", metavar="[NAME=]MONEY", help="What each million m3 left at the end is worth."),
]
OutOption = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Also write the hours, as .csv or .dss.")]


@contextmanager
def _solver_silenced() -> Iterator[None]:
    """HiGHS prints the odd line of its own, past Python and into C's buffer for standard output."""
    import ctypes

    sys.stdout.flush()
    kept = os.dup(1)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def _machine(site: "Site", flag: str, name: str) -> str:
    from ops.site.mistakes import nearest

    names = [unit.name for plant in site.system.plants.values() for unit in plant.units]
    names += site.file.grid.thermal if site.file.grid else []
    if name not in names and flag == "--unavailable" and (gate := gate_named(site, name)):
        return gate
    if name not in names:
        outlets = [each for pool in site.system.reservoirs.values() for each in pool.outlets if flag == "--unavailable"]
        names += [gate for outlet in outlets for gate in outlet.gate_names]
        raise UserError(f"{flag} {name}: the site has no such unit or thermal plant. {nearest(name, names, 'names')}")
    return name


def _unit_states(site: "Site", running: Sequence[str], stopped: Sequence[str]) -> dict[str, "UnitState"]:
    from optimiser.dispatch.problem import UnitState

    states = {}
    for flag, given in ("--running", running), ("--stopped", stopped):
        for text in given:
            name = _machine(site, flag, text.partition("=")[0])
            if name in states:
                raise UserError(f"{flag} {text}: the state of {name} is given twice. Keep one.")
            hours = figures(flag, [text], [name], least=0).values() if "=" in text else ()
            states[name] = UnitState(flag == "--running", *hours)
    return states


def _ends(site: "Site", levels: Sequence[str] | None, values: Sequence[str] | None) -> dict[str, "EndSection"]:
    from ops.site.sections.grid import EndSection

    pools = site.system.reservoirs
    level_m, value = figures("--end-level", levels, pools), figures("--end-value", values, pools, least=0, most=1e15)
    ends = {
        name: EndSection.model_construct(end_level_m=level_m.get(name), end_value_per_mcm=value.get(name))
        for name in level_m | value
    }
    for name, end in ends.items():
        for cause in end.mistakes(name, pools[name].min_level_m, pools[name].max_level_m):
            raise UserError(f"--end-level: {cause}")
    return ends


def _standing(
    site: "Site", day: date, states: dict[str, "ReservoirState"], river: Sequence[str] | None
) -> "DispatchInputs":
    from ops.dispatch.forecast import read_forecast
    from ops.dispatch.grid import grid_section
    from ops.dispatch.planning import DispatchInputs
    from ops.site.planning import site_plan
    from optimiser.dispatch.water import ReservoirInputs

    for name in site.system.reservoirs.keys() - states.keys():
        raise UserError(f"the plan needs the level of every reservoir. Add --level {name}=M.")
    rivers = figures("--river", river, site.system.run_of_river, least=0)
    pools, values = {}, {}
    if states:
        made = site_plan(site)
        pools = {name: ReservoirInputs(state=states[name], policy=policy) for name, policy in made.policies().items()}
        for name, state in states.items() if grid_section(site).water == "value" else ():
            known = () if state.inflow_m3s is None else (state.inflow_m3s,)
            values[name] = made.water_values(name).mwh_per_mcm(day, state.level_m, known)
    unknown = [name for name, state in states.items() if state.inflow_m3s is None]
    read = {point.node for state in states.values() for point in state.points}
    unknown += [name for name in site.system.run_of_river if name not in {*rivers, *read}]
    unknown = [node.name for node in site.system.nodes if node.name in unknown and node.inflow]
    warnings = [f"The month's mean inflow is used for {', '.join(unknown)}."] if unknown else []
    return DispatchInputs(
        system=site.system,
        reservoirs=pools,
        water_values_mwh_per_mcm=values,
        river_m3s=rivers,
        forecasts=[read_forecast(site)],
        warnings=[*warnings, *site.warnings],
    )


def _print(plan: "DispatchPlan", grid: "GridSection") -> None:
    stored = [unit for source in plan.sources.values() if source.kind == "storage" for unit in source.units]
    units = stored or list(plan.hours[0].units)
    sells = any(hour.export_mw for hour in plan.hours)
    outlets = [
        (name, outlet)
        for name, first in plan.hours[0].reservoirs.items()
        for outlet in first.outlets_m3s
        if any(round(hour.reservoirs[name].outlets_m3s[outlet], 2) for hour in plan.hours)
    ]
    rows = [
        [
            f"{hour.time:%a %d %H:%M}",
            *(f"{power:.2f}" for power in (hour.load_mw, *hour.sources.values(), *[hour.export_mw] * sells)),
            f"{hour.unserved_mw:.2f}",
            f"{hour.reserve_mw:.2f}",
            "-" if hour.marginal_cost_per_mwh is None else f"{hour.marginal_cost_per_mwh:,.1f}",
            " ".join(name for name in units if hour.units[name].running),
            *(f"{hour.reservoirs[name].outlets_m3s[outlet]:.2f}" for name, outlet in outlets),
        ]
        for hour in plan.hours
    ]
    header = ["From", "Load", *plan.sources, *["Sold"] * sells, "Unserved", "Reserve", "Marginal cost", "Units"]
    header += [f"{name} {outlet} (m3/s)" for name, outlet in outlets]
    print_table(f"The plan from {plan.hours[0].time:%Y-%m-%d}, in MW and {grid.currency}/MWh", header, rows)
    for hour in plan.hours:
        if hour.reason:
            print(f"{hour.time:%a %d %H:%M}  {hour.reason}")
    for name, pool in plan.reservoirs.items():
        print(
            f"{name} releases {pool.release_mcm:.3f} million m3 (advised: {pool.budget_mcm:.3f}), and ends at "
            f"{pool.end_level_m:.2f} m (its policy: {pool.target_level_m:.2f} m)."
        )
    label, money = ("Net revenue", -plan.cost) if plan.objective == "revenue" else ("Cost", plan.cost)
    gap = "" if plan.gap is None else f", within {plan.gap:.2%} of the best"
    print(f"{label}: {round(money):,} {grid.currency}{gap}.")
    if plan.saving is not None:
        print(f"Saving against running the same water flat: {round(plan.saving):,} {grid.currency}.")
    if grid.assumed:
        print(f"Assumed: {grid.assumed}")


def register(app: typer.Typer) -> None:
    @app.command()
    def dispatch(
        site: SiteArgument,
        level: LevelOption = (),  # type: ignore[assignment]
        day: DateOption = None,
        days: DaysOption = None,
        inflow: InflowOption = None,
        gauge: GaugeOption = None,
        river: RiverOption = None,
        previous: PreviousOption = None,
        unavailable: UnavailableOption = None,
        running: RunningOption = None,
        stopped: StoppedOption = None,
        step_minutes: StepOption = None,
        end_level: EndLevelOption = None,
        end_value: EndValueOption = None,
        out: OutOption = None,
        json: JsonOption = False,
    ) -> None:
        """Plan each hour's units, imports and thermal plant, for the least cost or the most revenue."""
        from dataclasses import replace

        from connectors.tables.export import write_results
        from ops.dispatch.documents import plan_document, plan_table
        from ops.dispatch.grid import grid_section
        from ops.dispatch.planning import make_plan, task_for
        from ops.reports.files import keep_inputs
        from ops.site.load import load_site
        from optimiser.dispatch.horizon import Horizon
        from optimiser.time_axis import local_instant

        loaded = load_site(site)
        keep_inputs(loaded.inputs, out)
        grid, day = grid_section(loaded), day or today(loaded)
        if (inflow or gauge) and not loaded.system.reservoirs:
            raise UserError("--inflow and --gauge need a reservoir. Give a run-of-river plant's inflow with --river.")
        standing = replace(
            _standing(loaded, day, reservoir_states(loaded, level, inflow, previous, gauge), river),
            unavailable=frozenset(_machine(loaded, "--unavailable", name) for name in unavailable or ()),
            states=_unit_states(loaded, running or (), stopped or ()),
            ends=_ends(loaded, end_level, end_value),
        )
        task = task_for(
            loaded,
            Horizon.of(
                local_instant(day, loaded.timezone),
                days or grid.days,
                loaded.timezone,
                grid.step_minutes if step_minutes is None else step_minutes,
            ),
            standing,
        )
        with _solver_silenced():
            plan = make_plan(task)
        if out:
            print_warnings(write_results(out, *plan_table(plan), "DISPATCH"))
        print_warnings(plan.warnings)
        if json:
            print_json(plan_document(plan, grid))
        else:
            _print(plan, grid)
