"""The manual's worked examples. Each page's commands are run in order, and must print what the page shows.

In a `console` block, a line that starts with `$` is a command, and the lines under it are its output. `...` stands for
words or lines that are left out. A block opened with `title="FILE"` is added to that file before later commands run.
"""

import re
import shlex
from pathlib import Path

import pytest

from tests.docs.test_pages import PAGES, ROOT

BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.M | re.S)
NUMBER = r"\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+(?:\.\d+)?"
TOKEN = re.compile(rf"\.\.\.|{NUMBER}|\w+|\S")


def agrees(shown, printed):
    """Allow for rounding and for a solver's tolerance: 0.5% in thousands, or one in the last decimal place."""
    if shown == printed or not (re.fullmatch(NUMBER, shown) and re.fullmatch(NUMBER, printed)):
        return shown == printed
    expected, found = (float(each.replace(",", "")) for each in (shown, printed))
    if "." in shown:
        return abs(found - expected) < 1.01 * 10 ** -len(shown.partition(".")[2])
    return "," in shown and found == pytest.approx(expected, rel=0.005)


def shows(shown, printed):
    """Whether the words and figures of `printed` are those of `shown`, whatever the spacing."""
    tokens, places = TOKEN.findall(printed), {0}
    for wanted in TOKEN.findall(shown):
        if wanted == "..." and places:
            places = set(range(min(places), len(tokens) + 1))
        else:
            places = {place + 1 for place in places if place < len(tokens) and agrees(wanted, tokens[place])}
    return len(tokens) in places


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        ("Level  2150.61 m\nin 3 days\nEnergy 59,300 MWh", True),
        ("Level 2150.70 m, energy: Energy 59,189 MWh", False),
        ("Level -2150.60 m Energy 59,189 MWh", False),
        ("Level 2150.60 m Energy 58,000 MWh", False),
        ("Level 2150.60 m Energy 59,189 MWh and a warning", False),
    ],
)
def test_an_example_fails_when_a_figure_or_word_differs(printed, expected):
    assert shows("Level 2150.60 m\n...\nEnergy 59,189 MWh", printed) is expected


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```console" in page.read_text(encoding="utf-8")],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_the_page_shows_the_real_output(page, headrace, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    for language, name, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            with Path(name).open("a", encoding="utf-8") as file:
                file.write(text)
        elif language == "console":
            for step in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.M)[1:]:
                command, _, shown = step.partition("\n")
                program, *arguments = shlex.split(command, comments=True)
                outcome = headrace(*arguments)
                assert program == "headrace"
                # A terminal mixes the two streams. A command may fail only where the page shows its error.
                mixes = [outcome.out + outcome.err, outcome.err + outcome.out]
                assert any(shows(shown, each) for each in mixes), f"$ {command}\n{mixes[0]}"
                assert outcome.status == 0 or shown.strip() != "...", outcome.err
