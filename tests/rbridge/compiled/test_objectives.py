"""Each kernel beside R's own objective, at parameters that no optimiser chose."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

seeds = st.integers(0, 2**32 - 1)


def series(rng, n):
    return 200 + np.cumsum(rng.normal(size=n)) + 8 * np.sin(np.arange(n)) + rng.normal(size=n)


def orders(*highest):
    return st.tuples(*(st.integers(0, high) for high in highest))


@given(
    orders(3, 2, 3),
    orders(1, 1, 1),
    st.sampled_from([0, 1, 6]),
    st.sampled_from(["CSS", "ML"]),
    seeds,
)
def test_the_arima_objectives_and_hessians_are_rs(in_r, order, seasonal, columns, method, seed):
    rng = np.random.default_rng(seed)
    count = order[0] + order[2] + seasonal[0] + seasonal[2]
    assume(count + columns > 0)
    result = in_r(
        "arima_objectives",
        y=series(rng, 50),
        order=order,
        seasonal=seasonal,
        period=4,
        columns=columns,
        method=method,
        point=rng.uniform(-0.7, 0.7, count),
    )
    assert result["asked"] == 0
    assert result["ours"] == pytest.approx(result["theirs"], abs=1e-8)
    size = np.abs(result["stock_hessian"]).max()
    assert result["hessian"] == pytest.approx(result["stock_hessian"], abs=1e-3 * size)


def test_the_arima_likelihood_is_left_to_r_near_a_unit_root(in_r):
    result = in_r(
        "arima_objectives",
        y=series(np.random.default_rng(0), 50),
        order=(1, 0, 0),
        seasonal=(0, 0, 0),
        period=1,
        columns=0,
        method="ML",
        point=[7.0],
    )
    assert result["asked"] > 0
    assert result["ours"] == result["theirs"]
    assert result["hessian"] == pytest.approx(result["stock_hessian"])


SEASONS = [((), ()), ((12,), (5,)), ((52.18,), (11,)), ((2, 7), (1, 3)), ((24, 168), (4, 5))]


@given(st.sampled_from(SEASONS), st.booleans(), st.integers(0, 2), orders(3, 3), seeds)
def test_the_tbats_objective_and_its_admissible_region_are_rs(
    in_r, seasons, box_cox, trend, arma, seed
):
    rng, (periods, harmonics), rows = np.random.default_rng(seed), seasons, 25
    columns = [rng.uniform(-0.05, 1.05, rows)] * box_cox + [rng.uniform(-0.1, 1.5, rows)]
    columns += [rng.uniform(0.78, 1.01, rows)] * (trend == 2)
    columns += [rng.uniform(-0.02, 0.2, rows)] * (trend > 0)
    columns += list(rng.normal(0, 0.015, (2 * len(periods), rows)))
    columns += list(rng.uniform(-0.5, 0.5, (sum(arma), rows)))
    result = in_r(
        "tbats_objectives",
        y=series(rng, 200),
        periods=periods,
        harmonics=harmonics,
        box_cox=box_cox,
        trend=trend > 0,
        damped=trend == 2,
        p=arma[0],
        q=arma[1],
        points=np.column_stack(columns),
    )
    assert result["ours"] == pytest.approx(result["theirs"], rel=1e-9)


@pytest.mark.parametrize(("periods", "harmonics"), SEASONS[1:])
def test_the_edge_of_tbats_stability_is_where_rs_eigenvalues_put_it(in_r, periods, harmonics):
    rng = np.random.default_rng(1)
    y, direction = series(rng, 200), rng.normal(size=2 * len(periods))
    low, high = 0.0, 2.0
    for _ in range(8):
        sizes = np.linspace(low, high, 17)
        result = in_r(
            "tbats_objectives",
            y=y,
            periods=periods,
            harmonics=harmonics,
            box_cox=False,
            trend=True,
            damped=False,
            p=0,
            q=0,
            points=[[0.3, 0.01, *(size * direction)] for size in sizes],
        )
        stable = np.isfinite(result["theirs"])
        assert stable[0]
        assert not stable[-1]
        assert np.isfinite(result["ours"]).tolist() == stable.tolist()
        low, high = sizes[stable.argmin() - 1], sizes[stable.argmin()]


@given(
    st.sampled_from(["ANN", "MNN", "AAN", "MAN", "ANA", "MNA", "MNM", "AAA", "MAA", "MAM"]),
    st.sampled_from([2, 4, 12, 24]),
    st.booleans(),
    st.sampled_from(["lik", "mse"]),
    seeds,
)
def test_the_ets_objective_and_its_admissible_region_are_rs(
    in_r, model, period, damped, criterion, seed
):
    rng = np.random.default_rng(seed)
    result = in_r(
        "ets_objectives",
        y=series(rng, 80),
        period=period,
        model=model,
        damped=damped and model[1] == "A",
        criterion=criterion,
        points=rng.uniform([0, 0, 0, 0.79], [1.02, 0.4, 0.5, 0.99], (25, 4)),
    )
    assert np.isfinite(result["theirs"]).any()
    assert result["ours"] == pytest.approx(result["theirs"], rel=1e-10)
