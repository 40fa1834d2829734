import random
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fuzz import nonsense, targets


@pytest.mark.usefixtures("kernels")
@given(st.binary(max_size=60))
def test_the_fuzz_targets_still_run(data):
    with warnings.catch_warnings():
        targets.kernels(data)
        targets.table(data)


def test_nonsense_is_refused_or_answered_and_verified():
    generator = random.Random(3)
    with warnings.catch_warnings():
        for _ in range(400):
            targets.single_model(nonsense.model(generator))
