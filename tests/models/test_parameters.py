"""R's models forecast from a later origin with the parameters of an earlier fit."""
# ruff: noqa: E501

from dataclasses import replace

import numpy as np
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.core.model import Series
from pyforecast_stack.core.trees import flatten, unflatten
from pyforecast_stack.execution.run import Run
from tests.samples import AIR, r_vector, rscript, seasonal

H, NEW, LEVELS = 5, 7, (80.0, 95.0)
WEEKS = 365.25 / 7
SERIES = {
    "air": (AIR[:55], (12.0,)),
    "years": (AIR[:79], (12.0,)),
    "short": (AIR[:37], (4.0,)),
    "plain": (AIR[::4], (1.0,)),
    "weekly": (seasonal(127, WEEKS), (WEEKS,)),
    "double": (seasonal(70, 5) + seasonal(70, 20, seed=1), (5.0, 20.0)),
    "long": (seasonal(80, 30), (30.0,)),
}
X = np.random.default_rng(1).normal(size=(55 + H, 2))
QUICK_TBATS = pfs.TBATS(use_arma_errors=False, use_box_cox=False, use_damped_trend=False)
QUICK = "use.arma.errors = FALSE, use.box.cox = FALSE, use.damped.trend = FALSE"
ETS = "forecast(ets(y, model = {}, use.initial.values = TRUE), h = h)"
ARIMA = "forecast(Arima(y, model = {}), h = h)"
TBATS = "forecast(tbats(y, model = {}), h = h)"
# R's lines see `old` and `y`, and for names that end in _x also `old_x`, `past` and `ahead`.
CASES = {
    "ets": ("short", pfs.ETS("MAdM"), ETS.format("ets(old, 'MAM', damped = TRUE)")),
    "ets_boxcox": ("plain", pfs.ETS(lambda_="auto", biasadj=True), "forecast(ets(y, model = ets(old, lambda = 'auto'), use.initial.values = TRUE, biasadj = TRUE), h = h)"),
    "ets_simulated": ("plain", pfs.ETS("MMN"), ETS.format("ets(old, 'MMN')")),
    "arima": ("short", pfs.ARIMA(max_p=1, max_q=1), ARIMA.format("auto.arima(old, max.p = 1, max.q = 1)")),
    "arima_drift": ("plain", pfs.ARIMA((1, 1, 0), include_constant=True, lambda_="auto", biasadj=True), ARIMA.format("Arima(old, c(1, 1, 0), include.constant = TRUE, lambda = 'auto', biasadj = TRUE)")),
    "arima_x": ("air", pfs.ARIMA((1, 0, 0), (0, 0, 1)), "forecast(Arima(y, xreg = past, model = Arima(old, c(1, 0, 0), c(0, 0, 1), xreg = old_x)), xreg = ahead)"),
    "dhr": ("weekly", pfs.DHR(k=2, max_p=1, max_q=1), "forecast(Arima(y, xreg = fourier(y, 2), model = auto.arima(old, xreg = fourier(old, 2), seasonal = FALSE, max.p = 1, max.q = 1)), xreg = fourier(y, 2, h))"),
    "tbats": ("short", pfs.TBATS(True, True, True), TBATS.format("tbats(old, TRUE, TRUE, TRUE)")),
    "tbats_double": ("double", QUICK_TBATS, TBATS.format(f"tbats(old, {QUICK})")),
    "bats": ("plain", pfs.TBATS(False, True, False), TBATS.format("tbats(old, FALSE, TRUE, FALSE)")),
    "stlm": ("double", pfs.STLM(lambda_=0.5), "forecast(stlm(y, model = stlm(old, lambda = 0.5), lambda = 0.5), h = h)"),
    "stlm_x": ("air", pfs.STLM("arima"), "forecast(stlm(y, xreg = past, model = stlm(old, method = 'arima', xreg = old_x)), h = h, newxreg = ahead)"),
    "stlm_ar": ("air", pfs.STLM("ar"), "{fit <- stlm(old, modelfunction = ar)$model; forecast(stlm(y, modelfunction = function(x) fit), h = h)}"),
    "nnetar_x": ("air", pfs.NNETAR(npaths=5, repeats=2), "{fit <- nnetar(old, xreg = old_x, repeats = 2); set.seed(0); forecast(nnetar(y, xreg = past, model = fit), xreg = ahead, PI = TRUE, npaths = 5)}"),
    "holt_winters": ("short", pfs.HoltWinters(), ETS.format("hw(old)$model")),
    "holt_simple": ("plain", pfs.HoltWinters(initial="simple"), "{p <- holt(old, initial = 'simple')$model$par; holt(y, h, initial = 'simple', alpha = p[['alpha']], beta = p[['beta']])}"),
    "holt_winters_long": ("long", pfs.HoltWinters(), "with(HoltWinters(old), forecast(HoltWinters(y, alpha, beta, gamma), h = h))"),
    "naive": ("air", pfs.Naive(lambda_="auto"), "naive(y, h, lambda = BoxCox.lambda(old, lower = -0.9))"),
    "snaive": ("short", pfs.SeasonalNaive(), "snaive(y, h)"),
}  # fmt: skip
# R has no way to apply these, so their formulas are tested below.
OTHERS = {
    "theta": ("years", pfs.Theta()),
    "theta_plain": ("plain", pfs.Theta()),
    "theta_fractional": ("weekly", pfs.Theta()),
    "theta_additive": ("years", pfs.Theta("additive")),
    "drift": ("air", pfs.Drift()),
    "drift_boxcox": ("air", pfs.Drift(lambda_=0.2)),
}


def in_worker(model, series, h=H, levels=LEVELS):
    def forecast(_):
        model.warm_up(True)
        return model.forecast_series(series, h, levels)

    return Run(n_jobs=1).map(forecast, [None], "")[0]


def fit_and_apply(model, series, new=NEW):
    """A fit without the last `new` values, and its parameters applied to all after being saved."""
    regressors = None if series.regressors is None else series.regressors[: -new or None]
    first = in_worker(
        model, replace(series, values=series.values[: -new or None], regressors=regressors)
    )
    later = in_worker(model, replace(series, parameters=unflatten(*flatten(first.parameters))))
    assert not {"refit", "engine", "r_warning"} & {kind for kind, _ in later.notes}, later.notes
    return first, later


def case(name):
    key, model, *_ = (CASES | OTHERS)[name]
    return model, Series(*SERIES[key], X if name.endswith("_x") else None)


def numbers(forecast):
    return np.concatenate([forecast.mean, forecast.lower.T.ravel(), forecast.upper.T.ravel()])


@pytest.fixture(scope="module")
def expected():
    code = [
        f"h <- {H}; x <- matrix({r_vector(X.T)}, ncol = 2, dimnames = list(NULL, c('a', 'b')))",
        f"old_x <- x[1:{55 - NEW}, ]; past <- x[1:55, ]; ahead <- x[-(1:55), ]",
        "make <- function(y, m) if (length(m) > 1) msts(y, m) else ts(y, frequency = m)",
    ]
    for name, (key, _, call) in CASES.items():
        values, periods = map(r_vector, SERIES[key])
        code += [
            f"y <- make({values}, {periods}); old <- make(head(c(y), -{NEW}), {periods})",
            f"set.seed(0); f <- {call}; show('{name}', c(f$mean, f$lower, f$upper))",
        ]
    return rscript("\n".join(code))


@pytest.mark.parametrize("name", CASES)
def test_applying_equals_rs_own_refitting(name, expected):
    first, later = fit_and_apply(*case(name))
    np.testing.assert_allclose(numbers(later), expected[name], rtol=1e-6)
    assert later.description == first.description


@pytest.mark.parametrize("name", CASES | OTHERS)
def test_applying_to_the_same_values_gives_the_fit_again(name):
    first, again = fit_and_apply(*case(name), new=0)
    np.testing.assert_allclose(numbers(again), numbers(first), rtol=1e-9)
    if "boxcox" not in name and "drift" not in name:  # R's adjustment for bias differs there.
        np.testing.assert_allclose(again.fitted, first.fitted, rtol=1e-9)


def test_theta_goes_on_smoothing_with_its_indices_and_drift():
    values, n = AIR[:79], 79
    fit = rscript(f"""
        old <- ts({r_vector(values[:-NEW])}, frequency = 12); f <- thetaf(old, 1)
        show("indices", decompose(old, "multiplicative")$figure)
        show("fit", c(f$model$alpha, f$model$drift, f$fitted[1]))""")
    (alpha, drift, level), season = fit["fit"], np.resize(fit["indices"], n + H)
    level /= season[0]
    for value in values / season[:n]:
        level += alpha * (value - level)
    theta = (level + drift * (np.arange(H) + (1 - (1 - alpha) ** n) / alpha)) * season[n:]
    np.testing.assert_allclose(fit_and_apply(*case("theta"))[1].mean, theta, rtol=1e-9)


def test_drift_keeps_its_slope():
    slope = np.diff(AIR[: 55 - NEW]).mean()
    later = fit_and_apply(*case("drift"))[1]
    np.testing.assert_allclose(later.mean, AIR[54] + slope * np.arange(1, H + 1))


def test_a_rescaled_fit_is_applied_on_its_own_scale():
    model, values = pfs.ARIMA((1, 1, 0)), seasonal(60)
    ordinary = fit_and_apply(model, Series(values))[1]
    first, tiny = fit_and_apply(model, Series(values * 1e-12))
    assert first.notes[0][0] == "rescaled"
    np.testing.assert_allclose(numbers(tiny) * 1e12, numbers(ordinary), rtol=1e-5)


def test_a_regressor_that_the_fit_left_out_stays_out_once_it_varies():
    model, late = pfs.ARIMA((1, 1, 0)), np.arange(55 + H) > 50
    _, later = fit_and_apply(model, Series(AIR[:55], regressors=np.column_stack([late, X])))
    _, without = fit_and_apply(model, Series(AIR[:55], regressors=X))
    np.testing.assert_array_equal(later.mean, without.mean)
    assert later.notes == [("regressors", "Left out the regressor number 1, as the fit did.")]


@pytest.mark.parametrize("model", [pfs.STLM(), pfs.DHR(k=12, max_p=0, max_q=0)])
def test_what_a_short_series_could_not_support_is_not_added_later(model):
    first, later = fit_and_apply(model, Series(seasonal(60, 24), (24.0,)), new=36)
    assert later.description == first.description


@pytest.mark.parametrize("slope", [0, 2])
def test_a_series_without_noise_leaves_nothing_to_apply(slope):
    assert in_worker(pfs.ARIMA(), Series(3.0 + slope * np.arange(20))).parameters is None


@pytest.mark.parametrize("name", ["ets", "arima_x", "bats", "stlm_ar", "nnetar_x", "theta"])
def test_edited_parameters_lead_to_a_new_fit_and_a_note(name):
    model, series = case(name)
    first = in_worker(model, series)
    kept = first.parameters
    edits = [{"description": "=1+1"}, {"statistics": "system('ls')"}, {"periods": np.array([1e9])}]
    main = "weights" if "weights" in kept else "coefficients"
    edits += [{main: kept[main] * np.nan}, {main: np.resize(kept[main], 1001)}]
    edits += [{"form": kept["form"] + 1e6}] if "form" in kept else []
    for edit in edits:
        again = in_worker(model, replace(series, parameters=kept | edit))
        assert again.notes[0][0] == "refit", edit
        np.testing.assert_array_equal(again.mean, first.mean)


@pytest.mark.parametrize("name", ["ets", "arima_drift", "theta", "holt_winters_long", "naive"])
def test_levels_are_percentages_however_small_or_large(name):
    model, series = case(name)
    levels = (0.0, 0.4, 1.0, abs(200 * 0.99995 - 100))
    beside_80 = in_worker(model, series, levels=(*levels, 80.0))
    assert np.all(np.diff(beside_80.upper[:, [0, 1, 2, 4, 3]]) > 0)
    for place, level in enumerate(levels):
        alone = in_worker(model, series, levels=(level,))
        np.testing.assert_allclose(alone.upper[:, 0], beside_80.upper[:, place], rtol=1e-9)
        np.testing.assert_allclose(alone.mean, beside_80.mean, rtol=1e-9)


@pytest.mark.parametrize("model", [pfs.ETS(), pfs.STLM()])
def test_a_multiplicative_form_is_not_applied_to_values_that_turn_negative(model):
    first = in_worker(model, Series(AIR[:96], (12.0,)))
    assert "ETS(M" in first.description
    values = np.append(AIR[:96], [150.0, 20.0, -150.0, -300.0])
    later = in_worker(model, Series(values, (12.0,), parameters=first.parameters))
    assert later.notes[0][0] == "refit"
    np.testing.assert_array_equal(later.mean, in_worker(model, Series(values, (12.0,))).mean)
