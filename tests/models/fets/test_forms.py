import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyforecast_stack.core.model import Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.models.fets.candidates import FormFits, combination_weights, combine
from pyforecast_stack.models.fets.forms import COMPONENTS, FORMS, admissible, form_probabilities


def choose(components, length, positive, period):
    allowed = admissible(np.array([length]), np.array([positive]), period)
    rows = {name: np.array([list(classes.values())]) for name, classes in components.items()}
    return FORMS[form_probabilities(rows, allowed).argmax()]


def papers_sequence(p, length, positive, period):
    """The checks of section 3.5, one after another, and those that changed the form."""
    error, trend, season = (max(p[name], key=p[name].get) for name in COMPONENTS)
    fired = []
    if period == 1 and season != "N":
        season, fired = "N", [1]
    if (error, season) == ("A", "M"):
        pairs = set(itertools.product("AM", "NAM")) - {("A", "M")}
        error, season = max(pairs, key=lambda pair: p["error"][pair[0]] * p["season"][pair[1]])
        fired.append(2)
    if error == "M" and not positive:
        error, season = "A", season if season != "M" else max("NA", key=p["season"].get)
        fired.append(3)
    if trend == "Ad" and length <= 9 + period * (season != "N"):
        trend = max("NA", key=p["trend"].get)
        fired.append(4)
    return error + trend + season, fired


def test_there_are_15_forms_of_which_six_suit_yearly_data():
    assert len(set(FORMS)) == 15
    yearly = admissible(np.array([30]), np.array([True]), 1)[0]
    assert set(np.array(FORMS)[yearly]) == {"ANN", "AAN", "AAdN", "MNN", "MAN", "MAdN"}


def test_one_step_agrees_with_the_papers_sequence_of_checks():
    random, seen = np.random.default_rng(0), set()
    for _ in range(1500):
        p = {
            name: dict(zip(classes, random.dirichlet(np.ones(len(classes))), strict=True))
            for name, classes in COMPONENTS.items()
        }
        period, positive = int(random.choice([1, 4, 12])), random.random() < 0.7
        length = int(random.choice([9 + period * (period > 1), 60]))
        expected, fired = papers_sequence(p, length, positive, period)
        # The paper's fourth check never asks whether to give up the season instead of the damping.
        if 4 in fired and period > 1:
            continue
        seen.update(fired)
        assert choose(p, length, positive, period) == expected
    assert seen == {1, 2, 3, 4}


def test_a_series_too_short_for_anything_gets_ann():
    sure = {"error": {"A": 0, "M": 1}, "trend": {"N": 0, "A": 1, "Ad": 0}}
    assert choose(sure | {"season": {"N": 0, "A": 0, "M": 1}}, 3, True, 12) == "ANN"


def test_weights_are_probabilities_times_the_root_of_the_akaike_weights():
    scores = np.array([[100, 100 + 4 * np.log(2), -np.inf], [0, 0, 0]])
    weights = combination_weights(np.array([[0.6, 0.4, 0], [0, 0, 0]]), scores)
    np.testing.assert_allclose(weights, [[0.75, 0.25, 0], [0, 0, 0]])


@given(st.integers(0, 1000))
def test_the_combination_has_the_mean_and_variance_of_the_mixture(seed):
    random = np.random.default_rng(seed)
    weights, means, sds = random.dirichlet([1, 1, 1]), random.normal(size=3), random.random(3)
    lower, upper = ((means + z * sds).reshape(1, 3, 1, 1) for z in (-1.959964, 1.959964))
    names = np.array([["a", "b", "c"]])
    candidates = FormFits(None, None, means.reshape(1, 3, 1), lower, upper, None, names)
    found = combine(candidates, weights[None], Panel.from_arrays([means]), Request(1, (95,)))
    mean = weights @ means
    sd = np.sqrt(weights @ (sds**2 + means**2) - mean**2)
    assert found.mean.item() == pytest.approx(mean)
    assert found.distribution.quantile(0.025).item() == pytest.approx(
        mean - 1.959964 * sd, abs=1e-6
    )
    assert found.distribution.quantile(0.975).item() == pytest.approx(
        mean + 1.959964 * sd, abs=1e-6
    )
