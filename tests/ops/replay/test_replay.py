"""On the tank, whose advice is the inflow plus 1 m3/s for each metre above 110 m."""

import csv
import re
import shlex
import signal
import socket
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from connectors.samples import Flag
from ops.alarms.alarm import Key, Kind
from ops.clock import to_ns
from ops.replay import Replay, Row
from ops.replay.recording import read_recording
from ops.replay.rows import AlarmScope, write_rows
from ops.replay.site import replayed_site
from ops.site.load import load_site
from ops.site.sources.tables import TableSource
from tests.ops.service.tank import SIGNALS, START, Remembering, write_tank

HEADER = "time,tank.level (m),tank.inflow (m3/s)"
MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
UPPER = """
[reservoirs.upper_tank]
geometry = "geometry.csv"
inflow = "inflow.csv"
min_level_m = 102
max_level_m = 118
"""


def table(*cells, step=HOUR, header=HEADER):
    return "\n".join([header, *(f"{(START + row * step).isoformat()},{text}" for row, text in enumerate(cells))])


@pytest.fixture
def replay(headrace, tmp_path):
    def run(text, *flags, **site):
        (tmp_path / "readings.csv").write_text(text)
        folder, out = write_tank(tmp_path / "site", **site), tmp_path / "advice.csv"
        done = headrace("replay", folder, tmp_path / "readings.csv", "--out", out, "--json", *flags)
        if done.status:
            return done
        with out.open(encoding="utf-8-sig") as file:
            return list(csv.DictReader(file)), done.json

    return run


def test_the_advice_at_each_time_is_that_worked_out_by_hand(replay):
    rows, summary = replay(table(*["110.5,3"] * 3))

    assert (
        ",".join(rows[0])
        == "time,reservoir,level_m,inflow_m3s,inflow_low_m3s,inflow_high_m3s,release_m3s,warnings,alarms"
    )
    assert [datetime.fromisoformat(row["time"]) for row in rows] == [START + 15 * n * MINUTE for n in range(9)]
    assert [float(row["release_m3s"]) for row in rows] == pytest.approx([3.5] * 9, abs=0.01)
    assert {(row["reservoir"], row["alarms"]) for row in rows} == {("tank", "")}
    assert (summary["reservoirs"]["tank"]["advised"], summary["warnings"]) == (9, [])


def test_the_whole_plants_power_gives_the_water_balance(replay):
    # 6 m3/s under 100 m make 9.81e-3 x 0.9 x 6 x 100 = 5.297 MW. The month's mean inflow is 3 m3/s.
    rows, _ = replay(table(*["110,5.297"] * 13, header="time,tank.level (m),hall.power (MW)"), "--every", "12h")

    assert float(rows[-1]["inflow_m3s"]) == pytest.approx(6, abs=0.1)


def test_it_needs_no_port_secret_or_disk_space_and_leaves_nothing(replay, tmp_path, monkeypatch):
    more = """
    [influxdb]
    url = "http://127.0.0.1:1"
    database = "plant"
    token = { env = "NOT_SET" }
    [alarms]
    min_free_disk_mb = 1e12
    recipients.duty = { webhook = { env = "NOT_SET" }, min_priority = "low" }
    """
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    monkeypatch.setattr(socket.socket, "__init__", lambda *_: pytest.fail("a socket was opened"))

    rows, summary = replay(table(*["113,3"] * 3), "--every", "1h", more=more, signals=SIGNALS)

    assert rows[-1]["alarms"] == "deviation"
    assert summary["reservoirs"]["tank"]["alarms"]["deviation"]["hours"] == 1  # from the second row to the third
    assert summary["absent_signals"] == ["A.flow", "B.flow"]
    assert not list((tmp_path / "scratch").iterdir())
    assert {path.name for path in (tmp_path / "site").iterdir()} == {"site.toml", "geometry.csv", "inflow.csv"}


def test_a_blank_level_holds_for_its_usual_step_and_then_advice_is_withheld(replay):
    rows, _ = replay(table(*["110,0"] * 3, ",0", ",0", ",0"), "--every", "30min")

    assert [bool(row["release_m3s"]) for row in rows] == [True] * 7 + [False] * 4  # read at 2 h, held to 3 h
    assert (rows[-1]["level_m"], rows[-1]["alarms"]) == ("", "stale")
    assert "tank.level" in rows[-1]["warnings"]


def test_columns_with_different_steps_raise_nothing_even_at_the_start(replay):
    cells = ["110," if row % 4 != 1 else "110,3" for row in range(10)]

    rows, summary = replay(table(*cells, step=15 * MINUTE))

    assert datetime.fromisoformat(rows[0]["time"]) == START + 15 * MINUTE
    assert {(row["warnings"], row["alarms"]) for row in rows} == {("", "")}
    assert [summary["signals"][name]["usual_step_s"] for name in ("tank.level", "tank.inflow")] == [900, 3600]


def test_values_hold_across_a_long_gap_with_a_warning(replay):
    text = table(*["110,0"] * 4) + f"\n{(START + 13 * HOUR).isoformat()},110,0"

    rows, summary = replay(text, "--every", "1h")

    assert [bool(row["release_m3s"]) for row in rows] == [True] * 14
    assert "The longest lasts 10 h" in summary["warnings"][0]


def test_one_bad_minute_between_runs_of_the_jobs_reaches_the_service(replay):
    _, summary = replay(table(*["110,0"] * 12, "105,0", *["110,0"] * 10, step=MINUTE))

    assert "spike" in summary["reservoirs"]["tank"]["alarms"]


def test_impossible_values_withhold_advice_and_never_refuse_the_file(replay):
    rows, summary = replay(table("110,0", "0,0", "0,0"), "--every", "1h")

    assert [bool(row["release_m3s"]) for row in rows] == [True, False, False]
    assert summary["signals"]["tank.level"]["impossible"] == 2


@pytest.mark.parametrize(
    "stamps",
    [
        ["2025-03-01T00:00Z", "2025-03-02T00:00Z", "2025-03-05T00:00Z"],
        ["2025-03-01T07:10+02:00", "2025-04-01T06:55+02:00", "2025-05-01T07:00+02:00"],
        ["2025-03-01T00:00:07Z", "2025-03-01T00:01:00Z", "2025-03-02T09:00:00Z"],
    ],
)
def test_rows_keep_their_own_times(tmp_path, stamps):
    (tmp_path / "in.csv").write_text("\n".join([HEADER, *(f"{stamp},110,3" for stamp in stamps)]))

    recording = read_recording(load_site(write_tank(tmp_path)), TableSource(file=str(tmp_path / "in.csv")))

    assert recording.times_s.tolist() == [datetime.fromisoformat(stamp).timestamp() for stamp in stamps]


@pytest.mark.parametrize("names", [["upper_tank.level"], ["tank.level", "upper_tank.level"]])
def test_a_name_within_another_does_not_take_its_column(tmp_path, names):
    header = ",".join(["time", *(f"{name} (m)" for name in names)])
    (tmp_path / "in.csv").write_text(table(*[",".join(["110"] * len(names))] * 2, header=header))

    recording = read_recording(load_site(write_tank(tmp_path, more=UPPER)), TableSource(file=str(tmp_path / "in.csv")))

    assert {name: each.column for name, each in recording.signals.items()} == {name: f"{name} (m)" for name in names}


def test_plain_dates_start_their_day_and_a_record_that_covers_them_is_named(replay):
    rows, summary = replay(f"{HEADER}\n2021-05-01,110,0\n2021-05-02,110,0", "--every", "1d")

    assert [row["time"] for row in rows] == ["2021-05-01T00:00:00+02:00", "2021-05-02T00:00:00+02:00"]
    assert "start of its day" in summary["warnings"][0]
    assert "know the future" in summary["warnings"][1]


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (table("110,3"), ["--every", "soon"], "--every soon"),
        (table("110,3"), ["--dispatch"], "grid"),
        (table("110,3"), ["--plot", "chart.gif"], "must end in"),
        (table("110,3"), ["--plot", "no/such/folder/chart.png"], "no folder"),
        (table("110,3", "110,3", step=20_000 * DAY), [], "at most 40 years"),
        (table("110,3", "110,3", step=1000 * DAY), ["--every", "1min"], "1,440,001 rows"),
        (table("110", header="time,depth (m)"), [], "no heading names a signal"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(replay, text, flags, cause):
    done = replay(text, *flags)

    assert (done.status, cause in done.err) == (2, True), done.err


def test_a_value_is_repeated_as_no_new_reading_for_as_long_as_it_holds(tmp_path):
    with Replay(load_site(write_tank(tmp_path)), ["tank.level"], START) as replay:
        replay.feed(START, {"tank.level": 110.0})
        replay.run_until(START + 40 * MINUTE)
        stored = replay.service.store.samples("tank.level", to_ns(START), to_ns(START + HOUR))
        (row,) = replay.rows()
        with pytest.raises(ValueError, match="has passed"):
            replay.feed(START, {"tank.level": 110.0})

    held = Flag.HELD | Flag.FILLED
    minutes = [((sample.time_ns - to_ns(START)) / 60e9, sample.status) for sample in stored]
    assert minutes == [(0, 0), (15, held), (30, held), (40, held)]
    assert (row.time, row.level_m) == (START + 40 * MINUTE, pytest.approx(110))


@pytest.mark.slow
def test_without_a_written_curve_the_optimiser_runs_first_and_not_daily(tmp_path):
    site = load_site(write_tank(tmp_path, reservoir=""))
    with Replay(site, ["tank.level"], START, worker=Remembering()) as replay:
        replay.feed(START, {"tank.level": 110.0})
        (first,) = replay.rows()
        replay.run_until(START + 2 * DAY)
        ran = {job.name: job.last_success for job in replay.service.jobs.statuses()}

    assert first.release_m3s is not None
    assert (ran["optimiser"], ran["outlook"]) == (START, START + 2 * DAY)


def test_a_row_has_only_its_own_reservoirs_alarms(tmp_path):
    site = load_site(write_tank(tmp_path, more=UPPER, signals=SIGNALS))
    site = replayed_site(site, [*SIGNALS, "upper_tank.level"], 900, dispatch=False)
    of_tank = [
        Key(Kind.LINK, "hall"),
        Key(Kind.STALE, "A.flow"),
        Key(Kind.UNIT_SHORTFALL, "B"),
        Key(Kind.FLOOD, "tank"),
    ]
    of_upper = [Key(Kind.LINK, "recording"), Key(Kind.STALE, "upper_tank.level")]
    keys = [*of_tank, *of_upper, Key(Kind.JOB, "tank")]

    assert [key for key in keys if key in AlarmScope(site, "tank")] == of_tank
    assert [key for key in keys if key in AlarmScope(site, "upper_tank")] == of_upper


def test_text_is_never_a_formula_and_a_negative_figure_is_a_number(tmp_path):
    write_rows(tmp_path / "out.csv", [Row(START, "tank", ("=1+1, a rule",), (), inflow_m3s=-2.5)])

    assert (tmp_path / "out.csv").read_text().splitlines()[1].endswith(""",tank,,-2.5,,,,"'=1+1, a rule",""")


@pytest.mark.slow
def test_the_manuals_example(headrace, tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/replay.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    Path("readings.csv").write_text(re.search(r"```csv.*?\n(.*?)```", page, re.DOTALL)[1])

    for command in re.findall(r"^\$ (.*)", page, re.MULTILINE):
        done = headrace(*shlex.split(command)[1:])
        assert done.status == 0, done.err

    with Path("advice.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["time"][11:16] for row in rows if not row["release_m3s"]] == ["09:00", "10:00"]
    assert [row["time"][11:16] for row in rows if "stale" in row["alarms"]] == ["10:00", "11:00"]
    assert Path("advice.png").read_bytes().startswith(b"\x89PNG")


def test_sigterm_leaves_no_temporary_folder(replay, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    held, before = [], signal.getsignal(signal.SIGTERM)

    def stop(_):
        held.extend(scratch.iterdir())
        signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)

    monkeypatch.setattr(Replay, "rows", stop)
    replay(table("110,3", "110,3"))

    assert held and not any(scratch.iterdir())
    assert signal.getsignal(signal.SIGTERM) == before
