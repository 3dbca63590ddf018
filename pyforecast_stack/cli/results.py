"""Checking where a command's results go, writing them, and saying what happened."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import typer

from pyforecast_stack.cli.reading import respell
from pyforecast_stack.core.errors import ForecastError, InputError
from pyforecast_stack.evaluation.diagnostics import diagnostics_table, summarise
from pyforecast_stack.execution.run import Note
from pyforecast_stack.files.writing import check_writable, write_all
from pyforecast_stack.tables.dataset import Dataset


def check_outputs(inputs: list[Any], tables: list[Path | None], others: list[Path | None]) -> None:
    """Refuse a path that cannot be written, that is an input, or that is given twice."""
    outputs = [path for path in tables + others if path is not None]
    for path in outputs:
        check_writable(path, inputs, table=path in tables)
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("Two outputs have the same path. Give each a file of its own.")


def finish(
    main: tuple[Any, Path | None],
    tables: Sequence[tuple[Callable[[], Any], Path | None]],
    others: Sequence[tuple[Callable[[Path], object], Path | None]],
    dataset: Dataset,
    notes: list[Note],
    diagnostics: Path | None,
) -> None:
    """Write the `main` table and each further result that has a path, and sum up the notes.

    A result that cannot be made or written does not keep the others from being written.
    """
    made, failures = [main], []
    for make, path in (*tables, (lambda: diagnostics_table(notes, dataset), diagnostics)):
        try:
            made += [(make(), path)] if path else []
        except ForecastError as error:
            failures.append(f"{path} was not written. {error}")
    write_all(made, others)
    sys.stdout.flush()
    lines = list(dict.fromkeys(note.message for note in notes if note.kind == "no season"))
    lines += [f"Warning: {line}" for line in summarise(notes, dataset)]
    if not diagnostics and any(line.startswith("Warning") for line in lines):
        lines.append("To list every event, add --diagnostics FILE.")
    if paths := [str(path) for _, path in (*made, *others) if path]:
        lines.append(f"Wrote {', '.join(paths)}.")
    for line in lines:
        typer.echo(respell(line), err=True)
    if failures:
        raise InputError(" ".join(failures))
