"""The command ``features``."""

from __future__ import annotations

from typing import Annotated

import typer

from pyforecast_stack.cli import options
from pyforecast_stack.cli.reading import ReadFlags, read_input, with_read_options
from pyforecast_stack.features.names import ENGINES, FEATURE_SETS, check_engine, feature_names

Engine = Annotated[
    str, typer.Option(metavar="|".join(ENGINES), help="Compiled code, or R's tsfeatures.")
]


@with_read_options
def features(
    file: options.File,
    reading: ReadFlags,
    feature_set: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(FEATURE_SETS)}.")
    ] = "fforma",
    engine: Engine = "builtin",
    output: options.Output = None,
    n_jobs: options.Jobs = None,
    executor: options.Executor = "local",
    cache: options.Cache = None,
    progress: options.Progress = None,
) -> None:
    """Describe every series of a file by its features, one row each."""
    from pyforecast_stack.features.table import extract_features
    from pyforecast_stack.files.writing import check_writable, write_table

    feature_names(feature_set)
    check_engine(engine)
    if output:
        check_writable(output, [file], table=True)
    data = read_input(file, reading)
    table = extract_features(
        data.df,
        feature_set,
        engine=engine,
        freq=data.freq,
        season_length=data.season_length,
        n_jobs=n_jobs,
        executor=executor,
        cache=cache,
        progress=progress,
    )
    write_table(table, output)
    if output:
        typer.echo(f"Wrote {output}.", err=True)
