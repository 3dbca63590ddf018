import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pyforecast_stack.models.alpha.least_squares import nested_forecasts


def by_svd(inputs, targets, point):
    centre, mean = inputs.mean(axis=0), targets.mean()
    return mean + (point - centre) @ np.linalg.pinv(inputs - centre, 1e-10) @ (targets - mean)


@given(
    seed=st.integers(0, 1000),
    width=st.integers(1, 12),
    sizes=st.sets(st.integers(1, 30), min_size=1, max_size=8).map(sorted),
    flaw=st.sampled_from(["none", "constant column", "twin columns", "twin rows", "all equal"]),
)
def test_every_size_gets_the_least_squares_fit_of_least_norm(seed, width, sizes, flaw):
    rng = np.random.default_rng(seed)
    inputs, targets, point = (
        rng.normal(size=(30, width)),
        rng.normal(size=30),
        rng.normal(size=width),
    )
    if flaw == "constant column":
        inputs[:, 0] = 4.0
    elif flaw == "twin columns":
        inputs[:, 0] = inputs[:, -1]
    elif flaw == "twin rows":
        inputs[3] = inputs[1]
    elif flaw == "all equal":
        inputs[:] = 2.0
    expected = [by_svd(inputs[:size], targets[:size], point) for size in sizes]
    found = nested_forecasts(inputs, targets, point, sizes)
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-8)


def test_a_signal_in_the_difference_of_nearly_equal_inputs_is_found():
    # Cross-products of these columns have a condition number of 1e16.
    common, slight = np.random.default_rng(0).normal(size=(2, 101))
    inputs = np.column_stack([common, common + 1e-8 * slight])
    (found,) = nested_forecasts(inputs[:100], slight[:100], inputs[100], [100])
    assert abs(found - slight[100]) < 1e-6


def test_a_column_in_huge_units_does_not_drown_the_others():
    inputs = np.random.default_rng(0).normal(size=(41, 2)) * [1e13, 1e-3]
    targets = 1000 * inputs[:, 1]
    (found,) = nested_forecasts(inputs[:40], targets[:40], inputs[40], [40])
    assert abs(found - targets[40]) < 1e-9
