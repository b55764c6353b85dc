"""docs/own-plant.md, followed to the letter: every file and command is taken from the page, in the page's order."""

import hashlib
import json
import re
import shlex
import ssl
import subprocess
from pathlib import Path

import pytest

from tests.docs.test_examples import BLOCK, shows
from tests.ops.service.served import Served
from tests.servers import program
from tests.servers.plc import NAMESPACE, PASSWORD, PlcServer

PAGE = Path(__file__).parents[2] / "docs/own-plant.md"
ADVICE = "/api/v1/reservoirs/alder/recommendation"
NODES = {
    "Dam.Level": 621.0,
    "U1.ActivePower": 1800.0,
    "U2.ActivePower": 0.0,
    "U1.Ready": True,
    "U2.Ready": False,
    "Outlet.Flow": 600.0,
}


class Reader:
    """Takes the page's blocks one by one, with `own` values in place of those that a reader would change."""

    def __init__(self, headrace, own):
        self._headrace, self.own = headrace, own
        self.left = [
            (kind, part)
            for kind, _, text in BLOCK.findall(PAGE.read_text(encoding="utf-8"))
            for part in {"sh": text.splitlines(), "console": re.split(r"^\$ ", text, flags=re.M)[1:]}.get(kind, [text])
        ]

    def _take(self, kind):
        found, text = self.left.pop(0)
        assert found == kind, text
        for shown, own in self.own.items():
            text = text.replace(shown, own)
        return text

    def add_to(self, name):
        with Path("alder", name).open("a", encoding="utf-8") as file:
            file.write(self._take(name.rpartition(".")[2]))

    def words(self):
        return shlex.split(self._take("sh"))

    def run_as_shown(self):
        command, _, shown = self._take("console").partition("\n")
        outcome = self.run(shlex.split(command))
        assert shows(shown, outcome.err + outcome.out), outcome.err + outcome.out
        return outcome

    def run(self, words=None):
        name, *arguments = words or self.words()
        outcome = self._headrace(*arguments)
        assert (name, outcome.status) == ("headrace", 0), outcome.err
        return outcome

    def curl(self):
        words = self.words()
        assert words[0] == "curl"
        return json.loads(subprocess.check_output([*words, "--silent", "--fail-with-body", "--noproxy", "*"]))

    def serve(self):
        assert self.words() == ["headrace", "serve", "alder"]
        service = Served(Path("alder"))
        self.own["http://127.0.0.1:8080"] = service.url
        return service


def from_two_tables_to_first_advice(reader):
    for name in "survey.csv", "river.csv", "site.toml":
        reader.add_to(name)
    checked = reader.run_as_shown()
    assert "18.30 million m3 usable" in checked.out  # 21.0 at 624 m, less 2.7 at 608 m
    assert "guide_curve_m = [" in reader.run_as_shown().out
    reader.run_as_shown()


def with_manual_readings(reader):
    with reader.serve() as service:
        reader.curl()
        service.wait_for(ADVICE)
        advice = reader.curl()
        assert service.stop() == 0
    assert (advice["level_m"], advice["inflow_source"]) == (pytest.approx(619.4), "monthly_mean")
    assert advice["release_m3s"] >= 0.6 - 1e-9


def with_a_plc(reader, plc, monkeypatch):
    reader.add_to("site.toml")
    export, setting = reader.words()
    assert export == "export"
    monkeypatch.setenv(*setting.split("="))
    reader.run()
    plc.trusted.append(Path("alder/certificates/headrace.der").resolve())
    with plc:
        reader.run()
        assert f"nsu={NAMESPACE};s=Dam.Level" in reader.run().out
        reader.add_to("site.toml")
        checked = reader.run()
        assert checked.err == ""
        assert ["U1.power", "s=U1.ActivePower", "1.8", "MW", "good"] in map(str.split, checked.out.splitlines())
        with reader.serve() as service:
            advice = service.wait_for(ADVICE, lambda advice: advice["level_m"] == pytest.approx(621.0))
            assert service.stop() == 0
    assert [unit["name"] for unit in advice["units"]] == ["U1"]


@pytest.mark.slow
def test_the_page_leads_to_live_advice(headrace, tmp_path, monkeypatch):
    program("curl", "apt-get install curl")
    monkeypatch.chdir(tmp_path)
    Path("alder").mkdir()
    plc = PlcServer(tmp_path, NODES, secure=True)
    thumbprint = hashlib.sha1(ssl.PEM_cert_to_DER_cert(plc.server.certificate.read_text())).hexdigest()
    own = {"opc.tcp://plc.example:4840": plc.url, "urn:alder:plc": NAMESPACE}
    reader = Reader(headrace, own | {"the password": PASSWORD, "THUMBPRINT": thumbprint})

    from_two_tables_to_first_advice(reader)
    with_manual_readings(reader)
    with_a_plc(reader, plc, monkeypatch)

    assert reader.left == []
