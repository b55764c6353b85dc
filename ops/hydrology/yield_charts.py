"""The charts of a run-of-river assessment."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ops.hydrology.yield_tables import PowerUnit
from ops.reports.charts import BLUE, GREY, INK, MONTHS, ORANGE, Chart
from optimiser.assessment.energy import Yield
from optimiser.assessment.study import Assessment

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def yield_charts(found: Assessment, power: PowerUnit, currency: str) -> list[Chart]:
    expected = found.expected
    charts = [
        (Chart("Energy in a mean year", partial(_months, expected), height_in=2.4), bool(expected.months)),
        (Chart("Energy in each year", partial(_years, expected), height_in=2.4), len(expected.years) > 1),
        (Chart("How often each output is reached", partial(_power, found, power), height_in=2.6), True),
        (Chart("Energy against design flow", partial(_sweep, found), height_in=2.6), True),
        (
            Chart("The owner's cash, added up", partial(_cash, found, currency), "Not discounted.", 2.6),
            bool(found.finance),
        ),
    ]
    return [chart for chart, shown in charts if shown]


def _months(expected: Yield, axes: "Axes") -> None:
    axes.bar([MONTHS[row.month - 1] for row in expected.months], [row.energy_mwh for row in expected.months])
    axes.set_ylabel("Energy (MWh)")


def _years(expected: Yield, axes: "Axes") -> None:
    axes.bar([row.year for row in expected.years], [row.energy_mwh for row in expected.years])
    axes.axhline(expected.annual_energy_mwh, color=INK, linewidth=1, linestyle="--", label="Mean year")
    axes.locator_params(axis="x", integer=True)
    axes.set_ylabel("Energy (MWh)")


def _power(found: Assessment, power: PowerUnit, axes: "Axes") -> None:
    expected = found.expected
    time, output = np.array([(row.exceeded_pct, row.power_mw * power.per_mw) for row in expected.exceedance]).T
    axes.plot(time, output, label="Output")
    axes.fill_between(time, output, color=BLUE, alpha=0.12, linewidth=0)
    firm = expected.firm_power_mw * power.per_mw
    axes.plot(found.terms.firm_pct, firm, "o", color=ORANGE, markersize=7, clip_on=False, zorder=3, label="Firm power")
    axes.set(xlabel="Time equalled or exceeded (%)", ylabel=f"Power ({power.name})", xlim=(0, 100))
    axes.set_ylim(bottom=0)


def _sweep(found: Assessment, axes: "Axes") -> None:
    axes.plot([size.design_flow_m3s for size in found.sweep], [size.annual_energy_mwh for size in found.sweep], "o-")
    own = found.expected
    axes.plot(own.design_flow_m3s, own.annual_energy_mwh, "o", color=ORANGE, markersize=7, label="This plant")
    axes.set(xlabel="Design flow (m3/s)", ylabel="Energy (MWh a year)")
    axes.set_xlim(left=0)
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])


def _cash(found: Assessment, currency: str, axes: "Axes") -> None:
    for label, case, line in (
        ("On these flows", found.finance, "-"),
        ("On the stated energy", found.stated_finance, "--"),
    ):
        if case:
            axes.plot(np.cumsum(case.cash_flows), line, label=label)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Years from building", ylabel=currency)
