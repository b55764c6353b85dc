import pytest

from tests.ops.floods.conftest import make_dam  # noqa: F401


@pytest.fixture
def audit(headrace, tmp_path):
    """The figures of the site in `tmp_path`. In every period of every audit, the parts add up to the gap."""

    def run(*arguments, name="pool"):
        document = headrace("audit", tmp_path, "--json", *arguments).json
        for found in document["reservoirs"].values():
            for row in (found, *found["years"], *found["months"]):
                if row["compared_days"]:
                    gap_mwh = row["simulated_energy_mwh"] - row["observed_energy_mwh"]
                    assert sum(row["losses_mwh"].values()) == pytest.approx(gap_mwh, abs=1e-4)
        return document["reservoirs"][name] if name else document

    return run
