"""However a table is saved or laid out, it gives what the clean file gives."""

import codecs

import numpy as np
import pytest

from connectors.tables import TableError
from connectors.tables.text import read_text
from connectors.units import Quantity

CLEAN = "date,flow_m3s\n2020-02-13,1.5\n2020-02-14,1234.25\n2020-02-15,-0.5\n"
BODY = CLEAN.partition("\n")[2]
FRENCH = "Date;Débit (m³/s)\n13 févr. 2020;1,5\n14 février 2020;1234,25\n15 FÉVRIER 2020;-0,5\n"

SAME = {
    "clean": CLEAN,
    "no last line end": CLEAN.strip(),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": FRENCH.encode("utf-16"),
    "utf-16 big-endian, unmarked": FRENCH.encode("utf-16-be"),
    "utf-32": FRENCH.encode("utf-32"),
    "cp1252": FRENCH.encode("cp1252"),
    "cp850": FRENCH.encode("cp850"),
    "mac roman": FRENCH.replace("³", "3").encode("mac_roman"),
    "decomposed accents": FRENCH.replace("é", "e\u0301"),
    "ctrl-z": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": "date        flow (m3/s)\n" + BODY.replace(",", "    "),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": '"date","flow_m3s"\n"2020-02-13", "1.5"\n"2020-02-14","1,234.25"\n"2020-02-15","-0.5"\n',
    "quoted decimal commas": 'date,flow_m3s\n2020-02-13,"1,5"\n2020-02-14,"1.234,25"\n2020-02-15,"-0,5"\n',
    "narrow spaces": "date;flow_m3s\n2020-02-13;1,5\n2020-02-14;1\u202f234,25\n2020-02-15;\u22120,5\n",
    "swiss": "date;flow_m3s\n2020-02-13;+1.5\n2020-02-14;1'234.25\n2020-02-15;-.5\n",
    "exponents": "date,flow_m3s\n2020-02-13,1.500E+00\n2020-02-14,1.23425e3\n2020-02-15,-5e-1\n",
    "starred": CLEAN.replace("1.5", "1.5*") + "\n* estimated\n",
    "padded": CLEAN.replace(",", " \t, \xa0").replace("\n", "  \n"),
    "capitals": CLEAN.upper(),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators on rows only": "date,flow_m3s\n" + BODY.replace("\n", ",\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.split()),
    "empty rows": "\n,\n" + CLEAN.replace("\n", "\n\n , \n"),
    "title": "Daily flows, Kitenge river\nStation 12; 2020\n\n" + CLEAN,
    "title with a date": "2021-05-01\n" + CLEAN,
    "particulars": "Station,14183000\nLatitude,44.79\nFrom,2020-02-13\nTo,2020-02-15\nArea,80.7\n" + CLEAN,
    "comments": '# "by hand\n' + CLEAN.replace("\n2020-02-14", "\n# 2020-02-14,9\n2020-02-14"),
    "other comments": "% by hand\n" + CLEAN.replace("1.5\n", "1.5 # estimated\n% checked, 3\n"),
    "numbered footnotes": CLEAN.replace("-13", "-13*") + "\n1,Provisional\n2021\n",
    "headings for months": CLEAN.replace("\n", "\nFebruary 2020,\n", 1),
    "hash for row numbers": "#,date,flow_m3s\n1,2020-02-13,1.5\n2,2020-02-14,1234.25\n3,2020-02-15,-0.5\n",
    "whole lines quoted": "".join(f'"{line}"\n' for line in CLEAN.split()),
    "figures at the side": CLEAN.replace("1.5\n", "1.5,,Mean,411.75\n"),
    "commented header": "# date,flow_m3s\n" + BODY,
    "footnotes": CLEAN + "\nSource: IGEBU, 2021\n1 Provisional, subject to revision\n3 rows\n",
    "totals": CLEAN + "Total,1235.25\nMoyenne,411.75\n",
    "repeated header": CLEAN.replace("\n2020-02-15", "\ndate,flow_m3s\n2020-02-15"),
    "ruled header": "date,flow_m3s\n-----,------\n" + BODY,
    "unit row": "date,flow\n,m3/s\n" + BODY,
    "unit row with a format": "date,flow\nyyyy-mm-dd,[m3/s]\n" + BODY,
    "header broken over lines": 'date,"flow\n(m3/s)"\n' + BODY,
    "unit column": "date,value,unit\n" + BODY.replace("\n", ",m3/s\n"),
    "unit in the title": "Flows in m3/s\ndate,value\n" + BODY,
    "out of order": "date,flow_m3s\n2020-02-15,-0.5\n2020-02-13,1.5\n2020-02-14,1234.25\n",
    "repeated row": CLEAN + "2020-02-13,1.50\n2020-02-14,\n",
    "empty ends": "date,flow_m3s\n2020-02-12,NA\n" + BODY + "2020-02-16,\n",
    "value first": "flow_m3s,date\n1.5,2020-02-13\n1234.25,2020-02-14\n-0.5,2020-02-15\n",
    "row numbers": ",date,flow_m3s\n0,2020-02-13,1.5\n1,2020-02-14,1234.25\n2,2020-02-15,-0.5\n",
    "remarks": 'date,flow_m3s,remark\n2020-02-13,1.5,"a; b, c"\n2020-02-14,1234.25,"two\nlines"\n2020-02-15,-0.5\n',
    "other quantities": "date,stage_m,flow_m3s,flow_suspect\n" + BODY.replace(",", ",0.7,").replace("\n", ",0\n"),
    "parts": "Année;Mois;Jour;Q (m3/s)\n2020;févr;13;1,5\n;;14;1234,25\n;;15;-0,5\n",
    "day of year": "year,doy,q_cms\n2020,44,1.5\n2020,45,1234.25\n2020,46,-0.5\n",
    "litres": "date,Q [l/s]\n2020-02-13,1500\n2020-02-14,1234250\n2020-02-15,-500\n",
    "volumes": "date,inflow_m3\n2020-02-13,129600\n2020-02-14,106639200\n2020-02-15,-43200\n",
}


@pytest.mark.parametrize("name", SAME)
def test_gives_the_clean_result(read, name):
    record = read(SAME[name])
    assert (record.step, str(record.start), str(record.end)) == ("daily", "2020-02-13", "2020-02-15")
    assert record.values == pytest.approx([1.5, 1234.25, -0.5])


def test_a_table_with_no_header_needs_only_its_unit(read, refusal):
    assert "--unit m3/s" in refusal(BODY)
    assert read(BODY, unit="m3/s").values.tolist() == [1.5, 1234.25, -0.5]


def test_usgs_rdb_gives_its_unit_and_zone(read):
    head = "# USGS\nagency_cd\tsite_no\tdatetime\ttz_cd\t1_00060\t1_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
    rows = [("01:00\tPDT", "100"), ("01:00\tPST", "Ice"), ("02:00\tPST", "300")]
    record = read(head + "".join(f"USGS\t14183000\t2020-11-01 {time}\t{cfs}\tP\n" for time, cfs in rows))
    assert record.utc.astype(str).tolist() == [f"2020-11-01T{hour:02}:00:00" for hour in (8, 9, 10)]
    assert record.values == pytest.approx([2.8316846592, np.nan, 8.4950539776], nan_ok=True)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", ["no rows of numbers"]),
        ("date,flow_m3s\n", ["no rows of numbers"]),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x01", ["not a text file"]),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", [".xls"]),
        (b"PK\x03\x04 broken", ["damaged"]),
        ("<!DOCTYPE html><p>1,2", ["web page"]),
        (CLEAN.encode("utf-16")[:-1], ["not valid utf-16"]),
        (CLEAN.replace("flow_m3s", "storage_hm3"), ["no column is named as the flow"]),
        ("flow_m3s\n1.5\n2.5\n", ["no column holds dates", "--date-column"]),
        ("date,flow_m3s\n2020-02-13,1,5\n2020-02-14,2\n", ["line 2", "more cells"]),
        ("2020-02-13,2\n2020-02-14,1,5\n", ["line 2", "more cells"]),
        ('date,flow_m3s,note\n2020-02-13,1.5,"open\n2020-02-14,2,\n', ["line 2", "never closed"]),
        (CLEAN.replace("1.5", "1.S"), ["line 2", "'1.S'", "--missing"]),
        (CLEAN.replace("1.5", "<0.01"), ["line 2", "not a number"]),
        (CLEAN.replace("1.5", "inf"), ["line 2", "not a number"]),
        (CLEAN.replace("1.5", "1e999"), ["line 2", "too large"]),
        (CLEAN.replace("02-13", "02-30"), ["line 2", "'2020-02-30' is not a date"]),
        (CLEAN.replace("2020-02-13", "2020-O2-13"), ["line 2", "not a date"]),
        (CLEAN.replace("2020-02-13", "yesterday"), ["line 2", "not a date"]),
        (CLEAN.replace("2020-02-14", ""), ["line 3", "not a date"]),
        (CLEAN.replace("2020-02-15", "2020-02-1x"), ["line 4", "not a date"]),
        (CLEAN.replace("2020-02-14", "2020-02"), ["line 3", "not a whole date"]),
        ("date,flow_m3s\n2020-02-13,\n2020-02-14,NA\n", ["no values"]),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(refusal, content, words):
    message = refusal(content)
    assert all(word in message for word in words), message


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(TableError, match="limit of 100 MB"):
        read_text(path)


def test_too_many_rows_or_columns_are_refused(refusal):
    assert "3,000,000 rows" in refusal("1\n" * 3_000_001)
    assert "2,000 columns" in refusal(CLEAN + "1," * 2001)


def test_text_is_read_as_notepad_saves_it(tmp_path):
    path = tmp_path / "site.toml"
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252"):
        path.write_bytes('name = "Ruzizi é"\r\n'.encode(encoding))
        assert read_text(path) == 'name = "Ruzizi é"\n'
    with pytest.raises(TableError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(TableError, match="folder"):
        read_text(tmp_path)


def test_another_code_page_can_be_named(read):
    content = ("дата,расход\n" + BODY).encode("cp1251")
    assert read(content, unit="m3/s", encoding="cp1251").column == "расход"


MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
YEARS = {2019: [month + 0.5 for month in range(12)], 2020: [month + 12.5 for month in range(12)]}


def lines(*rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def years_down(headings, corner="Year", separator=","):
    rows = [[year, *values, sum(values)] for year, values in YEARS.items()]
    return lines(["Flow (m3/s)"], [corner, *headings, "Total"], *rows, ["Mean", *[9] * 13], separator=separator)


CROSSED = {
    "english": years_down(MONTHS),
    "french": years_down("Janv. Févr. Mars Avril Mai Juin Juil. Août Sept. Oct. Nov. Déc.".split(), "An", ";"),  # noqa: SIM905
    "years in the title, and a normal": years_down(MONTHS)
    .replace("(m3/s)", "2019-2020, m3/s")
    .replace("Mean", "2019-2020"),
    "initials": years_down("JFMAMJJASOND"),
    "numbers": years_down(range(1, 13)),
    "empty corner": years_down(MONTHS, ""),
    "spaces": years_down(MONTHS, separator="  "),
    "unit in the headings": lines(["year", *(f"{name}_m3s" for name in MONTHS)], *([y, *v] for y, v in YEARS.items())),
    "months down": lines(
        ["Month (m3/s)", 2019, 2020, "Average"],
        *zip(MONTHS, *YEARS.values(), [9] * 12, strict=True),
        ["Total", 1, 2, 3],
    ),
    "month numbers down": lines(
        ["m3/s"], ["mois", 2020, 2019], *zip(range(1, 13), YEARS[2020], YEARS[2019], strict=True)
    ),
    "long": lines(["year", "month", "q_m3s"], *([y, m + 1, v[m]] for m in range(12) for y, v in YEARS.items())),
}


@pytest.mark.parametrize("name", CROSSED)
def test_years_against_months(read, name):
    record = read(CROSSED[name])
    assert (record.step, str(record.start), str(record.end)) == ("monthly", "2019-01-01", "2020-12-31")
    assert record.values.tolist() == YEARS[2019] + YEARS[2020]


def test_water_years_need_to_be_named_for_their_start_or_end(read, refusal):
    content = years_down(MONTHS[9:] + MONTHS[:9])
    assert "--water-year-label start or --water-year-label end" in refusal(content)
    for label, start in (("start", "2019-10-01"), ("end", "2018-10-01")):
        record = read(content, water_year_label=label)
        assert (str(record.start), record.values.tolist()) == (start, YEARS[2019] + YEARS[2020])
    assert read(content, water_year_start=1).values[9] == 0.5
    assert str(read(content.replace("2019", "2019/20").replace("\n2020", "\n2020-2021")).start) == "2019-10-01"


def test_a_yearbook_page_of_days_against_months(read):
    lengths = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    rows = [[day, *(100 * (m + 1) + day if day <= lengths[m] else "-" for m in range(12))] for day in range(1, 32)]
    expected = [100 * (m + 1) + day + 1 for m in range(12) for day in range(lengths[m])]
    titled = read(lines(["Daily rain (mm) in 2020"], ["Day", *MONTHS], *rows, ["Total", *[1] * 12]), Quantity.DEPTH)
    by_month = [[2020, m + 1, *(row[m + 1] for row in rows)] for m in range(12)]
    across = read(lines(["year", "month", *range(1, 32)], *by_month), Quantity.DEPTH, unit="mm")
    for record in (titled, across):
        assert (str(record.start), record.values.tolist()) == ("2020-01-01", expected)


def test_two_tables_in_one_file_are_not_run_together(refusal):
    second = years_down(MONTHS).replace("Flow (m3/s)", "Rain (mm)").replace("2019", "2021").replace("2020", "2022")
    assert "second table" in refusal(years_down(MONTHS) + "\n" + second)
