import re

import numpy as np
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.models.fets import classifiers
from pyforecast_stack.models.fets.candidates import FixedETS, aicc
from pyforecast_stack.models.fets.forms import COMPONENTS
from tests.samples import AIR, messages, r_vector, rscript, seasonal, table

WALK = 200 + np.random.default_rng(1).normal(0, 3, 120).cumsum()


def in_r(values, forms, h=6):
    code = f"y <- ts({r_vector(values)}, frequency = 12)\n"
    for form in forms:
        code += f"""
        fit <- ets(y, "{form.replace("d", "")}", damped = {str("d" in form).upper()})
        ahead <- forecast(fit, h = {h}, level = 80)
        show("{form}", c(ahead$mean, ahead$lower, ahead$upper))
        show("{form}.aicc", fit$aicc)
        show("{form}.fitted", fit$fitted)
        """
    return rscript(code)


def insisting_on(form, monkeypatch):
    """Make the classifiers all but sure of `form`."""
    parts = dict(zip(COMPONENTS, (form[0], form[1:-1], form[-1]), strict=True))

    def probabilities(self, features, threads):
        return {
            name: np.tile([0.01 + (one == parts[name]) for one in classes], (len(features), 1))
            for name, classes in COMPONENTS.items()
        }

    monkeypatch.setattr(classifiers.Classifiers, "probabilities", probabilities)


def test_the_forecast_is_that_of_r_in_the_form_that_the_table_shows():
    fitted = pfs.fit(table({"air": AIR}), 6, pfs.FETS(check_season=False), level=80, n_jobs=1)
    (form,) = fitted.table("forms")["form"]
    assert re.fullmatch("MAd?[AM]", form)
    assert fitted.descriptions["fets"][0] == f"ETS({form[0]},{form[1:-1]},{form[-1]})"
    found = fitted.predict()[["fets", "fets-lo-80", "fets-hi-80"]].to_numpy()
    np.testing.assert_allclose(found.T.ravel(), in_r(AIR, [form])[form], rtol=1e-6)


def test_the_shipped_classifiers_see_seasons_and_respect_zeros():
    series = {"walk": WALK, "wave": seasonal(120), "zero": AIR - AIR.min()}
    fitted = pfs.fit(table(series), 3, "fets", n_jobs=1)
    forms = fitted.table("forms").set_index("unique_id")
    assert forms["form"]["walk"].endswith("N")
    assert forms["season_N"]["wave"] < 0.05
    assert forms["form"]["zero"][0] == "A"
    np.testing.assert_allclose(forms.filter(like="trend_").sum(axis=1), 1)
    np.testing.assert_allclose(fitted.table("importance")[list(COMPONENTS)].sum(), 1, atol=1e-4)


def test_the_shipped_file_is_small_and_made_from_the_papers_series():
    card = classifiers.load().card
    assert classifiers.SHIPPED.stat().st_size < 10_000_000
    assert (card["n_series"], card["periods"], card["engine"]) == (240_000, [1, 4, 12], "builtin")


def test_aicc_from_fitted_values_is_that_of_r():
    forms = ["ANN", "MAdN", "AAA", "MAdM"]
    expected = in_r(AIR[:60], forms)
    for form in forms:
        found = aicc(AIR[:60], expected[f"{form}.fitted"], form, 12)
        assert found == pytest.approx(expected[f"{form}.aicc"].item())


def test_combining_averages_the_forms_with_the_weights_that_it_shows():
    fitted = pfs.fit(table({"walk": WALK}), 6, pfs.FETS(n_forms=3), level=80, n_jobs=1)
    shown = re.findall(r"([\d.]+) ETS\((\w),(\w+),(\w)\)", fitted.descriptions["fets"][0])
    weights = {"".join(form): float(weight) for weight, *form in shown}
    assert len(weights) > 1
    expected = in_r(WALK, weights)
    for found, suffix, count in ((fitted.predict(), "", 6), (fitted.fitted_values, ".fitted", 120)):
        parts = [expected[form + suffix][:count] for form in weights]
        mixed = np.average(parts, axis=0, weights=list(weights.values()))
        np.testing.assert_allclose(found["fets"], mixed, atol=0.05)


@pytest.mark.parametrize("period", [7, 4.5])
def test_an_untrained_period_is_reported_and_uses_aicc(period):
    with pytest.warns(pfs.ForecastWarning, match=f"not {period}, so the forms were chosen by AICc"):
        found = pfs.forecast(seasonal(40, 7), 3, ["fets", "ets"], season_length=period, n_jobs=1)
    np.testing.assert_array_equal(found["fets"], found["ets"])


def test_an_exploding_interval_is_refitted_as_ann(monkeypatch):
    insisting_on("MAN", monkeypatch)
    wild = table({"calm": WALK, "wild": np.exp(np.random.default_rng(3).normal(0, 1, 40).cumsum())})
    fitted = pfs.fit(wild, 60, ["fets", pfs.ETS("ANN")], level=95, n_jobs=1)
    assert fitted.descriptions["fets"].tolist() == ["ETS(M,A,N)", "ETS(A,N,N)"]
    assert "in place of ETS(M,A,N)" in messages(fitted, "repair")[0]
    found = fitted.predict().query("unique_id == 'wild'")
    np.testing.assert_array_equal(found["fets-hi-95"], found["ets-hi-95"])


def test_a_form_that_fails_gives_way_to_aicc(monkeypatch):
    # R refuses a smoothing parameter outside its bounds.
    monkeypatch.setattr(
        "pyforecast_stack.models.fets.candidates.FixedETS",
        lambda *form, alias: FixedETS(*form, alias=alias, alpha=5.0),
    )
    fitted = pfs.fit(WALK[:30], 3, ["fets", "ets"], n_jobs=1)
    np.testing.assert_array_equal(fitted.predict()["fets"], fitted.predict()["ets"])
    assert messages(fitted, "repair")[0].startswith("Left out a form that failed")
    assert not messages(fitted, "fallback")


def test_odd_series_get_finite_forecasts():
    odd = {"constant": np.full(30, 5.0), "gap": np.r_[WALK[:20], np.nan, WALK[20:30]], "one": [5.0]}
    found = pfs.forecast(table(odd), 2, ["fets", pfs.FETS(3)], level=80, n_jobs=1)
    assert np.isfinite(found.filter(like="fets")).all(axis=None)
    np.testing.assert_allclose(found.query("unique_id != 'gap'")[["fets", "fets_2"]], 5)


@pytest.mark.parametrize("n_forms", [0, 1.5, True, None])
def test_n_forms_must_be_a_count(n_forms):
    with pytest.raises(pfs.InputError, match="n_forms"):
        pfs.FETS(n_forms)


def test_a_wrong_file_of_classifiers_is_refused_even_in_a_backtest(tmp_path):
    path = tmp_path / "own.zip"
    with pytest.raises(pfs.InputError, match="Cannot read"):
        pfs.cross_validate(WALK, 3, pfs.FETS(classifiers=path))
    path.write_bytes(classifiers.SHIPPED.read_bytes()[:1000])
    with pytest.raises(pfs.InputError, match="damaged"):
        pfs.forecast(WALK, 3, pfs.FETS(classifiers=path))


def test_a_multiplicative_season_that_the_classifiers_miss_is_found_by_aicc(monkeypatch):
    insisting_on("MAA", monkeypatch)
    models = ["fets", pfs.FETS(check_season=False, alias="published")]
    found = pfs.fit(table({"air": AIR}), 6, models, n_jobs=1).descriptions
    assert found["published"][0] == "ETS(M,A,A)"
    assert re.search(r"ETS\(.*?\)", found["fets"][0])[0].endswith(",M)")
