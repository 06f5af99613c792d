from hypothesis import given
from hypothesis import strategies as st

from mgsp_kernels.text import census


@given(st.binary(max_size=200), st.sampled_from([0, 1000, 5_000_000]))
def test_census_finds_each_low_byte(data, padding):
    text = b"x" * padding + data
    assert census(text) == ({byte for byte in data if byte < 64}, data.isascii())
