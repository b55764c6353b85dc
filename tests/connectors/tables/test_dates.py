from datetime import UTC, date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.tables import ReadOptions, Wanted, read_record
from connectors.units import Quantity

PARIS = ZoneInfo("Europe/Paris")


def table(*dates, header="date;flow_m3s"):
    return header + "\n" + "".join(f"{text};{number + 1}\n" for number, text in enumerate(dates))


@pytest.mark.parametrize(
    "text",
    [
        *("2020-03-21", "2020/3/21", "2020.03.21", "20200321", "21/03/2020", "3/21/2020", "21.3.2020", "21-03-2020"),
        *("21-Mar-2020", "21-MAR-20", "21Mar2020", "March 21, 2020", "Mar. 21st 2020", "Saturday, 21 March 2020"),
        *("sam. 21 mars 2020", "2020-Mar-21", "21 de marzo de 2020", "3/21/20", "2020-03-21T00:00:00"),
        *("2020-03-21 00:00:00.000", "2020-03-21T00:00:00Z", "2020-03-21 00:00:00-08:00", "3/21/2020 12:00:00 AM"),
        *("21/03/2020 07h30", "2020-03-21 24:00", "20200321 0000", "20200321T070000Z", "43911", "1584748800"),
    ],
)
def test_spellings_of_a_day(read, text):
    record = read(table(text), site_timezone=PARIS)
    assert (record.step, record.start, record.end) == ("daily", date(2020, 3, 21), date(2020, 3, 21))


@pytest.mark.parametrize(
    "pair",
    [
        *(("2020-01", "2020-02"), ("1/2020", "2/2020"), ("01.2020", "02.2020"), ("202001", "202002")),
        *(("2020M01", "2020M02"), ("Jan-20", "Feb-20"), ("janvier 2020", "février 2020"), ("2020 Jan", "2020 Feb")),
        *(("2020-01-01", "2020-02-01"), ("2020-01-31", "2020-02-29"), ("15/01/2020", "15/02/2020")),
    ],
)
@pytest.mark.parametrize("heading", ["date", "month"])
def test_spellings_of_a_month(read, pair, heading):
    record = read(table(*pair, header=f"{heading};flow_m3s"))
    assert (record.step, record.start, record.end) == ("monthly", date(2020, 1, 1), date(2020, 2, 29))


@given(
    start=st.dates(date(1900, 1, 1), date(2100, 1, 1)),
    form=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %B %Y", "%b %d, %Y", "%Y%m%d", "%a %d.%m.%Y"]),
    order=st.permutations(range(40)),
)
def test_what_strftime_writes_is_read_back(tmp_path_factory, start, form, order):
    path = tmp_path_factory.getbasetemp() / "dates.tsv"
    path.write_text("date\tq_m3s\n" + "".join(f"{start + timedelta(day):{form}}\t{day}\n" for day in order))
    record = read_record(path, Wanted("flow", Quantity.FLOW), ReadOptions())
    assert (record.start, record.values.tolist()) == (start, list(range(40)))


def test_an_order_that_no_row_shows_is_asked_for(read, refusal):
    content = table(*(f"{day:02}/04/2020" for day in range(1, 13)))
    message = refusal(content)
    assert "'01/04/2020'" in message
    assert "--date-order dmy or --date-order mdy" in message
    assert read(content, date_order="dmy").step == "daily"
    assert read(content, date_order="mdy").step == "monthly"
    assert "--date-order" in refusal(table(*(f"{d}/{m}/2020" for m in range(1, 13) for d in range(1, 13))))


def test_years_of_first_days_are_months_and_it_is_said(read):
    record = read(table(*(f"01/{month:02}/{year}" for year in (2019, 2020) for month in range(1, 13))))
    assert (record.step, record.values.size) == ("monthly", 24)
    assert "--date-order mdy" in record.warnings[0]


def test_both_orders_in_one_file_are_refused(refusal):
    assert "line 4" in refusal(table("13/01/2020", "14/01/2020", "01/15/2020"))
    assert "with the month first" in refusal(table("13/01/2020"), date_order="mdy")


def test_dates_that_a_spreadsheet_half_converted_are_refused(refusal):
    dates = [f"2020-{day:02}-01" for day in range(1, 13)] + [f"{day}/01/2020" for day in range(13, 32)]
    assert "swapped day and month" in refusal(table(*dates))


def test_two_digit_years_are_in_the_past_and_it_is_said(read):
    record = read(table("31-Dec-63", "01-Jan-64"))
    assert record.start == date(1963, 12, 31)
    assert "1963 to 1964" in record.warnings[0]
    assert read(table(*(f"{day:02}/01/15" for day in range(1, 32)))).start == date(2015, 1, 1)


def test_two_columns_of_dates(read, refusal):
    content = "issued,valid,q_m3s\n2020-01-01,2020-01-02,1\n2020-01-02,2020-01-03,2\n"
    assert "--date-column issued" in refusal(content)
    assert read(content, date_column="valid").start == date(2020, 1, 2)
    assert read(content.replace("issued,valid", "from,to")).start == date(2020, 1, 1)


def test_absent_periods_are_gaps(read):
    record = read(table("2020-01-01", "2020-02-01", "2020-05-01"))
    assert record.periods.astype(str).tolist() == ["2020-01", "2020-02", "2020-03", "2020-04", "2020-05"]
    assert record.values == pytest.approx([1, 2, np.nan, np.nan, 3], nan_ok=True)
    assert read(table("2020-01-05", "2020-02-17", "2020-03-02")).step == "daily"  # spot gaugings are not means


def test_a_month_s_level_is_at_its_end(read):
    record = read(table("2020-01", "2020-02", header="month;level_m"), Quantity.LENGTH)
    assert record.times.astype("datetime64[D]").tolist() == [date(2020, 1, 31), date(2020, 2, 29)]


def test_start_and_end_cut_the_record(read, refusal):
    content = table("2020-01-01", "2020-01-02", "2020-01-03", "2020-01-04")
    assert read(content, start=date(2020, 1, 2), end=date(2020, 1, 3)).values.tolist() == [2, 3]
    assert "covers 2020-01-01 to 2020-01-04" in refusal(content, start=date(2021, 1, 1))


@pytest.mark.parametrize(
    "content",
    [
        table("2020-01-21 00:00", "2020-01-21 01:00", "2020-01-21 23:00", "2020-01-21 02:00"),
        table("1/21/2020 12:00 AM", "1/21/2020 1:00 AM", "1/21/2020 11:00 PM", "1/21/2020 2 am"),
        table("2020-01-20T23:00Z", "2020-01-21T02:00+02:00", "2020-01-21T17:00-0500", "2020-01-21 01:00 UTC"),
        table(*(f"21/01/2020;{time}" for time in ("0:00", "1:00", "23:00", "2:00")), header="date;time;q_m3s"),
        table(*(f"21/01/2020;{hour}" for hour in (1, 2, 24, 3)), header="date;hour;q_m3s"),
    ],
)
def test_hours(read, content):
    record = read(content, site_timezone=PARIS)
    assert (record.step, record.values.tolist()) == ("hourly", [1, 2, 4, 3])
    assert (str(record.times[0]), str(record.utc[-1])) == ("2020-01-21T00:00:00", "2020-01-21T22:00:00")


def test_the_repeated_hour_of_autumn_is_two_hours(read, refusal):
    content = table(*(f"2020-10-25 {hour}:00" for hour in (1, 2, 2, 3)))
    record = read(content, site_timezone=PARIS)
    assert np.diff(record.utc).astype(int).tolist() == [3600] * 3
    assert record.values.tolist() == [1, 2, 3, 4]
    assert "--timezone" in refusal(content)


def test_a_logger_that_ignores_summer_time_must_say_so(read, refusal):
    content = table(*(f"2020-03-29 {hour}:00" for hour in (1, 2, 3)))
    assert "--timezone +01:00" in refusal(content, site_timezone=PARIS)
    assert str(read(content, site_timezone=PARIS, timezone=UTC).times[0]) == "2020-03-29T03:00:00"


def test_local_midnights_written_in_utc_are_the_site_s_days(read):
    assert read(table("2020-01-20T23:00Z", "2020-01-21T23:00Z"), site_timezone=PARIS).start == date(2020, 1, 21)


def test_days_from_hours(read):
    hours = [f"2020-01-{day} {hour}:00" for day, count in ((21, 24), (22, 12), (23, 11)) for hour in range(count)]
    assert read(table(*hours)).daily().values == pytest.approx([12.5, 30.5, np.nan], nan_ok=True)
    energy = read(table(*hours, header="time;MWh"), Quantity.ENERGY).daily()
    assert energy.values == pytest.approx([300, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("day", "hours", "whole"),
    [
        ("2020-01-21", [*range(24)], True),
        ("2020-01-21", [*range(12), *range(13, 24)], False),
        ("2020-03-29", [0, 1, *range(3, 24)], True),
        ("2020-10-25", [0, 1, 2, *range(2, 24)], True),
        ("2020-10-25", [0, 1, 2, *range(2, 12), *range(13, 24)], False),
        ("2020-10-25", [*range(0, 24, 3)], True),
    ],
)
def test_a_day_s_total_needs_each_of_its_own_hours(read, day, hours, whole):
    content = "time,MWh\n" + "".join(f"{day} {hour:02}:00,5\n" for hour in hours)

    daily = read(content, Quantity.ENERGY, site_timezone=PARIS).daily()

    assert daily.values == pytest.approx([5 * len(hours) if whole else np.nan], nan_ok=True)
    assert any("too few hours" in each for each in daily.warnings) is not whole
