import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pyforecast_stack.adjustment.noise import Noise


@given(st.integers(0, 1000), st.integers(2, 12), st.floats(0.1, 0.99), st.floats(0.01, 10))
def test_the_banded_solver_equals_the_dense_covariance_without_its_gaps(seed, n, memory, ratio):
    random = np.random.default_rng(seed)
    weights = random.uniform(0.2, 1, (2, n)) * (random.random((2, n)) < 0.8)
    columns = random.normal(size=(3, 2, n))
    found = Noise(np.tile([memory, ratio], (2, 1)), weights).solve(columns)
    level = ratio / (1 - memory**2) * memory ** np.abs(np.subtract.outer(*[np.arange(n)] * 2))
    for series, weight in enumerate(weights):
        seen = weight > 0
        covariance = level[seen][:, seen] + np.diag(1 / weight[seen])
        expected = np.linalg.solve(covariance, columns[:, series, seen].T).T
        np.testing.assert_allclose(found[:, series, seen], expected, atol=1e-8)
        assert not found[:, series, ~seen].any()
