"""An audit as a report, for a page, a workbook or the terminal."""

from collections.abc import Callable, Iterator, Sequence

from ops.audit.advice import AdviceCompliance
from ops.audit.charts import audit_charts, plant_chart
from ops.audit.findings import PART_NAMES, PLANT_PART_NAMES, findings, plant_findings
from ops.audit.run import SiteAudit
from ops.reports.report import Cell, Chapter, Column, Headline, Report, ReportTable, decimals_for
from optimiser.audit import Figures, ReservoirAudit
from optimiser.audit.compliance import Compliance, RuleCompliance
from optimiser.audit.losses import AVOIDABLE, Part
from optimiser.audit.run_of_river import PlantFigures

METHOD = (
    "The period is simulated day by day from the observed starting level, on the recorded inflow, with every unit in "
    "service: once following the guide curve then in force, within the site's rules, and once with every inflow known "
    "in advance. Foresight weighs 1 MWh of shortfall as 10 MWh of energy, and nobody can reach it in practice.",
    "Between two level readings, at most 35 days apart, storage is taken to change evenly. Turbine flow is metered, or "
    "else worked out from the energy at the stated efficiency. Inflow less turbine flow, spill, evaporation, stated "
    "seepage and withdrawals, and the change in storage, is the water not accounted for.",
    "The curve is followed again with the outages, then on what the reservoirs above really let down, and then without "
    "the water not accounted for. Those steps give their parts of the gap. Operation is compared only with the last "
    "run, which has the same units and water as the operators had. Volumes become energy at its mean energy per m3.",
    "What passed the turbines by is taken from its own record, from the outflow, or from the spillway's rating. Where "
    "nothing measured it, it is the missing water that the turbines could not have taken, or that went while the pool "
    "was at the spillway.",
    "The range comes from reading the records in each way that they allow: with all or none of the missing water "
    "leaving unseen, at the stated and the measured efficiency, and with or without the probable outages. The meters' "
    "errors are added. A loss or a gain is named only if the whole range has that sign.",
    "A dash is a figure that is not known. Doubtful values are reported and used as they stand, except for levels that "
    "the reservoir cannot have had, and flows that the other records show to be far too low.",
)
RIVER_METHOD = (
    "A run-of-river plant is compared with what all its units make of each day's river, after the environmental flow "
    "and irrigation. The range allows 10% for the river's gauge and 5% for the plant's efficiency.",
)
_SHORT_NAMES: dict[Part, str] = {
    **{part: part.capitalize() for part in PART_NAMES},
    "unaccounted": "Not accounted for",
    "unexplained": "Not split",
}
_Field = tuple[str, int, Callable[[Figures], Cell]]


def _percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


def _by_period(
    title: str, rows: Sequence[Figures], whole: Figures, fields: Sequence[_Field], note: str = ""
) -> ReportTable:
    """A column of which nothing is known is left out."""
    fields = [field for field in fields if any(field[2](row) is not None for row in (whole, *rows))]
    columns = [Column("Period"), *(Column(heading, decimals) for heading, decimals, _ in fields)]
    named = [*((row.period, row) for row in rows), ("All", whole)]
    return ReportTable(
        title, columns, [[name, *(read(row) for *_, read in fields)] for name, row in named], note, total=True
    )


def _summary(whole: Figures) -> ReportTable:
    cases = (
        ("Observed", whole.observed_energy_mwh, whole.observed),
        ("Following the curve, with the same water and units", whole.fair_energy_mwh, whole.fair),
        ("Following the curve", whole.simulated_energy_mwh, whole.simulated),
        ("With foresight", whole.foresight_energy_mwh, whole.foresight),
    )
    columns = [
        Column("Case"),
        Column("Energy (MWh)", 0),
        Column("With change in storage (MWh)", 0),
        Column("Plant factor (%)", 1),
        Column("Water (m3/kWh)", 3),
        Column("Shortfall (MWh)", 0),
    ]
    rows = [
        [name, mwh, each.valued_energy_mwh, _percent(each.plant_factor), each.water_m3_per_kwh, each.shortfall_mwh]
        for name, mwh, each in cases
    ]
    return ReportTable("The whole period", columns, rows)


def _gap(audit: ReservoirAudit) -> ReportTable:
    losses, charged = audit.whole.losses_mwh, "Not settled" if audit.whole.verdict == "unsettled" else "Yes"
    rows: list[list[Cell]] = [
        [name, losses.get(part), charged if part in AVOIDABLE else "No", audit.not_known.get(part, "")]
        for part, name in PART_NAMES.items()
        if part in losses or part in audit.not_known
    ]
    columns = [Column("Part"), Column("MWh", 0), Column("Charged to operation"), Column("What is not known")]
    note = "Each part is a loss against following the curve. A negative one is a gain."
    return ReportTable("The gap", columns, [*rows, ["All", audit.whole.gap_mwh, "", ""]], note, total=True)


def _periods(unit: str, rows: Sequence[Figures], whole: Figures) -> Iterator[ReportTable]:
    energy: list[_Field] = [
        ("Days", 0, lambda row: row.compared_days),
        ("Observed (MWh)", 0, lambda row: row.observed_energy_mwh),
        ("Curve (MWh)", 0, lambda row: row.simulated_energy_mwh),
        ("Foresight (MWh)", 0, lambda row: row.foresight_energy_mwh),
        ("Design (MWh)", 0, lambda row: row.design_energy_mwh),
        ("Plant factor (%)", 1, lambda row: _percent(row.observed.plant_factor)),
        ("Water (m3/kWh)", 3, lambda row: row.observed.water_m3_per_kwh),
        ("Shortfall (MWh)", 0, lambda row: row.observed.shortfall_mwh),
    ]
    yield _by_period(f"Energy by {unit}", rows, whole, energy, "Plant factor, water and shortfall are as observed.")
    if not (rows := [row for row in rows if row.balanced_days or unit == "year"]) or not whole.balanced_days:
        return

    def loss(part: Part) -> _Field:
        return _SHORT_NAMES[part], 0, lambda row: row.losses_mwh.get(part)

    gap: list[_Field] = [*map(loss, PART_NAMES), ("Gap", 0, lambda row: row.gap_mwh)]
    cost: list[_Field] = [
        ("Cost", 0, lambda row: row.avoidable_mwh),
        ("At least", 0, lambda row: row.avoidable_low_mwh),
        ("At most", 0, lambda row: row.avoidable_high_mwh),
    ]
    note = "A negative cost is a gain. A dash is one whose sign the records cannot settle."
    yield _by_period(f"Operation by {unit} (MWh)", rows, whole, cost, note)
    note = (
        "Months without a water balance are not listed."
        if unit == "month" and "unexplained" in whole.losses_mwh
        else ""
    )
    yield _by_period(f"The gap by {unit} (MWh)", rows, whole, gap, note)
    decimals = decimals_for((whole.inflow_mcm or 0) / len(rows)) + (unit == "year")
    water: list[_Field] = [
        ("Days", 0, lambda row: row.balanced_days),
        ("Inflow", decimals, lambda row: row.inflow_mcm),
        ("Turbines", decimals, lambda row: row.turbine_mcm),
        ("Spill", decimals, lambda row: row.spill_mcm),
        ("Evaporation", decimals, lambda row: row.evaporation_mcm),
        ("Withdrawn", decimals, lambda row: row.withdrawal_mcm if whole.withdrawal_mcm else None),
        ("Stored", decimals, lambda row: row.storage_change_mcm),
        ("Not accounted for", decimals, lambda row: row.unaccounted_mcm),
    ]
    yield _by_period(f"Water by {unit} (million m3)", [row for row in rows if row.balanced_days], whole, water)


def _rules_table(rules: Sequence[RuleCompliance]) -> ReportTable:
    kinds = ("judged", "broken", "impossible to meet", "kept", "unknown")
    rows = [(r.name, r.judged_days, r.broken_days, r.unavoidable_days, r.kept_days, r.unknown_days) for r in rules]
    note = "A day is broken only if it is so whatever the records' errors, and unknown if they allow both verdicts."
    return ReportTable("Rules", [Column("Rule"), *(Column(f"Days {kind}", 0) for kind in kinds)], rows, note)


def _compliance_tables(conduct: Compliance, advice: AdviceCompliance | None) -> Iterator[ReportTable]:
    if conduct.rules:
        yield _rules_table(conduct.rules)
    if conduct.units:
        columns = [Column("Unit"), Column("Days metered", 0), Column("Energy (MWh)", 0)]
        columns += [Column("Measured efficiency (%)", 1), Column("By its curve (%)", 1)]
        yield ReportTable(
            "Units",
            columns,
            [
                (u.name, u.metered_days, u.energy_mwh, 100 * u.efficiency, 100 * u.rated_efficiency)
                for u in conduct.units
            ],
        )
    if advice and advice.overrides:
        yield ReportTable(
            "Overrides",
            [Column("Time"), Column("User"), Column("Reason"), Column("Recommendation")],
            [(f"{each.time:%Y-%m-%d %H:%M}", each.user, each.reason, each.recommendation) for each in advice.overrides],
        )


def _energy_headline(label: str, mwh: float | None) -> Headline:
    return Headline(label, "Not known") if mwh is None else Headline(label, f"{mwh:z,.0f}", "MWh")


def _operation_headline(whole: Figures) -> Headline:
    low, high, best = whole.avoidable_low_mwh, whole.avoidable_high_mwh, whole.avoidable_mwh
    if low is None or high is None:
        return Headline("Cost of operation", "Not known")
    if best is None or whole.verdict == "even":
        return Headline(
            "Cost of operation", "Not settled" if best is None else "None shown", f"{low:z,.0f} to {high:z,.0f} MWh"
        )
    label, (least, most) = "Lost in operation" if best > 0 else "Gained by operation", sorted((abs(low), abs(high)))
    return Headline(label, f"{abs(best):,.0f}", f"MWh ({least:,.0f} to {most:,.0f})")


def _headlines(whole: Figures) -> list[Headline]:
    return [
        _energy_headline("Made", whole.observed_energy_mwh),
        _energy_headline("Following the curve", whole.simulated_energy_mwh),
        _energy_headline("Not accounted for", whole.losses_mwh.get("unaccounted")),
        _operation_headline(whole),
    ]


def _plant_table(unit: str, rows: Sequence[PlantFigures], whole: PlantFigures) -> ReportTable:
    headings = ("Days", "Observed", "The river's", *PLANT_PART_NAMES.values(), "Days stopped")
    cells: list[list[Cell]] = [
        [
            "All" if row is whole else row.period,
            row.compared_days,
            row.observed_energy_mwh,
            row.simulated_energy_mwh,
            *(row.losses_mwh.get(part) for part in PLANT_PART_NAMES),
            row.downtime_days,
        ]
        for row in (*rows, whole)
    ]
    columns = [Column("Period"), *(Column(heading, 0) for heading in headings)]
    return ReportTable(f"Energy by {unit} (MWh)", columns, cells, total=True)


def _plant_chapter(audit: SiteAudit, name: str, by_month: bool) -> Chapter:
    found = audit.plants[name]
    whole, several = found.whole, len(found.years) > 1
    tables = [_plant_table("year", found.years, whole)] if several else []
    tables += [_rules_table(found.rules)] if found.rules else []
    tables += [_plant_table("month", found.months, whole)] if by_month or not several else []
    headlines = [
        _energy_headline("Made", whole.observed_energy_mwh),
        _energy_headline("The river offered", whole.simulated_energy_mwh),
        _energy_headline("Stops with no outage on record", whole.losses_mwh.get("downtime")),
    ]
    charts = [plant_chart(found)] if whole.compared_days else []
    return Chapter(name, plant_findings(found), headlines, audit.plant_warnings[name], charts, tables)


def _chapter(audit: SiteAudit, name: str, by_month: bool) -> Chapter:
    found = audit.reservoirs[name]
    whole, tables = found.whole, list[ReportTable]()
    made = bool(whole.compared_days and audit.site.system.reservoirs[name].plant)
    if made:
        tables += [
            _summary(whole),
            _gap(found),
            *(_periods("year", found.years, whole) if len(found.years) > 1 else ()),
        ]
    tables += _compliance_tables(found.conduct, audit.advice[name])
    if made and (by_month or len(found.years) == 1):
        tables += _periods("month", found.months, whole)
    headlines = _headlines(whole) if made else []
    return Chapter(name, findings(audit, name), headlines, found.warnings, list(audit_charts(found)), tables)


def audit_report(audit: SiteAudit, by_month: bool = True) -> Report:
    """Without `by_month`, a period of several years is given only by year."""
    return Report(
        f"Audit of {audit.site.name}",
        f"{audit.first} to {audit.last}{'. SIMULATED DATA' if audit.site.file.simulated else ''}",
        audit.made,
        [_chapter(audit, name, by_month) for name in audit.reservoirs]
        + [_plant_chapter(audit, name, by_month) for name in audit.plants],
        (*(METHOD if audit.reservoirs else ()), *(RIVER_METHOD if audit.plants else ())),
        audit.inputs,
        audit.warnings,
    )
