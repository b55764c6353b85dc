import pytest
from playwright.sync_api import expect

from tests.ops.console.screens import answer, click, panel, row
from tests.ops.floods.conftest import make_dam

__all__ = ["make_dam"]


@pytest.mark.slow
def test_a_forecast_is_entered_the_plan_takes_over_and_another_schedule_is_tried(make_dam, show):
    dam = make_dam()
    page = show(dam, "/#/flood")
    plan = panel(page, "Flood plan")
    expect(page.get_by_text("The dam's own flood manual comes first")).to_be_visible()
    expect(plan).to_contain_text("No flood is present or forecast")

    moves = panel(page, "Next gate moves · lake")
    expect(moves).to_contain_text("Not in force")

    click(panel(page, "Forecasts"), "Enter a forecast")
    answer(page, "Save", {"Hours for each": "24", "Inflows": "200 1 500 200"})
    expect(page.get_by_role("dialog")).to_contain_text("“1 500” could be one number or two")
    page.get_by_label("Inflows").fill("200\n1\u202f500\n200")  # as a French spreadsheet copies it
    expect(page.get_by_role("dialog")).to_contain_text("Values: 3, from 200 to 1,500.")
    answer(page, "Save", {})
    expect(row(panel(page, "Forecasts"), "lake")).to_contain_text("As issued")
    dam.settle()
    expect(plan).to_contain_text("In force")
    expect(row(plan, "lake").get_by_role("cell").nth(1)).to_have_text("112.00 m")
    expect(row(plan, "town")).to_contain_text("481 m³/s")
    expect(moves.get_by_role("row").nth(1)).to_contain_text(f"{dam.order()['release_m3s']:.0f} m³/sOpen radial_1")

    page.get_by_label("Releases").fill("100")
    click(page, "Work it out")
    expect(row(plan, "lake")).to_contain_text("Passed at")

    page.set_viewport_size({"width": 360, "height": 740})
    hidden_px = page.locator(".scrolls").evaluate_all("all => all.map((it) => it.scrollWidth - it.clientWidth)")
    assert hidden_px == [0, 0, 0]

    page.get_by_role("link", name="Outlook").click()
    expect(panel(page, "Chances")).to_contain_text("With the inflow forecast issued")
    expect(panel(page, "Level and outlook")).to_contain_text("not the flood plan")

    page.get_by_role("link", name="Overview").click()
    expect(panel(page, "Run now")).to_contain_text("Flood plan: release")
    click(page, "Accept")
    expect(panel(page, "Run now")).to_contain_text("Accepted by")

    def with_another_river(route):
        route.fulfill(json=dam.get("/api/v1/flood-plan") | {"active": False, "unplanned": ["tarn"]})

    page.route("**/api/v1/flood-plan", with_another_river)
    page.get_by_role("link", name="Flood", exact=True).click()
    expect(plan).to_contain_text("There is no plan for tarn. A flood there may go unseen.")
    expect(plan).not_to_contain_text("No flood")
