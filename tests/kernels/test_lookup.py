import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mgsp_kernels.lookup import Buckets

numbers = st.integers(0, 40) | st.integers(0, 2**62)


@given(st.sets(numbers, min_size=1), st.lists(numbers | st.just(-1)))
def test_keys_are_found_however_they_are_spread(held, others):
    keys = sorted(held)
    wanted = keys[::-1] + others
    expected = [keys.index(key) if key in held else -1 for key in wanted]
    assert Buckets.of(np.array(keys)).find(np.array(wanted)).tolist() == expected
