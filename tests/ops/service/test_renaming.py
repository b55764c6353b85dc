"""A unit that is renamed in the site file, through the service's real start."""

from contextlib import ExitStack, closing
from datetime import datetime, timedelta

import pytest

from connectors.samples import Sample
from connectors.stores.sqlite import SqliteStore
from ops.audit.sources import opened_folder
from ops.clock import system_clock, to_ns
from ops.journal import Journal
from ops.service.core import Service
from ops.service.runtime import opened
from ops.site.load import load_site
from ops.telemetry.trust import Cause, Finding
from tests.ops.site.sites import write_site


def test_a_renamed_unit_keeps_its_history_and_stays_out(tmp_path, caplog):
    def started(unit="G1", more=""):
        return opened(load_site(write_site(tmp_path, ("G1 = {", f"{unit} = {{"), more=more)), tmp_path / "data")

    with started() as (service, _):
        service.manual_readings.enter("amina", "G1.available", 0, system_clock(), "runner cracked")
        service.manual_readings.enter("amina", "G1.flow", 12.5, system_clock(), "")
    with started("U1"):
        assert "say so under [renamed]" in caplog.text
    caplog.clear()
    with started("U1", more='[renamed]\nG1 = "U1"') as (service, _):
        assert service.state.value("U1.available") == 0
        assert service.store.latest("U1.flow").value == 12.5
        service.manual_readings.enter("amina", "U1.available", 1, system_clock(), "mended")
    with started("T1", more='[renamed]\nG1 = "T1"\nU1 = "T1"') as (service, _):
        assert service.state.value("T1.available") == 1
        assert service.store.signals() == ["T1.available", "T1.flow"]
    assert "[renamed]" not in caplog.text


def test_gates_and_plants_keep_their_history_and_are_not_taken_for_lost_units(tmp_path):
    def started(reservoir, gate, plant, renamed=""):
        more = f"[reservoirs.{reservoir}.outlets.{gate}]\ncapacity = 20\n[renamed]\n{renamed}"
        names = ("reservoirs.mill]", f"reservoirs.{reservoir}]"), ('= "mill"', f'= "{reservoir}"')
        site = load_site(write_site(tmp_path, *names, ("plants.mill", f"plants.{plant}"), more=more))
        return opened(site, tmp_path / "data")

    with started("mill", "sluice", "mill") as (service, _):
        service.manual_readings.enter("amina", "mill.sluice.available", 0, system_clock(), "jammed")
        service.manual_readings.enter("amina", "mill.power", 12.5, system_clock(), "")
    twice = '"mill.sluice" = "lake.gate"\n"lake.sluice" = "lake.gate"\nmill = "hall"'
    for names, gate, plant in [
        (("mill", "sluice", "mill"), "mill.sluice", "mill"),
        (("lake", "sluice", "mill", 'mill = "lake"'), "lake.sluice", "mill"),
        (
            ("lake", "gate", "hall", twice),
            "lake.gate",
            "hall",
        ),
    ]:
        with started(*names) as (service, _):
            assert not [each for each in service.warnings if "[renamed]" in each]
            assert service.state.value(f"{gate}.available") == 0
            assert service.store.latest(f"{plant}.power").value == 12.5


def test_marks_of_distrust_follow_a_renamed_unit_and_a_renamed_plc(tmp_path):
    def started(unit, plc, renamed=""):
        more = f'[plcs.{plc}]\nurl = "opc.tcp://127.0.0.1:4840"\nnamespace = "urn:test"\nsecurity = "none"\n'
        more += f'signals = {{ "mill.level" = "s=Level" }}\n{renamed}'
        site = load_site(write_site(tmp_path, ("G1 = {", f"{unit} = {{"), more=more))
        journal = stack.enter_context(Journal(tmp_path / "journal.sqlite"))
        store = stack.enter_context(closing(SqliteStore(tmp_path / "telemetry.sqlite", site.timezone)))
        return Service(site, journal=journal, store=store, clock=system_clock, worker=None)

    renamed = '[renamed]\nG1 = "U1"\nhall = "cavern"'
    with ExitStack() as stack:
        service = started("G1", "hall")
        service.overrules.mark_bad("amina", "G1.flow", "the meter is fouled")
        service.trust.begin(Finding("hall", Cause.STOPPED, system_clock()))
    with ExitStack() as stack:
        service = started("U1", "cavern", renamed)
        assert service.trust.left_out("U1.flow").note == "the meter is fouled"
        assert service.trust.left_out("mill.level").cause is Cause.STOPPED
        service.overrules.mark_good("amina", "U1.flow", "cleaned")
    with ExitStack() as stack:
        service = started("U1", "cavern", renamed)
        assert service.trust.left_out("U1.flow") is None and len(service.trust.history("U1.flow")) == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('G1 = "G1"', "the site still has 'G1'"),
        ('Old = "G2"', "nothing in the site has signals under 'G2'"),
        ('"Old.flow" = "G1.flow"', 'as Old = "G1"'),
    ],
)
def test_mistakes_are_explained(headrace, tmp_path, line, cause):
    assert cause in headrace("check", write_site(tmp_path, more=f"[renamed]\n{line}")).err


def test_an_audit_reads_both_names_and_leaves_the_store_to_the_running_service(tmp_path):
    site = load_site(write_site(tmp_path, ("G1 = {", "U1 = {"), more='[renamed]\nG1 = "U1"'))
    midnight = datetime(2024, 5, 1, tzinfo=site.timezone)
    with closing(SqliteStore(tmp_path / "telemetry.sqlite", site.timezone)) as store:
        for step in range(96):
            signal, value = ("G1.flow", 10.0) if step < 24 else ("U1.flow", 20.0)
            store.write([Sample(signal, to_ns(midnight + timedelta(minutes=15 * step)), value, 0)])
        with opened_folder(site, tmp_path, midnight + timedelta(days=2)) as (_, read):
            (day,) = read.daily("U1.flow", midnight.date(), midnight.date())
            assert (read.signals(), day.mean, day.coverage) == (["U1.flow"], pytest.approx(17.5), 1)
        assert store.signals() == ["G1.flow", "U1.flow"]
