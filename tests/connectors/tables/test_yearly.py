"""Expected dates are counted on a calendar."""

import calendar

import pytest

from connectors.tables import ReadOptions, TableError, Wanted
from connectors.tables.lookup import DAY, read_lookup
from connectors.tables.yearly import read_yearly
from connectors.units import Quantity
from headrace_messages import translate

LEVEL, FLOW = Wanted("level", Quantity.LENGTH), Wanted("flow", Quantity.FLOW)
NAMES = list(calendar.month_abbr)[1:]
FRENCH = [
    "janvier",
    "février",
    "mars",
    "avril",
    "mai",
    "juin",
    "juillet",
    "août",
    "septembre",
    "octobre",
    "novembre",
    "décembre",
]
OCTOBER = {"water_year_start": 10}


def rows(heading, keys):
    """Row n has the value n. A number of keys stands for 1 to that number."""
    keys = range(1, keys + 1) if isinstance(keys, int) else keys
    mark = ";" if ";" in heading else ","
    return heading + "\n" + "".join(f"{key}{mark}{number}\n" for number, key in enumerate(keys, 1))


def each_month(form, parts, names=NAMES):
    return [form.format(month=month, part=part) for month in names for part in parts]


@pytest.fixture
def path(tmp_path):
    def write(text):
        (tmp_path / "curve.csv").write_text(text, encoding="utf-8")
        return tmp_path / "curve.csv"

    return write


@pytest.fixture
def read(path):
    return lambda text, **options: read_yearly(path(text), LEVEL, ReadOptions(**options))


WEEKS = {1: (1, 7), 22: (6, 3), 52: (12, 31)}
DEKADS = {1: (1, 10), 6: (2, 29), 17: (6, 20), 36: (12, 31)}
HALVES = {1: (1, 15), 4: (2, 29), 11: (6, 15)}
STARTS = {1: (12, 31), 3: (2, 29), 6: (5, 31)}
MIDDLES = {1: (1, 15), 2: (2, 14), 6: (6, 15)}
ENDS = {1: (1, 31), 2: (2, 29), 6: (6, 30)}
TABLES = [
    ("Week,Level (m)", 52, {}, WEEKS),
    ("Semaine;Cote (m)", [f"S{n:02}" for n in range(1, 53)], {}, WEEKS),
    ("Period,Level (m)", [f"Week {n}" for n in range(1, 53)], {}, WEEKS),
    ("Time (weeks),Level (m)", 52, {}, WEEKS),
    ("Week no.,Level (m)", 53, {}, {52: (12, 30), 53: (12, 31)}),
    ("Week,Level at start of week (m)", 52, {}, {1: (12, 31), 2: (1, 7), 52: (12, 23)}),
    ("Water year week,Level (m)", 52, OCTOBER, {1: (10, 7), 14: (1, 6), 52: (9, 30)}),
    ("Dekad,Level (m)", 36, {}, DEKADS),
    ("Dekad (1-36),Level (m)", 36, {}, DEKADS),
    ("Ten-day period,Level (m)", 36, {}, DEKADS),
    ("10-day,Level (m)", 36, {}, DEKADS),
    ("Décade;Cote (m)", 36, {}, DEKADS),
    ("Month,Dekad,Level (m)", each_month("{month},{part}", (1, 2, 3)), {}, DEKADS),
    ("Month,Dekad,Level (m)", [f"{NAMES[n // 3]},{n + 1}" for n in range(36)], {}, DEKADS),
    ("Month,Dekad,Level (m)", [f"{'' if n % 3 else NAMES[n // 3]},{n % 3 + 1}" for n in range(36)], {}, DEKADS),
    ("Mois;Décade;Cote (m)", each_month("{month};{part}", ("I", "II", "III"), FRENCH), {}, DEKADS),
    ("Dekad,Level (m)", each_month("{month}-{part}", (1, 2, 3)), {}, DEKADS),
    ("Période;Cote (m)", each_month("{part} décade {month}", ("1re", "2e", "3e"), FRENCH), {}, DEKADS),
    ("Period,Level (m)", ["1-10 Jan", "11-20 Jun", "21-31 Oct"], {}, {1: (1, 10), 2: (6, 20), 3: (10, 31)}),
    ("Month,Days,Level (m)", ["Feb,16-28", "Jun,1-15"], {}, {1: (2, 29), 2: (6, 15)}),
    ("Half-month,Level (m)", 24, {}, HALVES),
    ("Quinzaine;Cote (m)", 24, {}, HALVES),
    ("Fortnight,Level (m)", 24, {}, HALVES),
    ("Month,Half,Level (m)", each_month("{month},{part}", ("1st", "2nd")), {}, HALVES),
    ("Fortnight,Level (m)", 26, {}, {1: (1, 14), 3: (2, 11), 26: (12, 31)}),
    ("Pentad,Level (m)", 73, {}, {1: (1, 5), 7: (2, 4), 13: (3, 6), 73: (12, 31)}),
    ("Pentade;Cote (m)", 72, {}, {6: (1, 31), 7: (2, 5), 13: (3, 5)}),
    ("Quarter,Level (m)", ["Q1", "Q2", "Q3", "Q4"], {}, {1: (3, 31), 4: (12, 31)}),
    ("Water year month,Level (m)", 12, OCTOBER, {1: (10, 31), 5: (2, 29), 12: (9, 30)}),
    ("Mois de l'année hydrologique;Cote (m)", 12, {"water_year_start": 9}, {1: (9, 30), 5: (1, 31)}),
    ("Water year month,Level (m)", NAMES[9:] + NAMES[:9], {}, {1: (10, 31), 4: (1, 31)}),
    ("Month,Level (m)", [10, 11, 12, *range(1, 10)], OCTOBER, {1: (10, 31), 4: (1, 31)}),
    ("Month,Level at start of month (m)", NAMES, {}, STARTS),
    ("Month,Level on the first day of the month (m)", 12, {}, STARTS),
    ("Beginning of month,Level (m)", NAMES, {}, STARTS),
    ("Mois;Cote en début de mois (m)", FRENCH, {}, STARTS),
    ("Mois;Cote au 1er du mois (m)", FRENCH, {}, STARTS),
    ("Levels at the start of each month\n\nMonth,Level (m)", NAMES, {}, STARTS),
    ("Month,Mid-month level (m)", NAMES, {}, MIDDLES),
    ("Month,Mean level (m)", NAMES, {}, MIDDLES),
    ("Mois;Cote en milieu de mois (m)", FRENCH, {}, MIDDLES),
    ("Month,Middle curve (m)", NAMES, {}, ENDS),
    ("Month,Guide curve for average year (m)", NAMES, {}, ENDS),
    ("Mois;Courbe année moyenne (m)", FRENCH, {}, ENDS),
    ("Month,Mid-level curve (m)", NAMES, {}, ENDS),
    ("Month,Level to start spilling (m)", NAMES, {}, ENDS),
    ("Month,Review date,Level (m)", [f"{name}," for name in NAMES], {}, ENDS),
    ("Month,Level on day 1 (m)", NAMES, {}, STARTS),
    ("Month,Level above mean sea level (m)", NAMES, {}, ENDS),
    ("Period,End of month level (m)", NAMES, {}, ENDS),
    ("Month,Level at end of month (m)", [f"2023-{n:02}-01" for n in range(1, 13)], {}, ENDS),
    ("Month,Level (m)", [f"{n:02}/2023" for n in range(1, 13)], {}, ENDS),
    ("Month,Level (m)", [f"05/{n:02}" for n in range(1, 13)], {"date_order": "dmy"}, {1: (1, 5), 6: (6, 5)}),
    ("Month,Date,Level (m)", ["Jan,15", "Jun,20"], {}, {1: (1, 15), 2: (6, 20)}),
    ("Month,Day,Level (m)", ["2,1", "3,1", "4,1", "5,10"], {}, {1: (2, 1), 4: (5, 10)}),
    ("Step,Level (m)", [1, 152, 365], {}, {1: (1, 1), 2: (6, 1), 3: (12, 31)}),
]


@pytest.mark.parametrize(("heading", "keys", "options", "expected"), TABLES)
def test_each_row_has_its_date(read, path, heading, keys, options, expected):
    found = read(rows(heading, keys), **options)
    dates = dict(zip(found.values, found.dates, strict=True))
    assert ({row: dates[row] for row in expected}, found.warnings) == (expected, ())
    zone = read_lookup(path(rows(heading, keys)), DAY, LEVEL, ReadOptions(**options))
    assert [divmod(key, 100) for key in zone.keys] == list(found.dates)


@pytest.mark.parametrize(
    ("heading", "keys", "options", "expected"),
    [
        ("Week,Flow (m3/s)", 52, {}, {1: 101, 22: 528, 52: 1224}),
        ("Dekad,Flow (m3/s)", 36, {}, {1: 101, 6: 221, 17: 611}),
        ("Water year month,Flow (m3/s)", 12, OCTOBER, {1: 1001, 4: 101}),
        ("Start date (until next),Flow (m3/s)", ["01-01", "04-15"], {}, {1: 101, 2: 415}),
        ("Month,Mean flow (m3/s)", NAMES, {}, {1: 101, 6: 601}),
    ],
)
def test_a_held_value_starts_with_its_period(path, heading, keys, options, expected):
    found = read_lookup(path(rows(heading, keys)), DAY, FLOW, ReadOptions(**options), held=True)
    dates = dict(zip(found.values[:, 0], found.keys, strict=True))
    assert {row: dates[row] for row in expected} == expected


def test_a_held_value_is_not_started_on_the_day_that_it_ends(path):
    with pytest.raises(TableError, match="the day on which each value ends"):
        read_lookup(path(rows("Until,Flow (m3/s)", ["31 Mar", "30 Sep"])), DAY, FLOW, ReadOptions(), held=True)


@pytest.mark.parametrize(
    ("heading", "keys", "options", "cause"),
    [
        ("Period,Level (m)", 36, {}, "Head it month, half-month, dekad, week"),
        ("Date,Level (m)", 52, {}, "Head it month, half-month, dekad, week"),
        ("Dekad,Level (m)", 37, {}, "line 38: 37 is not a dekad"),
        ("Week,Level (m)", range(52), {}, "line 2: 0 is not a week"),
        ("Pentad,Level (m)", [1, 30, 60], {}, "72 or 73 pentads"),
        ("Water year month,Level (m)", 12, {}, "water_year_start"),
        ("Month (Oct=1),Level (m)", 12, {}, "water_year_start"),
        ("Start date,Level at end of week (m)", ["1 Jan", "8 Jan", "15 Jan"], {}, "opposite ends"),
        ("Rule curve by water year\n\nMonth,Level (m)", 12, {}, "water_year_start"),
        ("Month,Level (m)", 12, OCTOBER, "from January or from the start of the water year"),
        ("Water year month,Level (m)", [10, 11, 12, *range(1, 10)], OCTOBER, "from January or from"),
        ("Day,Level (m)", [274, 1, 150], OCTOBER, "from January or from"),
        ("Month,Week,Level (m)", each_month("{month},{part}", (1, 2, 3, 4)), {}, "no fixed dates"),
        ("Month,Week,Level (m)", ["Oct,1", "Jan,15"], {}, "line 2: .* not in its month"),
        ("Month,Day,Level (m)", ["1,15", "6,51"], {}, "line 3: .* not in its month"),
        ("Period,Level (m)", each_month("{month}-{part}", (1, 2, 3)), {}, "only the days 1 to 3"),
        ("Month,Start level (m)", NAMES, {}, "does not show which day"),
        ("Month start,Level at end of month (m)", NAMES, {}, "both the start and the end"),
        ("Month,Level (m)", [f"{name}-24" for name in NAMES], {}, "a month and a year, or a month and a day"),
        ("Month,Level (m)", [f"01/{n:02}/2024" for n in range(1, 13)], {}, "date_order"),
        ("Date,Level (m)", ["2019-01-15", "2019-06-01", "2020-01-20"], {}, "line 4: .* more than one year"),
        ("Date,Level (m)", ["15/01/19", "01/06/19", "20/01/20"], {}, "line 4: .* more than one year"),
        ("Year,Month,Day,Level (m)", ["2019,1,15", ",6,1", "2020,1,20"], {}, "line 4: .* more than one year"),
    ],
)
def test_what_is_ambiguous_is_refused(read, path, heading, keys, options, cause):
    with pytest.raises(TableError, match=cause):
        read(rows(heading, keys), **options)
    with pytest.raises(TableError, match=cause):
        read_lookup(path(rows(heading, keys)), DAY, LEVEL, ReadOptions(**options))


@pytest.mark.parametrize(
    "table",
    [
        "Date,Level (m)\n15 Jan,1\n15 Feb,2\n15 Mar,\n15 Apr,\n",
        "Month,Level (m)\nJan,1\nFeb,2\nMar,\nApr,4\n",
        "Week,Level (m)\nW1,1\nW2,2\nW3,n/a\n",
    ],
)
def test_a_date_without_a_level_is_refused_wherever_it_stands(read, table):
    with pytest.raises(TableError, match="line 4: the level is missing"):
        read(table)


def test_a_column_of_the_months_lengths_is_not_their_dates(read):
    table = rows("Month,Days,Level at start of month (m)", ["Jan,31", "Jun,30"])
    assert read(table).dates == ((5, 31), (12, 31))


def test_a_footnote_is_not_a_date(read):
    assert read("Date,Level (m)\n15 Jan,1\n15 Jun,2\nRevised in March 2019,\n").values == (1, 2)


@pytest.mark.parametrize(
    ("heading", "keys", "warning"),
    [
        ("Day,Level (m)", 52, "all 52 dates are from 1 January to 21 February"),
        ("Date,Level (m)", [f"{day} {name}" for name in ("Dec", "Jan") for day in (5, 15, 25)], "5 December to 25 Jan"),
        ("Week,Level (m)", 48, "only 48 of the year's 52"),
        ("Month,Level (m)", NAMES[:6], "only 6 of the year's 12"),
        ("Date,Level (m)", ["15 Jan", "1 Jun", "20 Jan", "5 Jun"], "more than once"),
        ("Date,Level (m)", [f"{name}-24" for name in NAMES], "'Jan-24' was read as a month and a day"),
        ("Month,Level (m)", [f"2023-{n:02}-01" for n in range(1, 13)], "read as its first day"),
    ],
)
def test_what_is_suspect_has_a_warning(read, heading, keys, warning):
    (found,) = read(rows(heading, keys)).warnings
    assert warning in found
    assert translate(found, "fr") != found
