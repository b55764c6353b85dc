"""The manual's commands, examples and links, taken from the pages themselves."""

import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command

from ops.cli.main import build_app
from ops.site.examples import copy_example

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^ *```{language}(?: [^\n]*)?\n(.*?)^ *```", (ROOT / page).read_text(encoding="utf-8"), re.M | re.S
    )


def commands(page):
    lines = "".join(blocks(page, "(?:sh|console)")).replace("\\\n", " ").splitlines()
    found = (re.match(r" *(?:\$ )?(?:sudo -u headrace )?(?:\S*/)?headrace ([^>|]*)", line) for line in lines)
    return [shlex.split(match[1], comments=True) for match in found if match]


@pytest.mark.slow
def test_every_command_and_option_that_is_shown_exists():
    shown = [command for page in PAGES for command in commands(page)]

    assert len(shown) > 30
    for words in shown:
        command = get_command(build_app())
        while hasattr(command, "commands"):
            command, words = command.commands[words[0]], words[1:]
        known = {flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)}
        assert {word.strip("[]") for word in words if word.strip("[").startswith("--")} <= known, words


def test_the_library_example(capsys):
    example, _ = blocks("docs/library.md", "python")

    exec(example, {})

    energy, reason = capsys.readouterr().out.splitlines()
    # The river's mean of 12.09 m3/s, under between 90 and 118 m of head.
    assert 90 < int(energy.split()[0].replace(",", "")) / (9.81e-3 * 0.88 * 12.09 * 8766) < 118
    assert blocks("docs/library.md", "text") == [f"{energy}\n{reason}\n"]


def test_the_library_example_with_pandas():
    names = {}

    exec("\n".join(blocks("docs/library.md", "python")), names)

    # Three days, less the hour that the clocks skip. Of the 20 m3/s, the turbine takes its 16 and the gate the rest.
    table = names["table"][["level_m", "turbine_m3s", "outlet_gate_m3s"]]
    assert table.index.tolist() == names["hours"].tolist()
    assert table.to_numpy().ravel() == pytest.approx([505, 16, 4] * 71)


@pytest.mark.slow
def test_the_example_of_plans(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}

    exec(*blocks("docs/methods/policies.md", "python"), names)

    assert len(names["proposal"]) == 12
    assert names["water_value"] > 0


def test_the_site_file_page_adds_up_to_a_valid_site(headrace, tmp_path):
    copy_example("cascade", tmp_path)
    (tmp_path / "site.toml").write_text("\n".join(blocks("docs/site-file.md", "toml")))

    assert len(headrace("check", tmp_path, "--json").json["reservoirs"]["upper"]["rules"]) == 3


def test_the_public_names_are_those_listed():
    table = (ROOT / "docs/library.md").read_text(encoding="utf-8").partition("| package |")[2].partition("\n\n")[0]
    packages = [import_module(name) for name in ("optimiser", "ops", "connectors")]

    public = {getattr(package, name).__name__ for package in packages for name in package.__all__}

    assert public == set(re.findall(r"`(\w+)`", table)) - {package.__name__ for package in packages}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", page.read_text("utf-8"))):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], anchor
