from datetime import date

import pytest

from ops.errors import UserError
from ops.site.load import load_site
from tests.ops.service.tank import write_tank

DATED = {"dates": ["01-31", "03-15", "11-01"], "level_m": [104.0, 116.0, 110.0]}


def loaded(folder, table=None, written='"curve.csv"'):
    write_tank(folder, f"guide_curve_m = {written}")
    if table:
        (folder / "curve.csv").write_text(table, encoding="utf-8")
    return load_site(folder).guide_curves["tank"]


def test_a_dated_curve_breaks_in_mid_month_and_keeps_twelve_month_end_levels(tmp_path):
    curve = loaded(tmp_path, written="{{ dates = {dates}, level_m = {level_m} }}".format(**DATED))
    assert curve.level_m(date(2023, 3, 15)) == 116
    assert curve.levels_m[:2] == pytest.approx([104, 104 + 12 * 28 / 43])
    assert curve.levels_m[11] == pytest.approx(110 - 6 * 60 / 91)
    assert curve.by_date() == DATED


@pytest.mark.parametrize(
    "table",
    [
        "date,level_m\n01-31,104\n03-15,116\n11-01,110\n",
        "date,level_m\n01-Nov,110\n31-Jan,104\n15-Mar,116\n",
        "Date;Cote (m)\n31/01;104,0\n15/03;116,0\n01/11;110,0\n",
        "Jour;Cote (m)\n31 janvier;104\n15 mars;116\n1er novembre;110\n",
        "Day,Cons_Pool_elev_m\n31,104\n74,116\n305,110\n",
        "Month,Day,Level (m)\n1,31,104\n3,15,116\n11,1,110\n",
        "Rule curve\n\ndate,level_m\n2020-11-01,110\n2021-01-31,104\n2021-03-15,116\n2021-11-01,110\n",
        "date,level_m\n1/31/21,104\n3/15/21,116\n11/1/21,110\n",
    ],
)
def test_a_table_is_read_however_its_dates_are_written(tmp_path, table):
    assert loaded(tmp_path, table).by_date() == DATED


def test_a_table_of_months_in_feet_is_twelve_month_end_levels(tmp_path):
    curve = loaded(tmp_path, "month,elevation (ft)\n" + "".join(f"{month},387.14\n" for month in range(1, 13)))
    assert (curve.levels_m, curve.dated) == ((118,) * 12, None)  # 118.0003 m is the top of the pool


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("date,level_m\n01/02,104\n01/05,116\n", "date_order"),
        ("date,level_m\n01-31,104\n02-30,116\n", "line 3: .02-30. is not a date"),
        ("date,level_m\n01-31,104\n01-31,116\n", "line 3: 01-31 has a second"),
        ("date,level_m\n01-31,104\n02-15,\n03-15,110\n", "line 3: the level is missing"),
        ("date,level_m\n01-31,104\n03-15,119\n", "15 March, 119 m, is outside"),
        ("water day,level_m\n1,104\n200,110\n", "water_year_start"),
        (None, "curve.csv"),
    ],
)
def test_mistakes(tmp_path, table, cause):
    with pytest.raises(UserError, match=cause):
        loaded(tmp_path, table)


def test_a_weekly_curve_spans_the_year(tmp_path):
    curve = loaded(tmp_path, "Week,Level (m)\n" + "".join(f"{n},{116 - abs(n - 22) / 4}\n" for n in range(1, 53)))
    assert curve.level_m(date(2027, 6, 1)) == pytest.approx(116 - 0.25 * 2 / 7)  # week 22 ends on 3 June


def test_a_level_at_the_start_of_a_month_is_met_as_that_month_begins(tmp_path):
    curve = loaded(tmp_path, "Month,Level at start of month (m)\n" + "".join(f"{n},{104 + n}\n" for n in range(1, 13)))
    assert [curve.level_m(date(2027, month, 1), day_fraction=0) for month in (1, 3, 6)] == [105, 107, 110]


RULE = '[[reservoirs.tank.rules]]\ntype = "min_release"\nflow_m3s = {{ dates = {}, flow_m3s = [1, 2] }}'


@pytest.mark.parametrize(
    ("written", "warning"),
    [
        (
            'guide_curve_m = { dates = ["01-01", "01-04", "01-10"], level_m = [110, 111, 112] }',
            "reservoirs.tank.guide_curve_m: all 3 dates were read as days from 1 to 10 January",
        ),
        ('guide_max_m = { dates = ["01-04", "01-10"], level_m = [110, 111] }', "tank.guide_max_m: all 2 dates"),
        (RULE.format(["01-04", "01-10"]), "reservoirs.tank.rules[1].flow_m3s: all 2 dates"),
        (
            'guide_curve_m = { dates = ["01-15", "06-01", "06-05"], level_m = [110, 116, 104] }',
            "tank.guide_curve_m: the guide curve moves 12 m from 1 June to 5 June",
        ),
    ],
)
def test_suspect_dates_in_the_site_file_load_with_a_warning(tmp_path, written, warning):
    (found,) = load_site(write_tank(tmp_path, written)).warnings
    assert warning in found


def test_a_short_pulse_of_flow_is_not_suspect(tmp_path):
    assert not load_site(write_tank(tmp_path, RULE.format(["05-01", "05-10"]))).warnings


def test_check_shows_each_curve_as_it_was_read(tmp_path, headrace):
    written = "guide_curve_m = {{ dates = {dates}, level_m = {level_m} }}\n".format(**DATED)
    shown = " ".join(
        headrace("check", write_tank(tmp_path, f"{written}guide_max_m = {[117] * 3 + [118] * 9}")).out.split()
    )
    assert "Guide curve, tank 3 points; lowest 104.00 m on 31 Jan, highest 116.00 m on 15 Mar" in shown
    assert "Guide maximum, tank 12 points; lowest 117.00 m on 31 Jan, highest 118.00 m on 30 Apr" in shown
