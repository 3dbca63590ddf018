import numpy as np
import pytest

import pyforecast_stack as pfs
from tests.samples import AIR, table

LAST = pfs.SeasonalAverage(1, alias="m")


@pytest.mark.parametrize(
    "model", [LAST, pfs.Stack([LAST, "naive2"], "greedy", alias="m")], ids=repr
)
def test_intervals_cover_at_their_level_across_scales_and_steps(model):
    random = np.random.default_rng(0)
    sizes = 10 ** random.uniform(-2, 3, (1500, 1))
    df = table(
        dict(enumerate(sizes * random.standard_t(5, (1500, 50)).cumsum(axis=1))), "YS", "1950"
    )
    cv = pfs.cross_validate(df, 6, model, level=[50, 80, 95])
    inside = {
        level: cv["y"].between(cv[f"m-lo-{level}"], cv[f"m-hi-{level}"]) for level in (50, 80, 95)
    }
    for level, hits in inside.items():
        assert 100 * hits.mean() == pytest.approx(level, abs=3)
    for groups in (cv["ds"], np.repeat(sizes > 3, 6)):
        np.testing.assert_allclose(inside[80].groupby(groups).mean(), 0.8, atol=0.05)


def test_bounds_are_nested_and_do_not_depend_on_the_other_levels():
    fitted = pfs.fit(AIR, 12, pfs.Stack(["theta", "snaive"], "inverse"), season_length=12)
    found = fitted.predict(level=[10, 80, 99.9])
    order = ["-lo-99.9", "-lo-80", "-lo-10", "", "-hi-10", "-hi-80", "-hi-99.9"]
    assert (np.diff(found[[f"stack{part}" for part in order]]) > 0).all()
    assert fitted.predict(level=80)["stack-hi-80"].equals(found["stack-hi-80"])


def test_without_a_validation_window_a_stack_has_its_members_own_intervals():
    found = pfs.forecast(AIR[:8], 8, [pfs.Stack(["naive"], "lasso"), "naive"], level=[95])
    np.testing.assert_allclose(found["stack-hi-95"], found["naive-hi-95"])


def test_one_shock_to_all_series_does_not_set_the_width_of_the_next_intervals():
    random = np.random.default_rng(0)
    calm = random.normal(size=(300, 60)).cumsum(axis=1)
    shocked = calm + 8 * (np.arange(60) >= 56)

    def width(values):
        found = pfs.forecast(table(dict(enumerate(values)), "YS", "1950"), 4, LAST, level=[80])
        return (found["m-hi-80"] - found["m-lo-80"]).mean()

    # The validation errors are five times as large.
    assert 1 < width(shocked) / width(calm) < 3.5
