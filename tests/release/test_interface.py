"""A program written against a release keeps working."""

import json
from pathlib import Path

import pandas as pd
import pytest

import pyforecast_stack as pfs
from tests.release.interface import interface
from tests.samples import panel

RELEASES = sorted((Path(__file__).parents[1] / "saved").glob("*/interface.json"))
BY_POSITION = ("positional_or_keyword", "positional_only", "argument")

# What 0.2.0 takes through **options, which no signature shows, with the defaults.
RUNNING = {"seed": 0, "n_jobs": None, "executor": "local", "cache": None, "progress": None}
RUNNING |= {"fit_timeout": 600, "fallback": True, "compiled": True, "time_limit": None}
RUNNING |= {"freq": None, "season_length": None, "regressors": None}
READING = {"freq": "MS", "id_column": "shop", "time_column": "day", "value_column": "sold"}
READING |= {"regressors": ["price"], "layout": "long", "duplicates": "sum", "gaps": "zero"}
READING |= {"partial": "drop", "missing": ["-"], "date_format": "dmy", "timezone": "UTC"}
READING |= {"decimal": ",", "separator": ";", "encoding": "utf-8", "sheet": None, "header": 1}
METRICS = "smape smape_suilin mase owa mae mse rmse rrse r2 mape"


def breaks(old, new):
    """The ways in which a call that suits the arguments `old` might fail on `new`."""
    old_places, new_places = (
        [row[0] for row in one if row[1] in BY_POSITION] for one in (old, new)
    )
    found = [] if new_places[: len(old_places)] == old_places else [f"the order is {new_places}"]
    now = {name: (kind, default) for name, kind, default in new}
    for name, kind, default in old:
        kinds = (kind, "positional_or_keyword" if kind == "keyword_only" else kind)
        kinds += ("repeated flag",) if kind == "flag" else ()
        if name not in now or now[name][0] not in kinds:
            found.append(f"{name} is no longer a {kind}")
        elif default not in (None, now[name][1]):
            found.append(f"{name} has the default {now[name][1]}, not {default}")
    known = {row[0] for row in old}
    for name, kind, default in new:
        if name not in known and default is None and not kind.startswith("var_"):
            found.append(f"{name} is new and has no default")
    return found


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.parent.name)
def test_every_name_argument_and_flag_of_the_release_is_still_there(path):
    now = interface()
    found = {
        name: breaks(arguments, now[name]) if name in now else ["it is gone"]
        for name, arguments in json.loads(path.read_text()).items()
    }
    assert {name: ways for name, ways in found.items() if ways} == {}


def test_the_comparison_tells_a_break_from_an_addition():
    a, b = ["a", "positional_or_keyword", None], ["b", "positional_or_keyword", "1"]
    c = ["c", "positional_or_keyword", "2"]
    assert breaks([a, b], [a, b, c]) == []
    for new in ([a], [a, c, b], [a, [*b[:2], "3"]], [a, b, [*c[:2], None]]):
        assert breaks([a, b], new)


@pytest.mark.parametrize(
    "call",
    [
        lambda df, **options: pfs.forecast(df, 2, "naive2", **options),
        lambda df, **options: pfs.fit(df, 2, "naive2", **options).predict(),
        lambda df, **options: pfs.cross_validate(df, 2, "naive2", **options),
        lambda df, **options: pd.Series([pfs.plan(df, 2, pfs.Stack(["naive2"]), **options)]),
    ],
)
def test_the_shared_keywords_are_taken_and_have_their_defaults(call):
    assert call(panel(2), **RUNNING).equals(call(panel(2)))


def test_the_keywords_of_read_series_are_taken(tmp_path):
    rows = ["a;01/01/2024;1,5;2", "a;01/02/2024;1;2", "a;01/02/2024;2;2", "a;01/03/2024;4;3"]
    (tmp_path / "sales.csv").write_text("\n".join(["shop;day;sold;price", *rows]))
    assert list(pfs.read_series(tmp_path / "sales.csv", **READING)["y"]) == [1.5, 3, 4]


def test_the_metrics_keep_their_names():
    table = pfs.cross_validate(panel(2), 3, "naive2", level=[80])
    scores = pfs.evaluate(table, panel(2), [*METRICS.split(), "msis", "coverage"])
    assert list(scores["metric"]) == [*METRICS.split(), "msis-80", "coverage-80"]


def test_the_errors_keep_their_module_and_their_bases():
    from pyforecast_stack import errors

    bases = {"InputError": ValueError, "SetupError": RuntimeError, "FitError": RuntimeError}
    for name, base in bases.items():
        assert {base, pfs.ForecastError} < set(getattr(errors, name).__mro__)
    assert errors.ForecastWarning is pfs.ForecastWarning
    assert issubclass(pfs.ForecastWarning, UserWarning)
