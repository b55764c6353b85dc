from contextlib import ExitStack

import pytest

from tests.ops.alarms.bench import Bench
from tests.ops.alarms.lake import Lake
from tests.servers.notices import webhook  # noqa: F401


@pytest.fixture
def bench(tmp_path):
    """Makes a `Bench` with the given `[alarms]` settings. Delays are 0 unless given."""
    made = []

    def make(**settings):
        made.append(Bench(tmp_path / f"{len(made)}.sqlite", **settings))
        return made[-1]

    yield make
    for each in made:
        each.journal.close()


@pytest.fixture
def lake(tmp_path):
    """Makes one `Lake`."""
    with ExitStack() as made:
        yield lambda *arguments, **options: made.enter_context(Lake(tmp_path, *arguments, **options))
