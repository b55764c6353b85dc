"""A first site file's slips: of unit, of heading, of file name."""

import pytest

from tests.ops.site.sites import SITE, write_site

RULE = '[[reservoirs.mill.rules]]\nname = "Fish"\ntype = "min_release"\nflow_m3s = 1\n'
PLC = '[plcs.p]\nurl = "opc.tcp://plc.example"\n'


def flow_in(unit):
    return '"inflow.csv"', f'{{ file = "inflow.csv", unit = "{unit}" }}'


def geometry_in(units):
    return '"geometry.csv"', f'{{ file = "geometry.csv", units = {{ {units} }} }}'


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (*flow_in("l/s"), "the mean inflow is 0.01 m3/s, and its units pass 50"),
        ("max_flow_m3s = 50", "max_flow_m3s = 0.05", "the mean inflow is 10 m3/s, and its units pass 0.05"),
        (*geometry_in('area = "ha"'), "hold 2.592 million m3, but the storages span 259.2"),
        (*geometry_in('storage = "1000 m3"'), "hold 259.2 million m3, but the storages span 0.2592"),
        ("0.9", "0.9, max_power_mw = 48000", "is rated 48000 MW, but its flow and head make 48.6 MW"),
        ("0.9", "0.9, min_flow_m3s = 20, max_power_mw = 4.8", "is rated 4.8 MW"),
        ("tailwater_m = 0", "tailwater_m = 0\nhead_loss_k = 3", "head_loss_k is the loss at full flow, divided by"),
        ("flow_m3s = 1\n", "flow_m3s = 1000\n", "'Fish' asks for 1000 m3/s over the year, and the river brings 10"),
        ("0.9", '"88%"', "G1.efficiency: an efficiency is a fraction, with no quotes or % sign"),
        ("Europe/Paris", "CEST", "'CEST' is not a time zone. Name a region and city"),
        ("geometry.csv", "geometry.xlsx", "there is no such file. Did you mean 'geometry.csv'?"),
        ("[[reservoirs.mill.rules]]", "[reservoirs.mill.rules]", "double brackets"),
        ("[[reservoirs.mill.rules]]", "[[reservoirs.dam.rules]]", "reservoirs.dam: it has nothing but its rules"),
        ("[reservoirs.mill]", "[reservoirs.Mill Dam]", "Write a table's name without spaces"),
        ("format = 1", "format =\xa01", "no-break space"),
        (PLC, f'{PLC}signals = {{ "mill.level" = "s=Level" }}', "plcs.p: signals need a namespace"),
    ],
)
def test_each_slip_gets_one_message(headrace, tmp_path, old, new, said):
    outcome = headrace("check", write_site(tmp_path, (old, new), more=RULE + PLC))

    assert (outcome.status, outcome.out) == (2, "")
    assert said in outcome.err
    assert outcome.err.count("\n") == 1


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (*flow_in("cfs"), "the mean inflow is 0.2832 m3/s"),
        ("0.9", "0.09, max_power_mw = 48", "is rated 48 MW"),
        ("flow_m3s = 1\n", "flow_m3s = 60\n", "'Fish' asks for 60 m3/s"),
        ("= 110", '= 110\nspillway = { type = "weir", crest_m = 140, length_m = 9 }', "Check crest_m"),
        ('"inflow.csv"', '{ file = "inflow.csv", end = "2021-07-31" }', "advice needs all twelve months"),
    ],
)
def test_what_a_real_plant_might_have_is_only_warned_of(headrace, tmp_path, old, new, said):
    warnings = headrace("check", write_site(tmp_path, (old, new), more=RULE), "--json").json["warnings"]

    assert said in " ".join(warnings)


def test_a_geometry_that_is_at_odds_with_itself_is_warned_of(headrace, tmp_path):
    (write_site(tmp_path) / "geometry.csv").write_text("level_m,storage_mcm,area_km2\n90,0,1\n120,90,1\n")

    warnings = headrace("check", tmp_path, "--json").json["warnings"]

    assert "hold 30 million m3, but the storages span 90" in " ".join(warnings)


def test_a_sound_site_gets_no_warning(headrace, tmp_path):
    outcome = headrace("check", write_site(tmp_path, more=RULE + PLC), "--json")

    assert [text for text in outcome.json["warnings"] if text.startswith(("Plant", "Reservoir", "Inflow"))] == []


def test_a_study_still_runs_on_a_gross_slip_and_says_so(headrace, tmp_path):
    warnings = headrace("simulate", write_site(tmp_path, flow_in("l/s")), "--json").json["warnings"]

    assert "Check the inflow's unit" in " ".join(warnings)


@pytest.mark.parametrize(("encoding", "warned"), [("cp1251", True), ("utf-8-sig", False), ("utf-16", False)])
def test_a_code_page_is_not_guessed_in_silence(headrace, tmp_path, encoding, warned):
    (write_site(tmp_path) / "site.toml").write_bytes(SITE.replace("Mill Dam", "Плотина").encode(encoding))

    assert ("Save it as UTF-8" in headrace("check", tmp_path).err) == warned


def test_a_table_given_as_the_site(headrace, tmp_path):
    outcome = headrace("check", write_site(tmp_path) / "inflow.csv")

    assert outcome.status == 2
    assert "this is a table, not a site file" in outcome.err
