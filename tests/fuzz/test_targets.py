import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from .targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
@settings(max_examples=20)
@given(choice=st.integers(0, 99), more=st.binary(max_size=30))
def test_only_our_own_errors_come_out(name, choice, more):
    target, seeds = TARGETS[name]
    target(seeds[choice % len(seeds)] + more)
