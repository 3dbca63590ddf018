import numpy as np
import pytest

import pyforecast_stack as pfs
from pyforecast_stack import rbridge
from pyforecast_stack.models.smooth import ADAM, CES, ES
from tests.samples import AIR, r_vector, rscript

Y = AIR[:36]
CASES = {
    ES("AAdN"): "es(y, 'AAdN')",
    CES("simple"): "ces(y, 'simple')",
    ADAM("ANA", (1, 0, 0), "dnorm"): "adam(y, 'ANA', orders = c(1, 0, 0), distribution = 'dnorm')",
}


@pytest.mark.skipif(not rbridge.available("smooth"), reason="R's smooth is not installed")
def test_smooths_models_their_tables_and_their_files_equal_plain_rscript(tmp_path):
    fitted = pfs.fit(Y, 3, list(CASES), season_length=4, level=[80, 95], fallback=False, n_jobs=1)
    code = f"suppressMessages(library(smooth)); y <- ts({r_vector(Y)}, frequency = 4)"
    for model, call in CASES.items():
        name = model.name
        fitted.export_rds(tmp_path / name, model=name)
        code += f"""
        m <- {call}; kind <- if (inherits(m, "adam")) "prediction" else "parametric"
        f <- forecast(m, h = 3, interval = kind, level = 0.95)
        show("{name}", c(f$mean, f$lower, f$upper)); show("{name}.aicc", AICc(m))
        show("{name}.coef", coef(m)); show("{name}.residuals", residuals(m))
        show("{name}.file", forecast(readRDS("{tmp_path / name}"), h = 3)$mean)"""
    theirs, forecasts = rscript(code), fitted.predict()
    criteria, coefficients, residuals, tests = (
        fitted.table(name) for name in ("criteria", "coefficients", "residuals", "ljung_box")
    )
    for place, name in enumerate(model.name for model in CASES):
        ours = forecasts[[name, f"{name}-lo-95", f"{name}-hi-95"]].to_numpy().T.ravel()
        np.testing.assert_allclose(ours, theirs[name], rtol=1e-8)
        np.testing.assert_allclose(forecasts[name], theirs[f"{name}.file"], rtol=1e-8)
        np.testing.assert_allclose(criteria["aicc"][place], theirs[f"{name}.aicc"])
        np.testing.assert_allclose(residuals[name], theirs[f"{name}.residuals"])
        ours = coefficients.loc[coefficients["model"] == name, "estimate"]
        np.testing.assert_allclose(ours, theirs[f"{name}.coef"])
    assert list(tests["model"]) == ["es", "ces", "adam"]


def test_a_model_whose_r_package_is_missing_says_how_to_install_it():
    class Absent(ES):
        r_packages = ("forecast", "absent")

    with pytest.raises(pfs.SetupError, match=r'install\.packages\("absent"\)'):
        pfs.forecast(Y, 3, Absent(), n_jobs=1)
