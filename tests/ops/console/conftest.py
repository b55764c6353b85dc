from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.ops.console.screens import PATIENCE_MS, Screen, on_the_web
from tests.ops.service.tank import Tank
from tests.servers import program


@pytest.fixture(scope="module")
def browser():
    """One for each module: Playwright keeps an event loop in this thread, which would stop other tests' own."""
    chromium = program("chromium", "apt-get install chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--no-sandbox"])


@pytest.fixture
def stack():
    with ExitStack() as exits:
        yield exits


@pytest.fixture
def show(browser, stack):
    """Opens the console of a Rig. Any script error, or any request to another host, fails the test."""

    def open_page(rig, path="/", **options):
        url = stack.enter_context(on_the_web(rig))
        return stack.enter_context(Screen(browser, url, still=True, **options)).open(path)

    return open_page


@pytest.fixture
def tank(tmp_path, stack):
    """On its curve at 10:00 on 10 March 2025, with 3 m3/s coming in and going out."""
    rig = stack.enter_context(Tank(tmp_path / "site", signals=("tank.level", "tank.inflow", "A.flow", "B.flow")))
    rig.steady = {"tank.level": 110.0, "tank.inflow": 3.0, "A.flow": 3.0, "B.flow": 0.0}
    rig.advance(rig.steady, seconds=0)
    rig.advance(rig.steady, seconds=2)
    return rig
