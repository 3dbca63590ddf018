"""R's summaries as tables, and R's models as files, beside a plain Rscript."""
# ruff: noqa: E501

import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from tests.samples import AIR, r_vector, rscript, table

H, Y = 4, AIR[:48]
PRICE = np.random.default_rng(0).normal(size=len(Y) + H)
MODELS = {
    "arima": (pfs.ARIMA((1, 1, 0), include_constant=True), "Arima(y, c(1, 1, 0), xreg = x, include.constant = TRUE)"),
    "dhr": (pfs.DHR(k=1, max_p=1, max_q=1), "auto.arima(y, xreg = cbind(fourier(y, 1), x), seasonal = FALSE, max.p = 1, max.q = 1)"),
    "ets": (pfs.ETS("MAdM"), "ets(y, 'MAM', damped = TRUE)"),
    "tbats": (pfs.TBATS(False, True, False, False), "tbats(y, FALSE, TRUE, FALSE, use.arma.errors = FALSE)"),
}  # fmt: skip
OTHERS = [
    pfs.Theta(),
    pfs.STLM("arima", lambda_=0),
    pfs.STLM("ar", alias="stl_ar"),
    pfs.NNETAR(repeats=2),
    pfs.HoltWinters(),
    pfs.HoltWinters(trend=False, alias="classic"),
    pfs.Drift(),
    pfs.SeasonalNaive(lambda_=0.5, biasadj=True),
]


@pytest.fixture(scope="module")
def fitted():
    df = table({"a": np.append(Y, np.zeros(H))}).assign(price=PRICE)
    models = [model for model, _ in MODELS.values()] + OTHERS
    future = df[-H:].drop(columns="y")
    return pfs.fit(df[:-H], H, models, X_df=future, regressors=["price"], n_jobs=1, fallback=False)


@pytest.fixture(scope="module")
def expected():
    code = f"y <- ts({r_vector(Y)}, frequency = 12); x <- cbind(price = {r_vector(PRICE[:-H])})"
    for name, (_, call) in MODELS.items():
        code += f"""
        f <- {call}; bats <- inherits(f, "bats")
        show("{name}.estimate", if (bats) f$parameters$vect else coef(f))
        if (inherits(f, "Arima")) show("{name}.std_error", sqrt(diag(vcov(f))))
        show("{name}.criteria", if (bats) c(f$variance, -f$likelihood / 2, f$AIC, NA, NA) else
          c(f$sigma2, logLik(f), AIC(f), f$aicc, f$bic))
        show("{name}.residuals", residuals(f))
        printed <- capture.output(test <- checkresiduals(f, plot = FALSE))
        show("{name}.test", c(test$statistic, test$parameter, test$p.value))"""
    return rscript(code)


def test_coefficients_and_standard_errors_are_rs(fitted, expected):
    found = dict(iter(fitted.table("coefficients").groupby("model")))
    for name in MODELS:
        np.testing.assert_allclose(found[name]["estimate"], expected[f"{name}.estimate"], rtol=1e-6)
        errors = expected.get(f"{name}.std_error", np.nan)
        np.testing.assert_allclose(found[name]["std_error"], errors, rtol=1e-4)
    assert list(found["arima"]["term"]) == ["ar1", "drift", "price"]
    assert list(found["tbats"]["term"]) == ["alpha", "beta", "gamma1_1", "gamma2_1"]
    assert list(found["theta"]["term"]) == ["alpha", "drift"]
    assert list(found["classic"]["term"]) == ["alpha", "gamma"]
    assert found["snaive"][["term", "estimate"]].to_numpy().tolist() == [["lambda", 0.5]]
    steps = np.diff(Y)
    slope = [steps.mean(), steps.std(ddof=1) / np.sqrt(len(steps))]
    np.testing.assert_allclose(found["drift"][["estimate", "std_error"]], [slope])


def test_criteria_residuals_and_the_ljung_box_test_are_rs(fitted, expected):
    criteria, tests = (fitted.table(name).set_index("model") for name in ("criteria", "ljung_box"))
    residuals = fitted.table("residuals")
    for name in MODELS:
        ours = criteria.loc[name, ["sigma2", "loglik", "aic", "aicc", "bic"]].astype(float)
        np.testing.assert_allclose(ours, expected[f"{name}.criteria"], rtol=1e-6)
        np.testing.assert_allclose(residuals[name], expected[f"{name}.residuals"], atol=1e-4)
        ours = tests.loc[name, ["statistic", "df", "p_value"]].astype(float)
        np.testing.assert_allclose(ours, expected[f"{name}.test"], rtol=1e-4)
    assert len(tests) == len(MODELS) + len(OTHERS)
    assert tests["p_value"].between(0, 1).all()
    np.testing.assert_allclose(residuals["theta"], Y - fitted.fitted_values["theta"])


def test_plain_r_forecasts_from_an_exported_model(fitted, tmp_path):
    forecasts, code = fitted.predict(), []
    labels = [model.label for model in fitted.model]
    for label in labels:
        fitted.export_rds(tmp_path / f"{label}.rds", model=label)
        code.append(f"""
        f <- readRDS("{tmp_path / label}.rds"); printed <- capture.output(print(f))
        g <- if (is.null(f$newxreg)) forecast(f, h = {H}) else if (inherits(f, "stlm"))
          forecast(f, h = {H}, newxreg = f$newxreg) else forecast(f, xreg = f$newxreg)
        show("{label}", g$mean); show("{label}.start", start(g$mean))
        show("{label}.model", !inherits(f, "forecast"))""")
    code.append(f"show('covariance', vcov(readRDS('{tmp_path}/arima.rds')))")
    theirs = rscript("options(warn = 2)\n" + "\n".join(code))
    for label in labels:
        np.testing.assert_allclose(theirs[label], forecasts[label], rtol=1e-8, err_msg=label)
        assert list(theirs[f"{label}.start"]) == [2019, 1]
        assert theirs[f"{label}.model"] or label in ("theta", "snaive")
        assert (tmp_path / f"{label}.rds").stat().st_size < 50_000
    assert np.all(theirs["covariance"] != 0)


def test_after_an_update_they_describe_the_same_coefficients_on_all_the_values(tmp_path):
    df = table({"a": AIR[:40], "b": AIR[40:80]})
    old = df["ds"] < "2018-01-01"
    first = pfs.fit(df[old], H, pfs.ARIMA((1, 1, 0), max_history=30), n_jobs=1)
    later = first.update(df[~old])
    for name in ("coefficients", "criteria"):
        pd.testing.assert_frame_equal(later.table(name), first.table(name))
    assert list(later.table("residuals")["arima"].notna()) == ([False] * 6 + [True] * 34) * 2
    later.export_rds(tmp_path / "b.rds", series="b")
    theirs = rscript(f"show('mean', forecast(readRDS('{tmp_path}/b.rds'), h = {H})$mean)")
    np.testing.assert_allclose(theirs["mean"], later.predict()["arima"][H:], rtol=1e-10)


def test_each_category_of_a_text_regressor_has_its_own_name_and_effect():
    medium = np.random.default_rng(0).choice(["none", "radio", "télé"], 60, p=[0.5, 0.3, 0.2])
    y = (
        np.random.default_rng(1).normal(50, 0.1, 60)
        + 5 * (medium == "radio")
        + 9 * (medium == "télé")
    )
    df = table({"a": y}).assign(medium=medium)
    fitted = pfs.fit(
        df, H, pfs.ARIMA((0, 0, 0), include_constant=False), regressors=["medium"], n_jobs=1
    )
    found = fitted.table("coefficients").set_index("term")["estimate"].round().to_dict()
    assert found == {"medium=none": 50, "medium=radio": 55, "medium=télé": 59}


def test_a_failed_or_rescaled_fit_is_not_passed_off_as_an_ordinary_one():
    fitted = pfs.fit(table({"short": [1.0], "tiny": Y * 1e-12}), H, pfs.ARIMA((1, 1, 0)), n_jobs=1)
    with pytest.warns(pfs.ForecastWarning) as caught:
        assert list(fitted.table("criteria")["unique_id"]) == ["tiny"]
    said = " ".join(str(warning.message) for warning in caught)
    assert "'short', have no R model" in said
    assert "'tiny', are described on the scale that R was given" in said


@pytest.mark.parametrize(
    ("models", "choice", "remedy"),
    [
        (["naive"], {}, "Name it, as in series='north'"),
        (["naive"], {"series": "nort"}, "Did you mean 'north'"),
        (["naive", "drift"], {"series": "north"}, "one of the R models: naive, drift"),
        (["naive2"], {"series": "north"}, "None of these models is R's"),
    ],
)
def test_an_unclear_export_is_refused_with_a_remedy(models, choice, remedy, tmp_path):
    fitted = pfs.fit(table({"north": Y, "south": Y}), H, models, n_jobs=1)
    with pytest.raises(pfs.InputError, match=remedy):
        fitted.export_rds(tmp_path / "fit.rds", **choice)
