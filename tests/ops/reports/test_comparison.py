import pytest

from headrace_messages import translate
from ops.reports.comparison import comparison_document, comparison_tables
from optimiser.model import rules
from optimiser.model.lookups import Seasonal, Table
from optimiser.model.plant import RunOfRiver
from optimiser.model.reach import Reach
from optimiser.model.system import System
from optimiser.policies.comparison import compare
from optimiser.policies.gaps import RiverGap, UpperBound
from optimiser.policies.planning import plan
from tests.optimiser.reservoirs import flat, powerhouse, tank

M3S_DAY_MWH = 9.81e-3 * 24 * 100
"""From 100 m of head."""


def first_rows(document):
    return {
        table.title.partition(":")[0]: dict(zip(table.headings, table.rows[0], strict=True))
        for table in comparison_tables(document)
        if "totals" in table.title
    }


def test_a_lake_with_no_plant_has_no_share_and_the_score_of_all_plants_adds_up():
    lake = tank([20.0] * 10, plant=None, bypass_m3s=Table.constant(30.0))
    river = System((lake, RunOfRiver(powerhouse("weir", 25.0), 100.0)), (Reach("tank", "weir"),))
    made = plan(river, {"tank": flat(100)})
    document = comparison_document(made, compare(made, [], {"drawn": {"tank": flat(95)}}))
    assert [each["share_of_foresight"] for each in document["reservoirs"]["tank"]["policies"].values()] == [None] * 2
    rows = first_rows(document)
    assert "Share of foresight (%)" not in rows["tank"]
    # The lake lets out 30 m3/s, of which 10 come from storage and the weir uses 25. The best wastes none of the 20.
    assert rows["weir"] == {"Policy": "drawn", "Energy (MWh)": pytest.approx(250 * M3S_DAY_MWH)}
    assert rows["All plants"] == {
        "Policy": "drawn",
        "Energy (MWh)": pytest.approx(250 * M3S_DAY_MWH),
        "Stored (MWh)": pytest.approx(-100 * M3S_DAY_MWH),
        "Score (MWh)": pytest.approx(150 * M3S_DAY_MWH),
        "Share of foresight (%)": pytest.approx(75),
    }


def test_all_plants_shows_the_penalties_and_the_note_names_the_widest_gap():
    fish = rules.MinRelease("fish", Seasonal.constant(21.0))
    pools = tank([20.0] * 10, min_level_m=100, rules=(fish,)), tank([10.0] * 10, "b")
    made = plan(System(pools), {"tank": flat(100), "b": flat(100)})
    rivers = [
        RiverGap(("tank",), 900, UpperBound(909, 9, 0.01, ())),
        RiverGap(("b",), 100, UpperBound(106, 6, 0.06, ())),
    ]
    document = comparison_document(made, compare(made, ["guide"]), rivers)
    row, penalty_mwh = first_rows(document)["All plants"], 10 * 10 * 1.05 * M3S_DAY_MWH  # half full is at 105 m
    assert (row["Penalties (MWh)"], row["Score (MWh)"]) == pytest.approx((penalty_mwh, 300 * M3S_DAY_MWH - penalty_mwh))
    assert "1.50% of the energy" in document["foresight_note"]
    assert "widest on the river of b, at 6.00%" in document["foresight_note"]
    assert "Une borne supérieure" in translate(document["foresight_note"], "fr")
