from collections import Counter

import lightgbm
import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.execution.run import Run
from pyforecast_stack.models.fets import classifiers, simulation, training
from pyforecast_stack.models.fets.examples import Examples, classification_scores
from pyforecast_stack.models.fets.forms import FORMS
from tests.samples import messages, rscript, seasonal


def test_the_default_plan_is_the_papers():
    recipes = pd.DataFrame(
        simulation.plan(24_000, (1, 4, 12), None, None, np.random.default_rng(0))
    )
    assert Counter(recipes["period"]) == {1: 6000, 4: 6000, 12: 12_000}
    # The paper has about 12,000 of each seasonal form and 22,000 of each other, in 240,000.
    for form, count in Counter(recipes["form"]).items():
        assert count == pytest.approx(2200 if form[-1] == "N" else 1200, rel=0.1)
    damped = recipes["form"].str.contains("d")
    assert recipes["damping"][damped].between(0.8, 0.98).all()
    assert (recipes["damping"][~damped] == 1).all()
    # The medians of M4's yearly, quarterly and monthly series.
    medians = recipes.groupby("period")["length"].median()
    np.testing.assert_allclose(medians, [29, 88, 202], rtol=0.04)


def test_simulations_depend_on_the_seed_alone():
    options = {"simulator": "python", "lengths": [30, 40], "n_jobs": 1}
    series, truth = pfs.simulate_ets(60, seed=1, **options)
    pd.testing.assert_frame_equal(series, pfs.simulate_ets(60, seed=1, **options)[0])
    assert series["y"][0] != pfs.simulate_ets(60, seed=2, **options)[0]["y"][0]
    grouped = series.groupby("unique_id")["y"]
    assert grouped.size().tolist() == truth["length"].tolist()
    assert (grouped.min()[truth["form"].str.startswith("M")] > 0).all()


def test_python_draws_mna_by_the_equations_of_that_model(monkeypatch):
    import smooth

    results, sim_es = [], smooth.sim_es
    monkeypatch.setattr(
        smooth, "sim_es", lambda **how: results.append(sim_es(**how)) or results[-1]
    )
    found = simulation.draw(simulation.Recipe("MNA", 4, 20, 1.0, 0), "python")
    drawn = results[-1]
    alpha, *_, gamma = np.ravel(drawn.persistence)
    level, seasons = np.ravel(drawn.initial)[0], np.ravel(drawn.initial_season).copy()
    for step, error in enumerate(np.ravel(drawn.residuals)):
        mean = level + seasons[step % 4]
        assert found[step] == pytest.approx(mean * (1 + error))
        level += alpha * mean * error
        seasons[step % 4] += gamma * mean * error


def test_r_draws_what_sim_es_draws():
    run = Run(n_jobs=1)
    if not run.r_versions("smooth")["smooth"]:
        pytest.skip("R's smooth is not installed")
    assert simulation.choose_simulator("auto", run) == "r"
    (found,) = simulation.simulate([simulation.Recipe("AAdA", 4, 20, 0.9, 7)], "r", run)
    seed = np.random.default_rng(7).integers(2**31)
    code = f'set.seed({seed}); show("y", smooth::sim.es("AAdA", 20, frequency = 4, phi = 0.9)$data)'
    np.testing.assert_allclose(found, rscript(f"invisible(loadNamespace('smooth'))\n{code}")["y"])


def test_without_r_smooth_python_draws_and_r_names_the_remedy(monkeypatch):
    monkeypatch.setattr(Run, "r_versions", lambda self, name: {name: ""})
    assert simulation.choose_simulator("auto", Run()) == "python"
    with pytest.raises(pfs.SetupError, match="Install it with"):
        pfs.simulate_ets(1, simulator="r")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_series": 0}, "at least 1"),
        ({"season_length": 52}, "from 1 to 24"),
        ({"season_length": 4.5}, "whole numbers"),
        ({"lengths": []}, "whole number"),
        ({"lengths": 3}, "from 7"),
        ({"forms": "AAM"}, "The forms are"),
        ({"forms": "MAM", "season_length": 1}, "suits period 1"),
        ({"simulator": "julia"}, "'auto', 'r' or 'python'"),
    ],
)
def test_impossible_simulations_are_refused(options, message):
    with pytest.raises(pfs.InputError, match=message):
        pfs.simulate_ets(**options)


def test_classifiers_for_another_period_are_used_and_saved_with_the_model(tmp_path):
    path = tmp_path / "daily.zip"
    card = pfs.train_fets(path, 500, season_length=7, lengths=42, simulator="python", n_jobs=1)
    assert (card["periods"], card["engine"]) == ([7], "builtin")
    assert card["held_out"]["season"]["accuracy"] > 70  # Guessing gives 40.
    fitted = pfs.fit(seasonal(42, 7), 3, pfs.FETS(classifiers=path), season_length=7, n_jobs=1)
    assert not messages(fitted, "untrained")
    assert fitted.table("forms")["form"][0][-1] != "N"
    fitted.save(tmp_path / "model.pfs")
    path.unlink()
    pd.testing.assert_frame_equal(pfs.load(tmp_path / "model.pfs").predict(), fitted.predict())


def test_training_refuses_a_path_that_it_cannot_write_before_it_starts(tmp_path):
    with pytest.raises(pfs.InputError, match="does not exist"):
        pfs.train_fets(tmp_path / "nowhere" / "own.zip")


def test_the_search_leaves_the_papers_settings_when_they_do_not_suit(monkeypatch):
    # Leaves of 100 rows cannot split a bag of about 150, so a leaner setting wins.
    monkeypatch.setattr(training, "_ROUNDS", range(5, 11, 5))
    random = np.random.default_rng(0)
    forms = random.integers(len(FORMS), size=240)
    features = training.CLASSES["trend"][forms][:, None] + random.normal(0, 0.3, (240, 3))
    found = training._search("trend", Examples(features, forms, None), 5, Run(n_jobs=1))
    assert found["min_data_in_leaf"] < 80
    assert found["rounds"] in (5, 10)


def test_a_compacted_model_predicts_as_the_whole_one():
    features = np.random.default_rng(0).normal(size=(300, 4))
    settings = {"objective": "multiclass", "num_class": 3, "verbose": -1, "num_threads": 1}
    whole = lightgbm.train(settings, lightgbm.Dataset(features, features[:, :3].argmax(1)), 20)
    text = classifiers.compact(whole.model_to_string())
    assert len(text) < len(whole.model_to_string()) / 2
    found = classifiers.Classifiers({}, {"trend": text}).probabilities(features, 1)["trend"]
    np.testing.assert_allclose(found, whole.predict(features, num_threads=1), atol=1e-4)


def test_scores_are_accuracy_and_macro_f1_by_component():
    true = np.array([FORMS.index(form) for form in ("ANN", "ANN", "ANN", "MAN")])
    chosen = np.array([FORMS.index(form) for form in ("ANN", "AAN", "MNN", "MAN")])
    scores = classification_scores(true, chosen)
    assert scores["error"] == pytest.approx({"accuracy": 75, "macro_f1": 50 * (4 / 5 + 2 / 3)})
    assert (scores["season"]["accuracy"], scores["model"]["accuracy"]) == (100, 50)
