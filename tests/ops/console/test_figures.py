"""An unknown is not shown as zero or as all clear, and a figure is read and written as the user means it."""

import re

import pytest
from playwright.sync_api import expect

from connectors.samples import STATUS_BAD
from tests.ops.console.screens import fact, panel, row
from tests.ops.service.tank import Tank

pytestmark = pytest.mark.slow


def test_shares_lists_and_repeated_warnings(tank, show):
    page = show(tank, "/docs")

    def call(script, name, *arguments):
        code = "async ([script, name, given]) => (await import(`/console/js/${script}.js`))[name](...given)"
        return page.evaluate(code, [script, name, arguments])

    shares = [call("numbers", "percent", share).replace("\xa0", " ") for share in (0, 0.002, 0.01, 0.998, 1, None)]
    assert shares == ["0 %", "< 1 %", "1 %", "> 99 %", "100 %", "—"]

    lists = {"50 120 300": None, "0,5 100": None, "9; 500": None, "900 1 200": "1 200", "120 000": "120 000"}
    assert {text: call("numbers", "splitNumbers", text)["doubtful"] for text in lists} == lists
    assert call("numbers", "splitNumbers", "1\xa0200,5\n900")["parts"] == ["1200,5", "900"]

    names = ["r1", "r2", "r3", "r10"]
    assumed = [f"The inflow of {name} is taken as {2.5 * at} m3/s." for at, name in enumerate(names)]
    spills = ["r2 spills.", "r3 spills."]
    assert call("parts/alike", "groupAlike", [*assumed, *spills], names, "r10") == [
        {"text": assumed[3], "others": assumed[:3], "names": names[:3]},
        *({"text": text, "others": []} for text in spills),
    ]


def test_checks_that_do_not_run_and_a_disk_that_cannot_be_read_are_not_good_news(tank, show, monkeypatch):
    page = show(tank, "/#/sensors")
    found = panel(page, "Distrusted now")
    expect(found).to_contain_text("The checks have found nothing")
    tank.clock.advance(seconds=90)
    tank.feed(tank.steady)
    expect(found).to_contain_text("The sensor checks are not running")
    tank.clock.advance(seconds=1)
    tank.feed(tank.steady, int(STATUS_BAD))
    expect(found).to_contain_text("No sensor gives a good value")

    def unreadable(_):
        raise OSError("Input/output error")

    monkeypatch.setattr("shutil.disk_usage", unreadable)
    page.get_by_role("link", name="System").click()
    store = panel(page, "Telemetry store")
    expect(fact(store, "State")).to_have_text("Fault")
    expect(fact(store, "Free disk")).to_have_text("—")


def test_many_reservoirs_have_a_line_each_and_a_spare_gauge_is_shown(tmp_path, stack, show, monkeypatch):
    monkeypatch.setattr("ops.advice.curves.GuideCurves._run", lambda self: None)
    keys = 'geometry = "geometry.csv"\ninflow = "inflow.csv"\nmin_level_m = 102\nmax_level_m = 118\nbypass_m3s = 9'
    more = "".join(f"[reservoirs.{name}]\n{keys}\nguide_curve_m = {[110.0] * 12}\n" for name in ("ash", "elm", "oak"))
    levels = {"tank.level_2": 110.0, "ash.level": 119.0, "elm.level": 109.5}
    rig = stack.enter_context(Tank(tmp_path / "site", more=more, signals=("tank.level", "oak.level", *levels)))
    rig.advance(levels, seconds=2)
    page = show(rig)
    summary = panel(page, "Reservoirs")
    expect(row(summary, "ash")).to_contain_text(re.compile(r"119\.00\sm\+9\.00\smSpilling"))
    expect(row(summary, "oak")).to_have_text("oakLevel unknown—No recommendation")
    expect(fact(panel(page, "tank"), "Level")).to_have_text("110.00 mSecond level gauge 110.00 m")

    page.get_by_role("link", name="Trends").click()
    expect(page.locator(".trend h2")).to_have_text(["Level · tank", "Level · ash", "Level · elm"])
