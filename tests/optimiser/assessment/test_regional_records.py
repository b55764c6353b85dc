"""The regional curve's error in energy on real daily records, as tests/published/README.md reports it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from optimiser.assessment.energy import plant_yield
from optimiser.errors import InputError
from optimiser.hydrology.duration import DurationCurve
from optimiser.hydrology.regional import LowFlow, regional_curve
from tests.optimiser.rivers import MW_PER_M3S, river, unit
from tests.published import EXAMPLES, PUBLISHED

POWELL, MIDDLE_FORK = "PowellDataUSBRJanuary2026Daily.csv", "middle_fork/flows.csv"
PUBLIC = {
    "Folsom, 2000-2020": ("FOL.csv", "FOL_INFLOW_CFS"),
    "Folsom, 1904-2016": ("folsom-daily-w2016.csv", "inflow"),
    "Folsom, net inflow from 1989": ("forecasts/folsom_observed_daily.csv", "netinflow-mcm"),
    "Powell, inflow": (POWELL, "Inflow** (cfs)"),
    "Powell, unregulated": (POWELL, "Unregulated Inflow*** (cfs)"),
    "Mehama": ("MEHAMA.txt", "114004_00060_00003"),
    "Hills Creek": (MIDDLE_FORK, "hcr_inflow_m3s"),
    "Lookout Point, local": (MIDDLE_FORK, "lop_local_m3s"),
    "Jasper, local": (MIDDLE_FORK, "jasper_local_m3s"),
}
OREGON, HAOUZ = ("Mehama", "Hills Creek", "Lookout Point, local"), ("Arg", "Infag", "Tidsi")


@cache
def over_mean(name, public_folder):
    if name in PUBLIC:
        file, column = PUBLIC[name]
        layout = {"sep": "\t", "comment": "#"} if file.endswith(".txt") else {"index_col": False}
        cells = pd.read_csv(public_folder / file, dtype=str, **layout)[column]
    elif name in HAOUZ:
        cells = pd.read_csv(PUBLISHED / "haouz_daily.csv").query(f"station == '{name.lower()}'").flow_m3s
    else:
        cells = pd.read_csv(PUBLISHED / "rwegura_gauge_daily.csv").flow_m3s
    flows = pd.to_numeric(cells, errors="coerce").dropna().clip(lower=0).to_numpy()
    return flows / flows.mean()


def errors_pct(flows, neighbours):
    q95 = np.percentile(flows, 5)
    curve = regional_curve(1, LowFlow(95, 100 * q95), [DurationCurve.of_record(each) for each in neighbours])
    for left, least in (0, 0), (q95, 0.6):
        taken = np.clip(flows - left, 0, 1)
        daily_mwh = np.where(taken >= least, taken, 0).mean() * 8760 * MW_PER_M3S
        found = plant_yield(river(unit(min_flow_m3s=least), environmental=left), curve)
        yield 100 * (found.annual_energy_mwh / daily_mwh - 1)


@pytest.mark.parametrize("name", [*OREGON, *HAOUZ, "Rwegura", *(name for name in PUBLIC if name[0] in "FP")])
def test_the_reported_errors_are_the_methods(request, name):
    folder = request.getfixturevalue("public_data") if name in PUBLIC else None
    flows = over_mean(name, folder)
    found = [flows.size, 100 * np.percentile(flows, 5), *errors_pct(flows, [])]
    for group in OREGON, HAOUZ:
        if name in group:
            found += errors_pct(flows, [over_mean(other, folder) for other in group if other != name])
    page = (EXAMPLES.parent / "tests/published/README.md").read_text("utf-8").partition("## The regional curve")[2]
    row = next(line for line in page.splitlines() if line.startswith(f"| {name} |"))
    assert found == approx([float(cell.replace(",", "")) for cell in row.split("|")[2:] if cell.strip()], abs=0.06)


def test_a_record_that_runs_dry_gets_no_curve(public_data):
    with pytest.raises(InputError, match="No curve can be drawn"):
        list(errors_pct(over_mean("Jasper, local", public_data), []))
