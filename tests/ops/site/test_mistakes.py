import pytest

from tests.ops.site.sites import SITE, write_site

RULE = '\n[[reservoirs.mill.rules]]\nname = "Fish"\n'
PLC = '\n[plcs.p]\nurl = "opc.tcp://127.0.0.1:4840"\nnamespace = "urn:x"\nsecurity = "none"\n[plcs.p.signals]\n'
REACH = '\n[junctions.town]\n[[reaches]]\nfrom = "mill"\nto = "town"\n'


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("min_level_m", "min_levl_m", "reservoirs.mill.min_levl_m: this key is not known. Did you mean min_level_m?"),
        ("tailwater_m", "tailwater", "Did you mean tailwater_m?"),
        (
            "max_flow_m3s",
            "max_flow",
            "plants.mill.units.G1.max_flow: this key is not known. Did you mean max_flow_m3s?",
        ),
        (
            '"inflow.csv"',
            '{ file = "inflow.csv", colum = "q" }',
            "inflow.colum: this key is not known. Did you mean column?",
        ),
        ('timezone = "Europe/Paris"\n', "", "timezone: this is required"),
        ("Europe/Paris", "paris", 'Did you mean "Europe/Paris"?'),
        ("Europe/Paris", "UTC+2", "is not a time zone"),
        ("format = 1", "format = 2", "Upgrade Headrace"),
        ("0.9", "88", "G1.efficiency: an efficiency is a fraction: write 88% as 0.88"),
        ("inflow.csv", "inflows.csv", "inflows.csv"),
        ("max_level_m = 110", "max_level_m = 360", "max_level_m is 360 m, outside the geometry (90 to 120 m)"),
        ("min_level_m = 95", "min_level_m = 115", "must be below max_level_m"),
        ("min_level_m = 95", 'min_level_m = "low"', "min_level_m: give a number"),
        ("min_level_m = 95", "min_level_m = nan", "min_level_m: give a finite number"),
        ("min_level_m = 95", "min_level_m = 95,5", "decimal point"),
        ("min_level_m = 95", "min_level_m = 95 m", "without its unit"),
        ('"geometry.csv"', '"C:\\Users\\geometry.csv"', "forward slashes"),
        ("[100, 100,", "[100,", "give twelve values, January first, not 11"),
        ("[100, 100,", "[100, 111,", "February's level, 111 m, is outside"),
        ("tailwater_m = 0", "tailwater_m = 96", "tailwater of plant mill must be below"),
        ('reservoir = "mill"', 'reservoir = "Mill"', "there is no reservoir 'Mill'. Did you mean mill?"),
        ('"inflow.csv"', '{ file = "inflow.csv", unit = "MW" }', "MW"),
        ('inflow = "inflow.csv"\n', "", "no water reaches mill"),
        ("max_level_m = 110", 'max_level_m = 110\nspillway = { type = "wier" }', "Did you mean weir?"),
    ],
)
def test_each_mistake_gets_one_message(headrace, tmp_path, old, new, said):
    outcome = headrace("check", write_site(tmp_path, (old, new)), "--json")

    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith(f"Error: {tmp_path / 'site.toml'}: ")
    assert said in outcome.err
    assert outcome.err.count("\n") == 1


@pytest.mark.parametrize(
    ("more", "said"),
    [
        (RULE + 'type = "min_releas"', "Did you mean min_release?"),
        (RULE + "flow_m3s = 1", "rules[1]: it needs a type"),
        (RULE + 'type = "min_release"', "rules[1].flow_m3s: this is required"),
        (RULE + 'type = "ramp"\nrise = 1', "Did you mean rise_m3s?"),
        (RULE + 'type = "min_release"\nflow_m3s = -1', "greater than or equal to 0, not -1"),
        (RULE + 'type = "min_release"\nflow_m3s = { dates = ["31-03"], flow_m3s = [1] }', 'as "03-15"'),
        (RULE + 'type = "min_release"\nflow_m3s = 1\nzones = ["flod"]', "The zones are inactive, conservation, flood"),
        (RULE + 'type = "demand"', "give the reservoir's plant a `demand`"),
        (RULE + 'type = "downstream"\nat = "sea"\nflow_m3s = 1', "no reach leads from mill to 'sea'"),
        (PLC + '"mil.level" = "s=L"', "Did you mean mill?"),
        (PLC + '"G2.flow" = "s=L"', "'G2' is not one of the site's units"),
        (REACH + '[[reaches]]\nfrom = "town"\nto = "mill"', "the reaches form a loop"),
    ],
)
def test_mistakes_in_rules_signals_and_reaches(headrace, tmp_path, more, said):
    outcome = headrace("check", write_site(tmp_path, more=more))

    assert outcome.status == 2
    assert said in outcome.err
    assert outcome.err.count("\n") == 1


def test_all_of_a_files_mistakes_are_listed_at_once(headrace, tmp_path):
    changes = [
        ("tailwater_m", "tailwatr_m"),
        ("0.9", "88"),
        ("inflow.csv", "gone.csv"),
        ("= 110", "= 360"),
        ("Paris", "Pari"),
    ]

    outcome = headrace("check", write_site(tmp_path, *changes))

    assert outcome.status == 2
    assert "has 5 mistakes" in outcome.err
    assert all(word in outcome.err for word in ("tailwatr_m", "0.88", "gone.csv", "360", "Europe/Paris"))


def test_a_password_written_in_the_file_is_refused_and_not_repeated(headrace, tmp_path):
    more = '[influxdb]\nurl = "http://127.0.0.1:8086"\ndatabase = "d"\nusername = "u"\npassword = "hunter2"'

    outcome = headrace("check", write_site(tmp_path, more=more))

    assert outcome.status == 2
    assert "hunter2" not in outcome.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_file_may_be_saved_by_notepad(headrace, tmp_path, encoding):
    text = SITE.replace("Mill Dam", "Barrage de l'Été").replace("\n", "\r\n")
    (write_site(tmp_path) / "site.toml").write_bytes(text.encode(encoding))

    assert headrace("check", tmp_path, "--json").json["name"] == "Barrage de l'Été"


def test_a_missing_or_huge_file(headrace, tmp_path):
    assert "headrace init" in headrace("check", tmp_path).err
    (tmp_path / "site.toml").write_text("#" * 2_000_000)
    assert "1 MB at most" in headrace("check", tmp_path).err
