"""The site files that docs/hydrology.md shows."""

import re
import shutil

from ops.site.load import load_site
from tests.published import EXAMPLES, PUBLISHED

MANUAL = (EXAMPLES.parent / "docs/hydrology.md").read_text("utf-8")
DERIVED, CURVE, REGIONAL, SIZING = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)
HEAD = "format = 1", 'name = "Manual"', 'timezone = "UTC"'


def test_the_derived_sources_load(write, tmp_path):
    for ours, published in ("climate", "climate"), ("rain", "rainfall"), ("gauge", "gauge"):
        shutil.copy(PUBLISHED / f"rwegura_{published}.csv", tmp_path / f"{ours}.csv")
    write("gaugings.csv", "stage_m,flow_m3s", *(f"{stage},{stage**2}" for stage in range(1, 6)))
    write("geometry.csv", "level_m,storage_mcm,area_km2", "200,0,1", "210,10,1")
    lake = '[reservoirs.lake]\ngeometry = "geometry.csv"\nmin_level_m = 201\nmax_level_m = 209'
    site = load_site(write("site.toml", *HEAD, DERIVED.replace("[reservoirs.lake]", lake)))
    assert site.system.reservoirs["lake"].inflow.start.year == 1980
    assert round(site.ratings["lake"](3)[0], 2) == 9


def test_the_duration_curve_is_assessed(headrace, write):
    outcome = headrace("assess", write("site.toml", *HEAD, CURVE))
    assert "By its duration curve, mill makes" in outcome.out


def test_the_ungauged_river_is_assessed_and_sized(headrace, write):
    outcome = headrace("assess", write("site.toml", *HEAD, re.sub("duration_curve.*", "", CURVE), REGIONAL, SIZING))
    assert "95% of the time is 8.61% of the mean flow" in outcome.out  # 0.7 x 9.69 + 0.3 x 6.08
    assert "closing in 8 s" in outcome.out
