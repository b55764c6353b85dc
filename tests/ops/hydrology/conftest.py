import pytest


@pytest.fixture
def write(tmp_path):
    """Writes lines to a file in the test's folder, and gives its path."""

    def written(name, *lines):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return written


@pytest.fixture
def mill(write):
    """A site with one run-of-river plant of 100 m and 1 m3/s, and these further keys."""

    def site(*keys, efficiency="0.8"):
        head = [
            "format = 1",
            'name = "Mill"',
            'timezone = "UTC"',
            "[plants.mill]",
            "headwater_m = 100",
            "tailwater_m = 0",
        ]
        return write("site.toml", *head, f"units.U = {{ max_flow_m3s = 1, efficiency = {efficiency} }}", *keys)

    return site
