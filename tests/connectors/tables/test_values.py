"""Which column, which unit, and which number."""

import numpy as np
import pytest

from connectors.tables import ReadOptions, TableError, Wanted, read_columns, read_records
from connectors.units import Quantity

CFS = 0.028316846592
ACRE_FOOT_M3 = 1233.48183754752


def table(*cells, heading="flow_m3s", separator="\t"):
    return f"date{separator}{heading}\n" + "".join(f"2020-01-{n + 1:02}{separator}{c}\n" for n, c in enumerate(cells))


@pytest.mark.parametrize(
    ("heading", "quantity", "one"),
    [
        ("Q (m³/s)", "flow", 1),
        ("q_m3_per_s", "flow", 1),
        ("Flow m^3 s-1", "flow", 1),
        ("Débit en l/s", "flow", 0.001),
        ("FOL_INFLOW_CFS", "flow", CFS),
        ("Discharge, cubic feet per second", "flow", CFS),
        ("Flow m3/s mean", "flow", 1),
        ("flow_103_m3s", "flow", 1),
        ("Flow (m3/s x 100)", "flow", 100),
        ("Apports (Mm3)", "flow", 1e6 / 86_400),
        ("Inflow (ML/d)", "flow", 1000 / 86_400),
        ("Inflow (acre-feet/day)", "flow", ACRE_FOOT_M3 / 86_400),
        ("inflow hm3/month", "flow", 1e6 / 31 / 86_400),
        ("Elevation (ft NGVD29)", "length", 0.3048),
        ("Cote (m NGF)", "length", 1),
        ("Level, m a.s.l.", "length", 1),
        ("Storage (1000 m3)", "volume", 0.001),
        ("Storage (10⁶ m³)", "volume", 1),
        ("storage thousand acre feet", "volume", ACRE_FOOT_M3 / 1000),
        ("Rain (in)", "depth", 25.4),
        ("ET (mm/day)", "depth", 1),
        ("GWh", "energy", 1000),
        ("load_kW", "power", 0.001),
        ("Energy (MWh)", "power", 1 / 24),
    ],
)
def test_the_unit_comes_from_the_heading(read, heading, quantity, one):
    assert read(table(1, 2, heading=heading), Quantity(quantity)).values == pytest.approx([one, 2 * one])


@pytest.mark.parametrize(
    "heading", ["flow", "Q (l/s/km2)", "Q (x10 m3/s)", "Q hundreds m3/s", "q_m3_per_year", "Q (mgd)"]
)
def test_a_unit_that_is_not_wholly_understood_is_asked_for(refusal, heading):
    assert "--unit m3/s" in refusal(table(1, 2, heading=heading))


def test_a_month_s_volume_is_spread_over_its_real_length(read):
    content = "month,inflow_hm3\n2020-01,2.6784\n2020-02,2.5056\n"
    assert read(content).values == pytest.approx([1, 1])
    assert read(content.replace("inflow_hm3", "mm/day"), Quantity.DEPTH).values == pytest.approx([83.0304, 72.6624])


def test_a_volume_over_an_unknown_time_is_refused(refusal):
    assert "not evenly spaced" in refusal("date,inflow_hm3\n2020-01-01,1\n2020-01-11,1\n2020-01-21,1\n")


def test_the_option_overrides_the_heading_aloud(read, refusal):
    record = read(table(1000), unit="l/s")
    assert record.values.tolist() == [1]
    assert "although the file says m3s" in record.warnings[0]
    assert read(table(1), unit="M3/S").warnings == ()
    assert "not a unit of flow" in refusal(table(1), unit="ft")
    assert "is in mm" in refusal(table(1, heading="runoff_mm"))


@pytest.mark.parametrize("headings", ["inflow_m3s\toutflow_m3s", "inflow\toutflow_m3s", "flow\tflow", "a\tb"])
def test_two_columns_that_could_be_meant(read, refusal, headings):
    content = table("1\t2", heading=headings)
    assert "--column" in refusal(content, unit="m3/s")
    assert read(content, unit="m3/s", column="3").values.tolist() == [2]


def test_a_column_is_named_loosely_but_never_doubtfully(read, refusal):
    content = table("1\t2\t3", heading="Inflow** (cfs)\tUnregulated Inflow (cfs)\tTotal Release (cfs)")
    for name, value in (("inflow", 1), ("UNREGULATED", 2), ("total_release_cfs", 3)):
        assert read(content, column=name).values == pytest.approx([value * CFS])
    assert "several columns" in refusal(content, column="cfs")
    assert "'Total Release (cfs)'" in refusal(content, column="spill")


@pytest.mark.parametrize("separator", ["\t", ";", ","])
def test_a_comma_before_three_digits_is_asked_about(read, refusal, separator):
    content = table('"1,234"', '"2,345"', separator=separator)
    assert "--decimal comma or --decimal point" in refusal(content)
    assert read(content, decimal="comma").values.tolist() == [1.234, 2.345]
    assert read(content, decimal="point").values.tolist() == [1234, 2345]


@pytest.mark.parametrize(
    ("other", "value"), [("0,987", 1.234), ("2,5", 1.234), ("1234,567", 1.234), ("2.5", 1234), ("1,000,000", 1234)]
)
def test_another_number_settles_the_mark(read, other, value):
    assert read(table("1,234", other)).values[0] == value
    assert read(table(f"1,234\t{other}", heading="flow_m3s\tlevel_m")).values[0] == value


def test_thousands_among_hundreds(read, refusal):
    record = read(table("1,107", "631", "1,432", "980", "2,000", "875"))
    assert record.values[:2].tolist() == [1107, 631]
    assert "--decimal comma" in record.warnings[0]
    assert "--decimal" in refusal(table("1.107", "631", separator=";"))
    assert "--decimal comma" in read(table("1.107", "1.631", separator=";")).warnings[0]
    assert read(table("1.107", "1.631", separator=",")).warnings == ()
    assert "line 3" in refusal(table("1.5", "2,5"), decimal="point")


@pytest.mark.parametrize(
    "mark", ["", "NA", "n/a", "NaN", "null", "-", "--", "\u2014", "#N/A", "?", "n.d.", "M", "-9999"]
)
def test_marks_for_a_missing_value(read, mark):
    assert read(table(1, mark, 3)).values == pytest.approx([1, np.nan, 3], nan_ok=True)


def test_negative_flows_are_kept_even_if_they_look_like_a_code(read):
    assert read(table(5, -999, -1200, -3)).values.tolist() == [5, -999, -1200, -3]
    assert "-999" in read(table(5, -999, -3)).warnings[0]
    assert np.isnan(read(table(1, "Dry", "-1.0", 4), missing=("dry", "-1")).values[1:3]).all()


def test_conflicting_duplicates(read, refusal):
    content = table(1, 2, 3) + "2020-01-02\t6\n2020-01-02\t\n"
    message = refusal(content)
    assert all(part in message for part in ("line 5", "2020-01-02", "line 3", "--duplicates first"))
    for rule, value in (("first", 2), ("last", 6), ("mean", 4)):
        assert read(content, duplicates=rule).values.tolist() == [1, value, 3]


def test_stations_are_never_run_together(read, refusal):
    content = "station,date,q_m3s\nA,2020-01-01,1\nA,2020-01-02,2\nB,2020-01-03,3\nB,2020-01-04,4\n"
    assert "--where station=A" in refusal(content)
    assert read(content, where={"Station": "b"}).values.tolist() == [3, 4]
    assert "'A', 'B'" in refusal(content, where={"station": "C"})


def test_several_dated_columns_share_their_times(tmp_path):
    path = tmp_path / "weather.csv"
    path.write_text("date,T (°F),Wind (km/h),Rain (mm)\n2020-01-01,50,,1\n2020-01-03,,36,2\n", encoding="utf-8")
    wanted = [
        Wanted("temperature", Quantity.TEMPERATURE),
        Wanted("wind", Quantity.SPEED),
        Wanted("humidity", Quantity.PERCENT, required=False),
    ]
    records = read_records(path, wanted)
    assert set(records) == {"temperature", "wind"}
    assert records["temperature"].values == pytest.approx([10, np.nan, np.nan], nan_ok=True)
    assert records["wind"].values == pytest.approx([np.nan, np.nan, 10], nan_ok=True)


def test_plain_columns_keep_their_order_and_lines(tmp_path):
    path = tmp_path / "climate.csv"
    path.write_text(
        "Climate\nMois;Heure;Pluie\nFévr;06:30;2,5\nJanv;7:00;\nTotal;;2,5\nSource: IGEBU\n", encoding="utf-8"
    )
    wanted = [
        Wanted("month", Quantity.NUMBER, ("mois",)),
        Wanted("hour", Quantity.NUMBER, ("heure",)),
        Wanted("rain", Quantity.DEPTH),
    ]
    with pytest.raises(TableError, match=r'units = \{ rain = "mm" \}'):
        read_columns(path, wanted)
    with pytest.raises(TableError, match="Say which the unit is for"):
        read_columns(path, wanted, ReadOptions(unit="cm"))
    columns = read_columns(path, wanted, ReadOptions(units={"rain": "cm"}))
    assert columns.lines.tolist() == [3, 4]
    assert (columns.values["month"].tolist(), columns.values["hour"].tolist()) == ([2, 1], [6.5, 7])
    assert columns.values["rain"] == pytest.approx([25, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("heading", "quantity", "one"),
    [
        ("RR (0.1 mm)", "depth", 0.1),
        ("Pluie en 1/10 mm", "depth", 0.1),
        ("Q (10^-3 m3/s)", "flow", 0.001),
        ("Q [10\u207b\u00b3 m\u00b3/s]", "flow", 0.001),
        ("Q (1e-3 m3/s)", "flow", 0.001),
        ("Q (0,01 m3/s)", "flow", 0.01),
    ],
)
def test_a_fraction_of_a_unit(read, heading, quantity, one):
    assert read(table(1, 2, heading=heading), Quantity(quantity)).values == pytest.approx([one, 2 * one])


@pytest.mark.parametrize("heading", ["Q (m3/s x 10^-3)", "Q 10-3 (m3/s)", "Q in tenths of m3/s"])
def test_a_fraction_that_is_not_understood_is_asked_for(refusal, heading):
    assert "--unit m3/s" in refusal(table(1, 2, heading=heading))


def test_a_gauge_s_accuracy_in_the_title_is_not_its_unit(refusal):
    assert "--unit m" in refusal("Accuracy 0.01 m\n" + table(1, 2, heading="level"), Quantity.LENGTH)
