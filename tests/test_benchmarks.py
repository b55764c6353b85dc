"""The benchmarks are too long for the test suite, but a name that the product no longer has must not break them."""

from importlib import import_module

import pytest

from benchmarks.__main__ import SUBJECTS


@pytest.mark.slow
@pytest.mark.parametrize("subject", SUBJECTS)
def test_the_benchmark_loads(subject):
    assert callable(import_module(f"benchmarks.{subject}").main)
