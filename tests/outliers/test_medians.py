"""The compiled medians against slow and obvious ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyforecast_stack.core.panel import Panel
from pyforecast_stack.outliers.medians import deviations, other_cycles, quantiles, running_median

VALUES = st.one_of(st.floats(-100, 100), st.sampled_from([0.0, 1.0, np.nan]))
PANELS = st.lists(st.lists(VALUES, min_size=1, max_size=30), min_size=1, max_size=3).map(
    Panel.from_arrays
)
pytestmark = pytest.mark.filterwarnings("ignore:All-NaN", "ignore:Mean of empty")


@given(PANELS, st.floats(0, 1), st.integers(1, 4))
def test_quantiles_of_differences_are_numpys(panel, share, lag):
    expected = [np.nanquantile(values[lag:] - values[:-lag], share) for values in panel]
    found = quantiles(panel.values, panel.offsets, share, lag)
    np.testing.assert_allclose(found, expected, atol=1e-9)


@given(PANELS, st.integers(1, 12))
def test_a_running_median_keeps_its_width_at_the_ends(panel, width):
    expected = [
        np.nanmedian(values[max(0, min(row - width // 2, len(values) - width)) :][:width])
        for values in panel
        for row in range(len(values))
    ]
    np.testing.assert_allclose(running_median(panel.values, panel.offsets, width), expected)


@given(PANELS, st.integers(2, 7))
def test_other_cycles_leave_out_a_values_own(panel, period):
    expected = [
        np.nanmedian(np.delete(values[row % period :: period], row // period))
        for values in panel
        for row in range(len(values))
    ]
    lower, upper, _ = other_cycles(panel.values, panel.offsets, period, 30)
    np.testing.assert_allclose((lower + upper) / 2, expected)


def test_deviations_are_those_of_normal_differences_despite_spikes():
    values = np.random.default_rng(0).normal(0, 2, 50_000)
    values[::500] = 1e6
    assert deviations(values, np.array([0, 50_000]), 1) == pytest.approx(2 * 2**0.5, rel=0.02)
