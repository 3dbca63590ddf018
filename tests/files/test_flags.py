from dataclasses import fields

import pytest
import typer
from typer.testing import CliRunner

from pyforecast_stack.cli.reading import ReadFlags, read_input, respell, with_read_options
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.intake import to_dataset, with_future

app = typer.Typer()


@app.command()
@with_read_options
def show(file: str, reading: ReadFlags, horizon: int = 1):
    given = read_input(file, reading)
    panel = with_future(to_dataset(given.df, **given.keywords), given.X_df, horizon).panel
    future = None if given.X_df is None else panel.future_regressors.ravel().tolist()
    print(panel.values.tolist(), panel.periods, future)


def run(*arguments, text=""):
    return CliRunner().invoke(app, list(map(str, arguments)), input=text, catch_exceptions=False)


def test_flags_reach_the_reader_and_the_account_goes_to_standard_error():
    text = "date,y\n2024-01,1\n2024-02,2\n2024-02,3\n"
    result = run("-", "--duplicates", "sum", "--season-length", 6, text=text)
    assert result.stdout == "[1.0, 5.0] (6.0,) None\n"
    assert result.stderr.startswith("standard input: 1 series, monthly, 2 values")
    assert "Added up 3 rows into 2." in result.stderr


def test_future_regressors_come_from_the_last_rows_or_another_file(tmp_path):
    past = "date,sales,price\n2024-01,1,5\n2024-02,2,6\n"
    result = run("-", "--regressor", "price", text=past + "2024-03,,7\n")
    assert result.stdout == "[1.0, 2.0] (12.0,) [7.0]\n"
    (tmp_path / "future.csv").write_text("date;price\nMar 2024;7,5\n")
    result = run("-", "--regressor", "price", "--future", tmp_path / "future.csv", text=past)
    assert result.stdout == "[1.0, 2.0] (12.0,) [7.5]\n"


def test_every_reading_option_has_a_flag():
    flags = {flag for option in typer.main.get_command(app).params for flag in option.opts}
    own = {option.name for option in fields(ReadOptions)} - {
        "hierarchy",
        "country",
        "bounds",
        "origin",
    }
    assert {respell(f"`{name}=`") for name in own} <= flags


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        ('Pass `duplicates="sum"` or lower `h=`.', "Pass --duplicates sum or lower --horizon."),
        ('`read_series(freq="daily", duplicates="sum")`', "--freq daily --duplicates sum"),
        ('`read_series(value_column="Sales (net)")`', '--value-column "Sales (net)"'),
        ('`decimal=","`, `n_jobs=1`', "--decimal ,, --n-jobs 1"),
        ("`fallback=False`, `level=[80, 95]`", "--no-fallback, --level 80 --level 95"),
        ("The id `=1+1` and `doctor`", "The id `=1+1` and `doctor`"),
    ],
)
def test_keywords_are_respelled_as_flags(python, flags):
    assert respell(python) == flags
