import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import jsonschema_rs
import numpy as np
import pytest
from pydantic import ValidationError

from connectors.units import Quantity
from ops.errors import USER_ERRORS, UserError
from ops.site.load import load_site
from ops.site.schema import site_schema
from ops.site.sources.tables import TableSource, load_geometry, load_inflow, load_series, record_anomalies
from optimiser.records import check_plant_energy

ROOT = Path(__file__).parents[3]
RWEGURA = ROOT / "config" / "rwegura"


@pytest.fixture
def source(tmp_path):
    def write(text, **keys):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return TableSource(file="table.csv", **keys), tmp_path

    return write


def daily(values):
    return "date,q_m3s\n" + "".join(f"{date(2020, 1, 1) + timedelta(n)},{value}\n" for n, value in enumerate(values))


def test_a_name_alone_is_a_source_to_pydantic_and_to_editors():
    assert TableSource.model_validate("a.csv") == TableSource(file="a.csv")
    schema = site_schema()["$defs"]["TableSource"]
    written = ("a.csv", {"file": "a.csv", "unit": "cfs"}, {"file": "a.csv", "unti": "cfs"}, 3)
    assert [jsonschema_rs.is_valid(schema, one) for one in written] == [True, True, False, False]


@pytest.mark.parametrize("keys", [{"timezone": "Mars/Olympus"}, {"encoding": "klingon"}, {"decimal": "dot"}])
def test_a_bad_option_is_named_as_it_was_given(keys):
    with pytest.raises(ValidationError):
        TableSource(file="a.csv", **keys)
    with pytest.raises(UserError, match=f"--rain-{next(iter(keys))}: "):
        TableSource.from_flags(Path("a.csv"), "rain-", **keys)


def test_messages_name_a_key_in_the_site_file_and_a_flag_on_the_command_line(source):
    table, folder = source("date,q\n2020-01-01,1\n")
    with pytest.raises(USER_ERRORS, match='unit = "m3/s"'):
        load_inflow(table, folder)
    with pytest.raises(USER_ERRORS, match="--unit m3/s"):
        load_inflow(TableSource.from_flags(folder / "table.csv"), Path())


def test_a_monthly_flow_holds_for_each_day_of_its_month(source):
    inflow = load_inflow(*source("month,inflow_m3s,outflow_m3s\n2020-01,-1,9\n2020-02,2,9\n"))
    assert (inflow.series.start, inflow.series.values.tolist()) == (date(2020, 1, 1), [-1] * 31 + [2] * 29)
    assert inflow.warnings == ()


def test_a_gap_of_a_week_is_filled_and_reported(source):
    inflow = load_inflow(*source(daily([0, *[""] * 7, 8])))
    assert inflow.series.values.tolist() == list(range(9))
    assert "2020-01-02 to 2020-01-08" in inflow.warnings[0]


def test_a_longer_gap_is_refused_with_its_dates_unless_told_how(source):
    text = daily([0, *[""] * 8, 9, 6])
    with pytest.raises(UserError, match=r'2020-01-02 to 2020-01-09.*start = "2020-01-10".*fill = "seasonal"'):
        load_inflow(*source(text))
    assert load_inflow(*source(text, fill="linear")).series.values[1:9].tolist() == list(range(1, 9))
    seasonal = load_inflow(*source(text, fill="seasonal"))
    assert seasonal.series.values[1:9].tolist() == [5] * 8
    assert "2020-01-02 to 2020-01-09" in seasonal.warnings[0]
    assert load_inflow(*source(text, start="2020-01-10")).series.values.tolist() == [9, 6]


def test_an_hourly_inflow_is_averaged_and_a_yearly_one_refused(source):
    hours = "".join(f"2020-01-01 {hour}:00,{hour}\n" for hour in range(24))
    assert load_inflow(*source("time,q_m3s\n" + hours + "2020-01-02 0:00,99\n")).series.values.tolist() == [11.5]
    with pytest.raises(UserError, match="each day or each month"):
        load_inflow(*source("year,q_m3s\n2019,1\n2020,2\n"))


def test_geometry_in_any_order_and_units(source):
    text = "Volume (1000 m3);Cote (m);Surface (ha)\n4000;12;300\n-;10;100\n1500;11;200\n1500;11;200\n"
    warnings = []
    geometry = load_geometry(*source(text), warnings)
    assert geometry.level_m.tolist() == [10, 11, 12]
    assert geometry.storage_mcm == pytest.approx([0, 1.5, 4])
    assert geometry.area_km2 == pytest.approx([1, 2, 3])
    assert ["line 3" in warning for warning in warnings] == [True]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("10,1,1\n11,3,1\n12,2,1\n", "line 4: level and storage must rise"),
        ("10,1,1\n10,2,1\n", "line 3: level and storage must rise"),
        ("10,,1\n11,30,1\n12,31,1\n", "line 2: the storage is missing"),
        ("10,1,1\n1l,2,1\n12,3,1\n", "line 3: '1l'"),
        ("1O,1,1\n11,2,1\n12,3,1\n", "line 2: '1O'"),
        ("10,1,1\n", "at least two rows"),
    ],
)
def test_a_wrong_geometry_is_refused_at_its_line(source, rows, words):
    with pytest.raises(USER_ERRORS, match=words):
        load_geometry(*source("level_m,storage_mcm,area_km2\n" + rows))


def test_lake_powell_s_capacity_table(public_data):
    file = "Lake_Powell_Area_Capacity_Table_Report_FINAL.csv"
    with pytest.raises(USER_ERRORS, match="Pre 2017 Active Storage"):
        load_geometry(TableSource(file=file), public_data)
    columns = {"storage": "2017 Active Storage", "area": "2017 Area"}
    geometry = load_geometry(TableSource(file=file, columns=columns), public_data)
    assert geometry.level_m[[0, -1]] == pytest.approx([3370 * 0.3048, 3710 * 0.3048])
    assert geometry.storage_mcm[[0, -1]] == pytest.approx([0, 24.93 * 1233.48184])
    assert geometry.area_km2[-1] == pytest.approx(16.52 * 40.468564)


def test_lake_powell_s_new_capacity_table_shows_as_a_step(public_data):
    table = TableSource(file="PowellDataUSBRJanuary2026Daily.csv", column="storage")
    findings = record_anomalies(load_series(table, public_data, Quantity.VOLUME))
    assert [(one.kind, one.start) for one in findings] == [("step", date(2022, 7, 1))]


def test_rwegura_s_second_half_of_2002_is_a_copy():
    (finding,) = record_anomalies(load_series(TableSource(file="energy_observed.csv"), RWEGURA, Quantity.ENERGY))
    assert (finding.kind, finding.start, finding.end) == ("copy", date(2002, 7, 1), date(2002, 12, 31))


def test_a_csv_file_needs_no_heavy_library():
    script = (
        "import sys, pathlib; from ops.site.sources.tables import *;"
        "load_inflow(TableSource(file='inflow.csv'), pathlib.Path(sys.argv[1]));"
        "print({'pandas', 'openpyxl', 'scipy', 'numba'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script, RWEGURA], capture_output=True, text=True, check=True, cwd=ROOT)
    assert done.stdout == "set()\n"


def test_rwegura_s_water_can_give_its_energy_but_not_twice_that():
    reservoir = load_site(RWEGURA).system.reservoirs["rwegura"]
    record = load_series(TableSource(file="energy_observed.csv"), RWEGURA, Quantity.ENERGY)
    assert check_plant_energy(record.periods, record.values, reservoir) == []
    # 1987 brought 54.5 million m3 and the pool holds 15.8. Falling 508.75 m, they give 97,500 MWh.
    values = np.where(record.periods.astype("datetime64[Y]") == np.datetime64("1987"), 100_000 / 12, record.values)
    (finding,) = check_plant_energy(record.periods, values, reservoir)
    assert (finding.start, finding.end) == (date(1987, 1, 1), date(1987, 12, 31))
    assert "at most 97," in finding.message
