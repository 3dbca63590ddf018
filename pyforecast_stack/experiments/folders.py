"""The folder of one run, as docs/experiments.md describes it."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyforecast_stack.core.atomic import atomic_path
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.parameters import describe
from pyforecast_stack.core.trees import digest

FORMAT = 1
RECORD = "run.json"
_FILES = ("forecasts.csv", "diagnostics.csv", "run.log", "plot.png", "profile.txt", "profile.prof")
_KEYS = {"id", "problem", "status", "settings", "data", "backtest", "metrics", "ranked_by"}

#: The contents of ``run.json``.
Record = dict[str, Any]


def identify(*parts: Any) -> str:
    """A short digest of settings, whatever the order of their keys."""
    text = json.dumps(parts, sort_keys=True, default=_identity)
    return digest(text)[:12]


def run_name(setting: Mapping[str, Any], problem: str) -> str:
    return re.sub(r"\W", "_", setting["name"].lower()) + f"-{identify(setting, problem)}"


def write_run(folder: Path, record: Record, files: Mapping[str, bytes]) -> None:
    """Write a run. Its record comes last, so a folder that has one is complete."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in (RECORD, *_FILES):
        (folder / name).unlink(missing_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    write_record(folder, record)


def write_record(folder: Path, record: Record) -> None:
    text = json.dumps({"format": FORMAT, **record}, indent=2, ensure_ascii=False, default=_shown)
    with atomic_path(folder / RECORD) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def read_record(folder: Path) -> Record | None:
    """The folder's record, or None if it has none or a damaged one."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    if not (isinstance(record, dict) and isinstance(record.get("format"), int)):
        return None
    if record["format"] > FORMAT:
        raise InputError(
            f"{folder} was written by a later pyforecast-stack (format {record['format']}). "
            "Upgrade the package to read it."
        )
    return record if record.keys() >= _KEYS else None


def find_runs(root: str | os.PathLike[str]) -> Iterator[tuple[Path, Record | None]]:
    """Every run folder at or below `root`."""
    if not Path(root).is_dir():
        raise InputError(f"There is no folder {root}. Give the one that an experiment wrote.")
    for path in sorted(Path(root).rglob(RECORD)):
        yield path.parent, read_record(path.parent)


def _identity(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else digest(describe(value))


def _shown(value: Any) -> Any:
    """What stands in a record for an object that was passed from Python."""
    return (
        value.item() if isinstance(value, np.generic) else getattr(value, "__name__", repr(value))
    )
