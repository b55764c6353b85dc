"""Files as agencies publish them. Expected values are the files' own cells, converted by hand."""

from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from connectors.tables import ReadOptions, Wanted, read_record
from connectors.units import Quantity

CFS = 0.028316846592
POWELL = "PowellDataUSBRJanuary2026Daily.csv"


@pytest.mark.parametrize(
    ("file", "quantity", "options", "start", "end", "last"),
    [
        ("FOL.csv", "flow", {"column": "inflow"}, "2000-10-01", "2020-09-30", 1366 * CFS),
        ("FOL.csv", "length", {}, "2000-10-01", "2020-09-30", 406.39 * 0.3048),
        ("MEHAMA.txt", "flow", {}, "1948-01-01", "2017-12-31", 4800 * CFS),
        (POWELL, "flow", {"column": "Inflow"}, "1963-03-11", "2026-01-11", 5058 * CFS),
        (POWELL, "volume", {"column": "Storage"}, "1963-06-28", "2026-01-11", 6_360_480 * 1233.48184e-6),
        (
            "folsom-daily-w2016.csv",
            "flow",
            {"column": "inflow", "unit": "TAF/day"},
            "1904-10-01",
            "2016-09-30",
            30.6105,
        ),
    ],
)
def test_public_records_read_as_they_are(public_data, file, quantity, options, start, end, last):
    record = read_record(public_data / file, Wanted(quantity, Quantity(quantity)), ReadOptions(**options))
    assert (record.step, str(record.start), str(record.end)) == ("daily", start, end)
    assert record.values[-1] == pytest.approx(last, rel=1e-5)


LAYOUTS = {
    "unit in a comment, and no time of day": "# Catchment area (km²): 80.7\n# Unit of measure: m³/s\n# DATA\n"
    "YYYY-MM-DD;hh:mm; Value\n2020-01-01;--:--;   0.500\n2020-01-02;--:--;-999.000\n2020-01-03;--:--;   2.000\n",
    "particulars and no header": "file,timestamp,2021-01-01T10:00:00\nstation,id,39001\ndataType,units,m3/s\n"
    "data,first,2020-01-01\ndata,last,2020-01-03\n2020-01-01,0.5\n2020-01-02,,M\n2020-01-03,2\n",
    "sensor rows": "STATION_ID,SENSOR_NUMBER,DATE TIME,VALUE,DATA_FLAG,UNITS\nFOL,76,20200101 0000,.5, ,CMS\n"
    "FOL,76,20200102 0000,---, ,CMS\nFOL,76,20200103 0000,2, ,CMS\n",
    "dashes for units": "year,month,day,flow\n-,-,-,m3/s\n2020,1,1,0.5\n2020,1,2,#DIV/0!\n2020,1,3,2\n",
    "heading in two rows": "Date,Mean daily\n,flow (m3/s)\n2020-01-01,0.5\n2020-01-02,\n2020-01-03,2\n",
    "letters for parts": "yyyy,mm,dd,m3/s\n2020,1,1,0.5\n2020,1,3,2\n",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_like_those_of_agencies(read, name):
    record = read(LAYOUTS[name])
    assert record.start == date(2020, 1, 1)
    assert record.values == pytest.approx([0.5, np.nan, 2], nan_ok=True)


@pytest.mark.parametrize(("heading", "hour"), [("Date (TU)", 12), ("time_utc", 12), ("Date Time, GMT-05:00", 17)])
def test_a_zone_in_the_heading_is_believed(read, heading, hour):
    content = f"{heading};Valeur (en m³/s)\n2020-01-01 10:00;1\n2020-01-01 10:15;2\n"
    assert str(read(content, site_timezone=ZoneInfo("Africa/Bujumbura")).times[0]) == f"2020-01-01T{hour}:00:00"


def test_a_logbook_writes_each_date_once(read):
    record = read("Date,Time,mm\n2020-01-01,06:00,1\n,18:00,2\n2020-01-02,06:00,3\n,18:00,4\n", Quantity.DEPTH)
    assert record.daily().values.tolist() == [3, 7]
