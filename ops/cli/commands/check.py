"""`headrace check`: all of a site's mistakes at once."""

from calendar import month_abbr, monthrange
from typing import TYPE_CHECKING, Annotated, Any

import typer

from headrace_messages import Message
from ops.cli.options import DataDirOption, JsonOption, SiteArgument
from ops.cli.output import print_json, print_table, print_warnings
from ops.errors import USER_ERRORS, UserError

if TYPE_CHECKING:
    from connectors.stores.influx_check import InfluxReport
    from ops.site.load import Site
    from optimiser.model.lookups import Seasonal


def _curve(points: "Seasonal") -> dict[str, Any]:
    """Its number of points, and the first dates in the year with its lowest and its highest level."""

    def point(level_m: float) -> dict[str, Any]:
        month, day = points.dates[points.values.index(level_m)]
        return {"date": f"{month:02}-{min(day, monthrange(2004, month)[1]):02}", "level_m": level_m}

    return {"points": len(points.dates), "lowest": point(min(points.values)), "highest": point(max(points.values))}


def _curves(site: "Site", name: str) -> dict[str, Any]:
    """The guide curve, and those of its limits and of the zones' tops that change through the year."""
    reservoir, guide = site.reservoir(name), site.guide_curves.get(name)
    limits = {"guide minimum": reservoir.guide_min_m, "guide maximum": reservoir.guide_max_m}
    limits |= {f"top of {zone.name}": zone.top_m for zone in reservoir.zones}
    curves = {key: _curve(each) for key, each in limits.items() if each and len(each.dates) > 1}
    return ({"guide curve": _curve(guide.points)} if guide else {}) | curves


def _curve_text(curve: dict[str, Any]) -> str:
    def text(point: dict[str, Any]) -> str:
        month, day = map(int, point["date"].split("-"))
        return f"{point['level_m']:,.2f} m on {day} {month_abbr[month]}"

    count = f"{curve['points']} point{'s' * (curve['points'] > 1)}"
    if curve["lowest"] == curve["highest"]:
        return f"{count}; {curve['lowest']['level_m']:,.2f} m all year"
    return f"{count}; lowest {text(curve['lowest'])}, highest {text(curve['highest'])}"


def _understood(site: "Site") -> dict[str, Any]:
    """The figures that show whether the files were read as they were meant."""
    from optimiser.power.loading import best_loading, plant_capacity_m3s

    system, plants = site.system, {}
    heads = [(each.plant, each.max_level_m) for each in system.reservoirs.values() if each.plant]
    for plant, level_m in [*heads, *((river.plant, river.headwater_m) for river in site.run_of_river.values())]:
        flow_m3s = plant_capacity_m3s(plant, plant.units, level_m)
        power_mw = best_loading(plant, plant.units, level_m, flow_m3s).power_mw.sum()
        plants[plant.name] = {
            "units": [unit.name for unit in plant.units],
            "max_flow_m3s": flow_m3s,
            "max_power_mw": power_mw,
        }
    return {
        "name": site.name,
        "reservoirs": {
            name: {
                "live_storage_mcm": each.geometry.storage_at(each.max_level_m)
                - each.geometry.storage_at(each.min_level_m),
                "rules": [rule.name for rule in each.rules],
                "curves": _curves(site, name),
            }
            for name, each in system.reservoirs.items()
        },
        "plants": plants,
        "inflows": {
            node.name: {"start": node.inflow.start, "end": node.inflow.end, "mean_m3s": node.inflow.values.mean()}
            for node in system.nodes
            if node.inflow
        },
    }


def _print(found: dict[str, Any]) -> None:
    rows = [
        *(
            [f"Reservoir {name}", f"{each['live_storage_mcm']:,.2f} million m3 usable; rules: {len(each['rules'])}"]
            for name, each in found["reservoirs"].items()
        ),
        *(
            [f"{key[0].upper()}{key[1:]}, {name}", _curve_text(curve)]
            for name, each in found["reservoirs"].items()
            for key, curve in each["curves"].items()
        ),
        *(
            [
                f"Plant {name}",
                f"{each['max_power_mw']:,.2f} MW at {each['max_flow_m3s']:,.2f} m3/s; {', '.join(each['units'])}",
            ]
            for name, each in found["plants"].items()
        ),
        *(
            [f"Inflow {name}", f"mean {each['mean_m3s']:,.2f} m3/s, {each['start']} to {each['end']}"]
            for name, each in found["inflows"].items()
        ),
    ]
    print_table(f"{found['name']}: the site file is valid. Compare this with what you know.", ["Part", "As read"], rows)


def register(app: typer.Typer) -> None:
    @app.command()
    def check(
        site: SiteArgument,
        connect: Annotated[
            bool, typer.Option("--connect", help="Also read every signal, and write to InfluxDB.")
        ] = False,
        json: JsonOption = False,
        data_dir: DataDirOption = None,
    ) -> None:
        """Check a site file and its tables, and list every mistake."""
        from ops.commissioning.records import record_warnings
        from ops.commissioning.stored import stored_warnings
        from ops.data_folder import data_folder
        from ops.site.load import load_site

        loaded = load_site(site)
        warnings = list(dict.fromkeys([*loaded.warnings, *record_warnings(loaded)]))
        warnings += stored_warnings(loaded, data_folder(loaded.path, data_dir))
        found = _understood(loaded)
        print_warnings(warnings)
        if not json:
            _print(found)
        if connect:
            from ops.commissioning.connect import probe_plcs, signal_warnings

            found["plcs"] = probe_plcs(loaded)
            print_warnings(of_signals := list(signal_warnings(loaded)))
            warnings += of_signals
            if not json:
                _print_plcs(found["plcs"])
        faults: list[str] = []
        if connect and loaded.file.influxdb:
            found["influxdb"] = report = _try_influxdb(loaded, faults, quiet=json)
            warnings += report.warnings if report else ()
        if json:
            print_json({**found, "warnings": warnings})
        if connect:
            _require_connections(loaded, found["plcs"], faults)


def _print_plcs(reports: Any) -> None:
    """Print a table of signals for each PLC that answered. `require_good` reports the rest."""
    from connectors.units import Quantity
    from ops.site.sections.plcs import signal_quantity

    for name, report in reports.items():
        if report.error is None:
            rows = []
            for signal, found in report.signals.items():
                quantity, value = signal_quantity(signal), "-" if found.value is None else f"{found.value:.8g}"
                unit = "" if quantity is Quantity.NUMBER else quantity.unit
                rows.append([signal, found.node, value, unit, found.quality])
            print_table(f"PLC {name} at {report.url}", ["Signal", "Node", "Value", "Unit", "Quality"], rows)
            if report.signals and f"{name}.heartbeat" not in report.signals:
                print(Message("plc.no_heartbeat", name=name))
        print_warnings(f"plcs.{name}: {warning}" for warning in report.warnings)


def _try_influxdb(site: "Site", faults: list[str], quiet: bool) -> "InfluxReport | None":
    """None if the server cannot be used, with the reason added to `faults`."""
    from ops.site.sections.storage import try_influxdb

    assert site.file.influxdb
    try:
        report = try_influxdb(site.file.influxdb, site.name, site.folder, site.file.storage.raw_retention_days)
    except USER_ERRORS as error:
        faults.append(f"{site.path}: influxdb: {error}")
        return None
    print_warnings(report.warnings)
    if not quiet:
        print(
            "InfluxDB answers.", "A sample was written and read back." if report.read_back else "Nothing was written."
        )
    return report


def _require_connections(site: "Site", reports: Any, faults: list[str]) -> None:
    from ops.commissioning.connect import require_good

    try:
        require_good(reports, site.path)
    except USER_ERRORS as error:
        faults = [str(error), *faults]
    if faults:
        raise UserError("\n".join(faults))
