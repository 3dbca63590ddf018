import itertools

import numpy as np
import pytest
from hierarchicalforecast import methods
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from pyforecast_stack import InputError
from pyforecast_stack.hierarchy import reconcilers
from pyforecast_stack.hierarchy.blend import PRIOR, Blend
from pyforecast_stack.hierarchy.covariance import Covariance, shrunk_covariance
from pyforecast_stack.hierarchy.structure import Structure, parse_levels


def structure_of(text, **sizes):
    rows = np.array(list(itertools.product(*map(range, sizes.values()))))
    return Structure.build(parse_levels(text), dict(zip(sizes, rows.T, strict=True)), len(rows))


@st.composite
def structures(draw):
    size = draw(st.integers(2, 14))
    labels = st.lists(st.integers(0, 2), min_size=size, max_size=size).map(np.array)
    text = draw(st.sampled_from(["a", "a/b", "a * b", "a/b * c", "a * b * c"]))
    return Structure.build(parse_levels(text), {name: draw(labels) for name in "abc"}, size)


def inputs(structure, times, seed=0):
    """Base forecasts, and residuals that add up but for some noise."""
    random, count = np.random.default_rng(seed), structure.groups.shape[1]
    base = structure.sum(random.uniform(20, 90, (count, 3))) * random.normal(
        1, 0.05, (len(structure), 3)
    )
    shocks = random.normal(0.3, 1, (count, times)) * random.uniform(1, 5, (count, 1))
    shocks += random.normal(0, 2, times)
    return base, structure.sum(shocks) + random.normal(0, 1, (len(structure), times))


def test_text_names_every_crossing_of_the_nested_levels():
    assert parse_levels("region/store * category") == (
        (),
        ("region",),
        ("region", "store"),
        ("category",),
        ("region", "category"),
        ("region", "store", "category"),
    )
    assert len(parse_levels("state/store * category/department/item")) == 12


@pytest.mark.parametrize(
    ("hierarchy", "remedy"),
    [
        (["region", "store"], "list of levels"),
        ([], "list of levels"),
        ("region//store", "lacks a name"),
        ("region/ds", "label the series"),
        (" * ".join("abcdefghijklmnopqrstuvwxzABCDEFGHIJ"), "limit is 256"),
    ],
)
def test_a_hierarchy_that_makes_no_sense_is_refused(hierarchy, remedy):
    with pytest.raises(InputError, match=remedy):
        parse_levels(hierarchy)


def test_the_summing_matrix_is_that_of_the_textbook():
    codes = {"a": np.array([0, 0, 0, 1, 1]), "b": np.array([0, 1, 2, 0, 1])}
    structure = Structure.build(parse_levels("a/b"), codes, 5)
    expected = np.vstack([[1, 1, 1, 1, 1], [1, 1, 1, 0, 0], [0, 0, 0, 1, 1], np.eye(5)])
    np.testing.assert_array_equal(structure.matrix.toarray(), expected)
    assert structure.level_names == ["total", "a", "a/b"]
    assert {level: list(one) for level, one in structure.children(2).items()} == {2: [6, 7]}


@pytest.mark.parametrize("times", [20, 150])
@pytest.mark.parametrize("method", ["ols", "wls_var", "mint_shrink"])
def test_least_squares_equals_hierarchicalforecast(method, times):
    structure = structure_of("a/b * c", a=2, b=3, c=4)
    base, residuals = inputs(structure, times)
    covariance = {
        "ols": Covariance(np.ones(len(base))),
        "wls_var": Covariance(np.mean(residuals**2, axis=1)),
        "mint_shrink": shrunk_covariance(residuals),
    }[method]
    theirs = methods.MinTrace(method).fit_predict(
        S=structure.matrix.toarray().astype(float),
        y_hat=base,
        y_insample=residuals,
        y_hat_insample=np.zeros_like(residuals),
    )
    ours = structure.sum(reconcilers.least_squares(structure, base, covariance))
    np.testing.assert_allclose(ours, theirs["mean"], rtol=0, atol=1e-6)


def test_top_down_and_bottom_up_equal_hierarchicalforecast():
    structure = structure_of("a/b/c", a=2, b=3, c=4)
    base, matrix = inputs(structure, 5)[0], structure.matrix.toarray().astype(float)
    tags = {name: np.flatnonzero(structure.level_of == at) for at, name in enumerate("tabc")}
    for ours, theirs in (
        (reconcilers.top_down, methods.TopDown("forecast_proportions")),
        (reconcilers.bottom_up, methods.BottomUp()),
    ):
        expected = theirs.fit_predict(S=matrix, y_hat=base, tags=tags)["mean"]
        np.testing.assert_allclose(
            structure.sum(ours(structure, base)), expected, rtol=0, atol=1e-6
        )


def test_top_down_does_not_explode_where_the_parts_cancel():
    base = np.array([[10.0], [100.0], [-100.0 + 1e-9]])
    np.testing.assert_allclose(reconcilers.top_down(structure_of("a", a=2), base), [[105], [-95]])


@given(structures(), st.integers(0, 99))
def test_low_rank_algebra_equals_the_dense_formula(structure, seed):
    base, residuals = inputs(structure, 6, seed)
    variances, factors = shrunk_covariance(residuals)
    matrix, precision = (
        structure.matrix.toarray(),
        np.linalg.inv(np.diag(variances) + factors @ factors.T),
    )
    expected = np.linalg.solve(matrix.T @ precision @ matrix, matrix.T @ precision @ base)
    found = reconcilers.least_squares(structure, base, Covariance(variances, factors))
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@given(structures(), st.integers(0, 99))
def test_bounded_forecasts_solve_the_constrained_problem(structure, seed):
    random, count = np.random.default_rng(seed), structure.groups.shape[1]
    base, variances = (
        random.normal(1, 3, (len(structure), 1)),
        random.uniform(0.2, 5, len(structure)),
    )
    low, high = np.zeros(count), np.where(random.random(count) < 0.3, 1.0, np.inf)
    free = reconcilers.least_squares(structure, base, Covariance(variances))
    weights = variances[:, None] ** -0.5
    expected = lsq_linear(
        weights * structure.matrix.toarray(), (weights * base)[:, 0], (low, high), "bvls"
    )
    found = reconcilers.within_bounds(structure, free, variances, low, high)
    np.testing.assert_allclose(found[:, 0], expected.x, atol=1e-7)


@given(structures(), st.integers(0, 3))
def test_the_blend_leaves_forecasts_that_add_up_as_they_are(structure, windows):
    base, residuals = inputs(structure, 3 * windows)
    residuals[-1] = np.nan
    blend = Blend.learn(structure, np.ones(len(base)), residuals.reshape(len(base), windows, 3))
    bottom = base[structure.n_upper :]
    np.testing.assert_allclose(blend.bottom(structure.sum(bottom)), bottom)


@pytest.mark.parametrize("poor", ["sums", "parts"])
def test_the_blend_learns_which_levels_to_trust(poor):
    structure, random = structure_of("a/b", a=3, b=8), np.random.default_rng(0)
    good = structure.sum(random.normal(0, 1, (24, 5, 6)))
    is_sum = (np.arange(len(structure)) < structure.n_upper)[:, None, None]
    errors = good + (
        30 * random.normal(size=good.shape) * is_sum if poor == "sums" else 3 * ~is_sum
    )
    blend = Blend.learn(structure, np.ones(len(structure)), errors[:, 1:])
    after = structure.sum(blend.bottom(errors[:, 0]))
    assert np.abs(after).mean() < 1.25 * np.abs(good[:, 0]).mean() < np.abs(errors[:, 0]).mean()
    assert (blend.weights[0] > PRIOR["bottom_up"]) == (poor == "sums")
