import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pyforecast_stack.core.gaps import fill_gaps

VALUES = st.lists(st.none() | st.floats(-1e9, 1e9), min_size=1, max_size=60)


@given(values=VALUES, first=st.floats(-1e9, 1e9), period=st.integers(1, 12))
def test_filling_keeps_what_was_observed_and_stays_in_its_range(values, first, period):
    values = np.array([first, *values], dtype=float)
    filled, seen = fill_gaps(values, (period,)), ~np.isnan(values)
    assert list(filled[seen]) == list(values[seen])
    assert values[seen].min() <= filled.min() <= filled.max() <= values[seen].max()


def test_a_gap_takes_its_own_season():
    whole = np.tile([1.0, 2, 30, 4], 8) + 0.1 * np.arange(32)
    gappy = np.where(np.isin(np.arange(32), [13, 14, 15]), np.nan, whole)
    np.testing.assert_allclose(fill_gaps(gappy, (4,)), whole, atol=0.3)
    assert list(fill_gaps(np.array([1, np.nan, 3, np.nan]))) == [1, 2, 3, 3]
