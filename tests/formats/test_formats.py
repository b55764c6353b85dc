"""Each released format's data folder and backup open whole. The expected values are those that write.py put in."""

import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from ops.advice.inputs import recompute
from ops.journal import FORMAT, JOURNAL_FILE, Journal
from ops.site.load import load_site
from tests.ops.service.rig import Rig

TANK = "/api/v1/reservoirs/tank"
WRITTEN = datetime(2025, 3, 12, 8, 14, tzinfo=UTC)
PERIOD = {"from": "2025-03-10T00:00:00Z", "to": "2025-03-13T00:00:00Z"}


@pytest.mark.parametrize("restored", [False, True], ids=["folder", "backup"])
@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_what_was_stored_is_all_there(number, restored, tmp_path, headrace):
    folder = shutil.copytree(Path(__file__).with_name(str(number)), tmp_path / "site")
    data = tmp_path / "restored" if restored else folder / "data"
    if restored:
        assert headrace("restore", folder, folder / "backup.zip", "--data-dir", data).status == 0

    with Rig(load_site(folder), data, WRITTEN) as rig:
        rig.client.post("/api/v1/session", json={"name": "engineer", "password": "a password for tests"})

        def get(path, **query):
            return rig.client.get(path, params=query).raise_for_status().json()

        levels = rig.service.store.samples("tank.level", 0, 2**62)
        assert (len(levels), {sample.value for sample in levels}) == (48 * 6 + 1 + 13, {112})
        (day,) = rig.service.store.daily("A.flow", WRITTEN.date().replace(day=11), WRITTEN.date().replace(day=11))
        assert (day.mean, day.coverage) == pytest.approx((3, 1))

        log = {entry["kind"]: entry for entry in get("/api/v1/log")["entries"]}
        assert log.keys() >= {"override", "note", "reading", "approve"}
        assert (log["override"]["note"], log["note"]["note"]) == ("Line fault", "Grille nettoyée <b>")
        assert rig.service.state.value("B.available") == 0
        assert get(f"{TANK}/forecast")["forecast"]["inflow_m3s"] == [7, 8]

        issued = rig.service.forecasts.issued("tank")
        assert (issued and issued.forecast.flow_m3s.tolist()) == ([[5, 6], [7, 9]] if number > 1 else None)
        assert get("/api/v1/flood-plans")["plans"] == []

        curves = get(f"{TANK}/guide-curve")
        assert curves["guide_curve_m"] == pytest.approx([118] * 12)
        assert curves["earlier"][0]["guide_curve_m"] == [110] * 12

        advice = get(f"{TANK}/recommendations/{log['override']['details']['recommendation']}")
        assert recompute(rig.site.system, advice["inputs"]).release_m3s == pytest.approx(3 + 2)

        events = get("/api/v1/alarms/history", kind="deviation", **PERIOD)["events"]
        assert ("acknowledged", "Seen") in [(event["alarm"]["state"], event["note"]) for event in events]
        assert rig.service.journal.rows("SELECT count(*) FROM dispatch_plans")[0][0] > 0


def test_check_leaves_an_older_folder_for_the_older_version(tmp_path, headrace):
    """The upgrade steps run the new version's `check` before the backup is made."""
    folder = shutil.copytree(Path(__file__).with_name("1"), tmp_path / "site")
    with (folder / "site.toml").open("a") as file:
        file.write('\n[influxdb]\nurl = "http://127.0.0.1:9"\ndatabase = "d"\ntoken = { file = "not there" }\n')
    before = {path: path.read_bytes() for path in (folder / "data").glob("*.sqlite")}

    warnings = headrace("check", folder, "--data-dir", folder / "data", "--json").json["warnings"]

    assert len(before) == 2 and all(path.read_bytes() == content for path, content in before.items())
    assert not [each for each in warnings if "was not compared" in each]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["audit", "flood-review", "recompute"])
def test_commands_that_read_leave_an_older_folder_as_it_is(command, tmp_path, headrace):
    folder = shutil.copytree(Path(__file__).with_name("1"), tmp_path / "site")
    before = {path: path.read_bytes() for path in (folder / "data").glob("*.sqlite")}
    (folder / "energy.csv").write_text("date,energy (MWh)\n2025-03-10,100\n2025-03-11,100\n")
    site = (folder / "site.toml").read_text()
    (folder / "site.toml").write_text(site.replace("tailwater_m", 'observed_energy = "energy.csv"\ntailwater_m'))
    with Journal(folder / "data" / JOURNAL_FILE, migrate=False) as journal:
        number, time = journal.rows("SELECT id, time FROM recommendations")[0]
    period = "--from", time, "--to", (datetime.fromisoformat(time) + timedelta(hours=3)).isoformat()
    options = {"audit": (), "flood-review": period, "recompute": ("--id", number)}[command]

    done = headrace(command, folder, "--data-dir", folder / "data", "--json", *options)

    assert done.json and len(before) == 2 and all(path.read_bytes() == content for path, content in before.items())
