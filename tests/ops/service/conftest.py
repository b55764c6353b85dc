from contextlib import ExitStack

import pytest

from tests.ops.service.tank import Tank


@pytest.fixture
def make_tank(tmp_path):
    with ExitStack() as rigs:
        yield lambda **changes: rigs.enter_context(Tank(tmp_path / "site", **changes))


@pytest.fixture
def tank(make_tank):
    return make_tank()
