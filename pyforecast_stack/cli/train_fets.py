"""The command ``train-fets``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from pyforecast_stack.cli import options
from pyforecast_stack.cli.features import Engine
from pyforecast_stack.core.errors import InputError


def train_fets(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The file of classifiers to write.")
    ] = Path("fets-classifiers.zip"),
    n_series: Annotated[int, typer.Option(help="How many series to simulate.")] = 240_000,
    season_length: Annotated[
        list[int] | None,
        typer.Option(metavar="PERIOD", help="From 1 to 24. Repeatable.", show_default="1, 4, 12"),
    ] = None,
    lengths: Annotated[
        str | None,
        typer.Option(metavar="LEAST-MOST", help="Such as 40-120.", show_default="those of M4"),
    ] = None,
    search: Annotated[
        int,
        typer.Option(metavar="TRIALS", help="Tune each classifier by 5-fold cross-validation."),
    ] = 0,
    engine: Engine = "builtin",
    simulator: Annotated[
        str, typer.Option(metavar="auto|r|python", help="Whose package smooth draws the series.")
    ] = "auto",
    seed: options.Seed = 0,
    n_jobs: options.Jobs = None,
    executor: options.Executor = "local",
    cache: options.Cache = None,
    progress: options.Progress = None,
) -> None:
    """Train fETS's classifiers on simulated series, and print their held-out scores."""
    import pandas as pd

    from pyforecast_stack.files.writing import write_table
    from pyforecast_stack.models.fets import simulation, training

    card = training.train_fets(
        output,
        n_series,
        season_length=season_length or simulation.PAPER_PERIODS,
        lengths=None if lengths is None else _length_range(lengths),
        search=search,
        engine=engine,
        simulator=simulator,
        seed=seed,
        n_jobs=n_jobs,
        executor=executor,
        cache=cache,
        progress=progress,
    )
    scores = pd.DataFrame(card["held_out"]).T.round(2)
    write_table(scores.rename_axis("component").reset_index(), None)
    typer.echo(f"Wrote {output}.", err=True)


def _length_range(text: str) -> range:
    least, _, most = text.partition("-")
    ends = [end.strip() for end in (least, most or least)]
    if not all(end.isdecimal() for end in ends) or int(ends[0]) > int(ends[1]):
        raise InputError(f"--lengths is '{text}'. Give the least and the most, such as 40-120.")
    return range(int(ends[0]), int(ends[1]) + 1)
