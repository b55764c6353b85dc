"""A small site of a user's own, to make mistakes in."""

SITE = """\
format = 1
name = "Mill Dam"
timezone = "Europe/Paris"

[reservoirs.mill]
geometry = "geometry.csv"
inflow = "inflow.csv"
min_level_m = 95
max_level_m = 110
guide_curve_m = [100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100]

[plants.mill]
reservoir = "mill"
tailwater_m = 0

[plants.mill.units]
G1 = { max_flow_m3s = 50, efficiency = 0.9 }
"""


def write_site(folder, *changes, more=""):
    """Upright sides in which 1 m3/s for a day is 1 cm, and 10 m3/s for three years. A change is (old, new)."""
    text = SITE + more
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "site.toml").write_text(text, encoding="utf-8")
    (folder / "geometry.csv").write_text("level_m,storage_mcm,area_km2\n90,0,8.64\n120,259.2,8.64\n")
    months = [f"{year}-{month:02}-01,10\n" for year in (2021, 2022, 2023) for month in range(1, 13)]
    (folder / "inflow.csv").write_text("date,inflow_m3s\n" + "".join(months))
    return folder
