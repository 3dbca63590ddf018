"""The commands ``experiment run`` and ``experiment analyze``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from pyforecast_stack.cli import options
from pyforecast_stack.core.errors import FitError

app = typer.Typer(no_args_is_help=True, help="Backtest many settings of models, and compare them.")


@app.command()
def run(
    file: Annotated[Path, typer.Argument(help="The experiment, as a TOML file.")],
    folder: Annotated[
        Path | None, typer.Option(help="Where the runs go.", show_default="FILE-runs")
    ] = None,
    output: options.Output = None,
    n_jobs: options.Jobs = None,
    executor: options.Executor = "local",
    cache: options.Cache = None,
    progress: options.Progress = None,
) -> None:
    """Backtest each setting that has not finished yet, and list the runs, the best first."""
    from pyforecast_stack.experiments.runner import run_experiment
    from pyforecast_stack.files.writing import check_writable

    check_writable(output, [file], table=True)
    table = run_experiment(
        file, folder=folder, n_jobs=n_jobs, executor=executor, cache=cache, progress=progress
    )
    typer.echo(table.attrs["summary"], err=True)
    _show(table, output)
    if len(table) and (table["status"] == "failed").all():
        raise FitError("Every setting failed. The table's last column says why.")


@app.command()
def analyze(
    folder: Annotated[Path, typer.Argument(help="A folder with runs, at any depth.")],
    parameters: Annotated[
        list[str] | None,
        typer.Option("--parameters", "-p", metavar="NAME", help="Show only these. Repeatable."),
    ] = None,
    metrics: Annotated[
        list[str] | None,
        typer.Option("--metric", "--metrics", metavar="NAME", help="Repeatable; the first ranks."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Write box plots by parameter.")] = None,
    output: options.Output = None,
) -> None:
    """List the runs of a folder, the best first."""
    from pyforecast_stack.experiments.analysis import analyze_runs
    from pyforecast_stack.files.writing import check_writable

    check_writable(output, table=True)
    _show(analyze_runs(folder, parameters or None, metrics=metrics, plot=plot), output)


def _show(table: Any, output: Path | None) -> None:
    from pyforecast_stack.files.writing import write_table

    write_table(table, output)
    winners = table[table["rank"].notna()].drop_duplicates("problem")
    for _, row in winners.iterrows():
        shown = row["model":"status"].iloc[:-1].dropna()
        values = (
            f"{key}={one:.5g}" if isinstance(one, float) else f"{key}={one}"
            for key, one in shown.items()
        )
        typer.echo(
            f"Best on {row['data']}, h={row['h']}: {row['run']} ({', '.join(values)})", err=True
        )
