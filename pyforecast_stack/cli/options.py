"""The flags that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from pyforecast_stack.exports import MODEL_NAMES


def _running(*flags: str, **settings: Any) -> Any:
    return typer.Option(*flags, rich_help_panel="Running", **settings)


File = Annotated[
    str, typer.Argument(help="CSV, Excel, Parquet or .tsf file; - for standard input.")
]
Models = Annotated[
    list[str] | None,
    typer.Option("--model", "-m", metavar="NAME", help=f"Repeatable: {', '.join(MODEL_NAMES)}."),
]
Levels = Annotated[
    list[float] | None,
    typer.Option("--level", "-l", metavar="PERCENT", help="An interval, such as 80. Repeatable."),
]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="A .csv, .parquet or .xlsx file, not standard output."),
]
Report = Annotated[Path | None, typer.Option(help="Write a self-contained HTML report.")]
Diagnostics = Annotated[
    Path | None, typer.Option(help="Write every repair and fallback as a table.")
]
Classifiers = Annotated[Path | None, typer.Option(help="For fets, a file that train-fets wrote.")]
TimeLimit = Annotated[float | None, _running(metavar="SECONDS", help="For the whole of auto.")]
Seed = Annotated[int, _running(help="For everything random.")]
Jobs = Annotated[int | None, _running("--n-jobs", help="Cores to use.", show_default="all")]
Executor = Annotated[str, _running(help="local, ray, or ray@HOST:PORT.")]
Cache = Annotated[Path | None, _running(help="A folder that keeps each fit, to resume and reuse.")]
FitTimeout = Annotated[float, _running(metavar="SECONDS", help="For one fit to one series.")]
Fallback = Annotated[bool, _running(help="Let seasonal naive stand in for a failed fit.")]
Compiled = Annotated[bool, _running(help="Speed R up with compiled objectives, or run stock R.")]
Progress = Annotated[
    bool | None, _running(help="Show progress bars.", show_default="on a terminal")
]
