import shutil
from dataclasses import replace

import pytest

from ops.site.examples import example_folder
from ops.site.load import load_site
from ops.site.policy_checks import mixed_flow_warnings
from optimiser.model.reach import Reach
from tests.optimiser.cascades import lake_above_weir


@pytest.mark.parametrize(
    ("has_minimum", "travel_days", "warned"), [(1, 0.5, True), (1, 0.0, False), (1, 2.0, False), (0, 0.5, False)]
)
def test_only_mixed_days_above_a_minimum_flow_are_named(has_minimum, travel_days, warned):
    river = replace(lake_above_weir(has_minimum, 1), reaches=(Reach("lake", "weir", travel_days),))
    assert bool([*mixed_flow_warnings(river, ["lake"])]) == warned


@pytest.mark.slow
def test_the_site_and_a_simulation_say_so_when_that_policy_is_used(headrace, tmp_path):
    file, said = shutil.copytree(example_folder("cascade"), tmp_path / "site") / "site.toml", "too low for its units"
    assert not any(said in each for each in load_site(file).warnings)
    assert said in headrace("simulate", file, "--policy", "stochastic", "--from", "2024-12-01").err
    file.write_text(file.read_text().replace("[reservoirs.upper]", '[reservoirs.upper]\npolicy = "stochastic"'))
    assert sum(said in each for each in load_site(file).warnings) == 1
