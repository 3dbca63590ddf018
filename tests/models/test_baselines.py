import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from tests.samples import AIR, r_vector, rscript, seasonal

H = 7
SERIES = {
    "air": (AIR[:72], 12),
    "short": (AIR[:30], 4),
    "plain": (AIR[::4], 1),
    "weekly": (seasonal(120, 365.25 / 7), 365.25 / 7),
    "double": (seasonal(90, 5) + seasonal(90, 20, seed=1), [5, 20]),
    "long": (seasonal(100, 30), 30),
    "sparse": (np.random.default_rng(0).poisson(0.4, 40).astype(float), 1),
}
X = np.random.default_rng(1).normal(size=72 + H)
FIT = "forecast({}, h = h)"
WITH_X = "forecast({}, h = h, xreg = ahead)"
FOURIER = (
    "forecast(auto.arima(y, xreg = fourier(y, {0}), seasonal = FALSE), xreg = fourier(y, {0}, h))"
)
NO_ARMA = "use.arma.errors = FALSE, use.box.cox = FALSE, use.damped.trend = FALSE"
QUICK_TBATS = pfs.TBATS(use_arma_errors=False, use_box_cox=False, use_damped_trend=False)
CASES = {
    "theta": ("air", "theta", "thetaf(y, h)"),
    "theta_fractional": ("weekly", "theta", "thetaf(y, h)"),
    "ets": ("short", "ets", FIT.format("ets(y)")),
    "ets_form": ("air", pfs.ETS("MAdM"), FIT.format("ets(y, 'MAM', damped = TRUE)")),
    "ets_boxcox": ("plain", pfs.ETS(lambda_="auto", biasadj=True), FIT.format("ets(y, lambda = 'auto', biasadj = TRUE)")),
    "arima": ("air", "arima", FIT.format("auto.arima(y)")),
    "arima_arguments": ("plain", pfs.ARIMA(d=1, max_p=1, ic="bic"), FIT.format("auto.arima(y, d = 1, max.p = 1, ic = 'bic')")),
    "arima_orders": ("air", pfs.ARIMA((0, 1, 1), (0, 1, 1), lambda_=0), FIT.format("Arima(y, c(0, 1, 1), c(0, 1, 1), lambda = 0)")),
    "arima_x": ("air", pfs.ARIMA(seasonal=False), WITH_X.format("auto.arima(y, xreg = past, seasonal = FALSE)")),
    "tbats": ("short", "tbats", FIT.format("tbats(y)")),
    "tbats_fractional": ("weekly", QUICK_TBATS, FIT.format(f"tbats(y, {NO_ARMA})")),
    "tbats_double": ("double", QUICK_TBATS, FIT.format(f"tbats(y, {NO_ARMA})")),
    "dhr": ("weekly", pfs.DHR(k=2), FOURIER.format("2")),
    "dhr_double": ("double", pfs.DHR(k=[1, 2]), FOURIER.format("c(1, 2)")),
    "stlm": ("air", "stlm", FIT.format("stlm(y)")),
    "stlm_double": ("double", "stlm", FIT.format("stlm(y)")),
    "stlm_ar": ("air", pfs.STLM("ar"), FIT.format("stlm(y, modelfunction = ar)")),
    "stlm_x": ("air", pfs.STLM("arima"), "forecast(stlm(y, method = 'arima', xreg = past), h = h, newxreg = ahead)"),
    "nnetar": ("short", pfs.NNETAR(npaths=10, repeats=3), "forecast(nnetar(y, repeats = 3), h = h, PI = TRUE, npaths = 10)"),
    "nnetar_x": ("air", pfs.NNETAR(npaths=5, repeats=2), "forecast(nnetar(y, xreg = past, repeats = 2), xreg = ahead, PI = TRUE, npaths = 5)"),
    "holt_winters": ("air", pfs.HoltWinters("multiplicative"), "hw(y, h, 'multiplicative')"),
    "holt": ("plain", pfs.HoltWinters(damped=True), "holt(y, h, damped = TRUE)"),
    "holt_winters_long": ("long", "holt_winters", FIT.format("HoltWinters(y)")),
    "croston": ("sparse", pfs.Croston(0.2), "croston(y, h = h, alpha = 0.2)"),
    "naive": ("air", "naive", "naive(y, h)"),
    "snaive": ("short", "snaive", "snaive(y, h)"),
    "drift": ("air", "drift", "rwf(y, h, drift = TRUE)"),
    "naive2": ("air", "naive2", "naive2(y, h)"),
    "own": ("plain", pfs.RFunction("forecast::meanf"), "meanf(y, h)"),
}  # fmt: skip


@pytest.fixture(scope="module")
def expected():
    code = [
        f"h <- {H}; x <- cbind(x = {r_vector(X)})",
        "past <- x[1:72, , drop = FALSE]; ahead <- x[-(1:72), , drop = FALSE]",
        """naive2 <- function(y, h) {
          parts <- decompose(y, "multiplicative"); f <- naive(seasadj(parts), h)
          index <- rep(as.numeric(tail(parts$seasonal, frequency(y))), h)[1:h]
          list(mean = f$mean * index, lower = f$lower * index, upper = f$upper * index,
               fitted = f$fitted * parts$seasonal)
        }""",
    ]
    for name, (series, _, call) in CASES.items():
        values, period = SERIES[series]
        maker = "msts(%s, %s)" if np.ndim(period) else "ts(%s, frequency = %s)"
        code.append(
            f"y <- {maker % (r_vector(values), r_vector(period))}; set.seed(0); f <- {call}"
        )
        code.append(f"show('{name}', c(f$mean, f$lower, f$upper)); show('{name}.fitted', f$fitted)")
    return rscript("\n".join(code))


@pytest.mark.parametrize("compiled", [False, True], ids=["stock", "compiled"])
@pytest.mark.parametrize("name", CASES)
def test_baseline_equals_plain_rscript(name, compiled, expected):
    series, model, _ = CASES[name]
    values, period = SERIES[series]
    df, future = pd.DataFrame({"ds": np.arange(len(values)) + 1, "y": values}), None
    if name.endswith("_x"):
        df["x"], future = X[:72], pd.DataFrame({"ds": np.arange(H) + 73, "x": X[72:]})
    options = {"season_length": period, "compiled": compiled, "fallback": False}
    fitted = pfs.fit(df, H, model, level=[80, 95], X_df=future, **options)
    label, table = fitted.model.label, fitted.predict()
    parts = [""] if name == "croston" else ["", "-lo-80", "-lo-95", "-hi-80", "-hi-95"]
    ours = np.concatenate([table[label + part] for part in parts])
    # BFGS passes the kernel's rounding on to the coefficients of ARIMA models.
    rtol = 1e-7 if compiled and name.startswith(("arima", "dhr", "stlm_x")) else 1e-8
    np.testing.assert_allclose(ours, expected[name], rtol=rtol)
    np.testing.assert_allclose(fitted.fitted_values[label], expected[f"{name}.fitted"], rtol=rtol)


def test_descriptions_name_the_model_that_r_chose():
    fitted = pfs.fit(AIR, 3, ["ets", "arima"], season_length=12)
    assert fitted.descriptions.loc[0, "ets"] == "ETS(M,Ad,M)"
    assert fitted.descriptions.loc[0, "arima"] == "ARIMA(2,1,1)(0,1,0)[12]"


def test_dhr_finds_the_harmonics_without_trying_every_k():
    steps, random = np.arange(220), np.random.default_rng(0)
    season = sum(np.sin(2 * np.pi * k * steps / 52 + k) for k in (1, 2, 3))
    series = [20 + 3 * season + random.normal(0, 0.3, 220) for _ in range(3)]
    df = pd.DataFrame(
        {"unique_id": np.repeat([1, 2, 3], 220), "ds": np.tile(steps, 3), "y": np.hstack(series)}
    )
    search = pfs.fit(df, 13, pfs.DHR(sample_size=3, d=0), season_length=52).table("k_search")
    assert 3 <= search.loc[search["smape"].idxmin(), "k"] <= 7
    assert len(search) <= 10


@pytest.mark.parametrize(
    ("build", "remedy"),
    [
        (lambda: pfs.ETS("XYZ"), "such as 'MAM'"),
        (lambda: pfs.ARIMA(order=(1, 1)), "Give three"),
        (lambda: pfs.ARIMA(order=(1, 1, 1), max_p=2), "not a mix"),
        (lambda: pfs.DHR(k=0), "at least 1"),
        (lambda: pfs.Theta(season_length="monthly"), "Use a number"),
        (lambda: pfs.STLM("spline"), "Use one of"),
        (lambda: pfs.forecast(AIR, 3, "tetha"), "Did you mean 'theta'"),
        (lambda: pfs.forecast(AIR, 3, pfs.Theta), r"Theta\(\)"),
        (lambda: pfs.forecast(AIR, 3, "naive", level=[0.95]), "such as 80 and 95"),
    ],
)
def test_wrong_settings_are_refused_with_a_remedy(build, remedy):
    with pytest.raises(pfs.InputError, match=remedy):
        build()
