"""Saved models: a ZIP archive of JSON and numbers, described in docs/saved-models.md."""

from __future__ import annotations

import json
import os
import stat
import zipfile
from collections.abc import Mapping
from functools import partial
from typing import Any

from pyforecast_stack.api.contents import from_contents, to_contents
from pyforecast_stack.api.forecaster import Forecaster
from pyforecast_stack.api.sizes import check_sizes
from pyforecast_stack.core.archives import read_entries
from pyforecast_stack.core.atomic import atomic_path
from pyforecast_stack.core.errors import ForecastError, InputError
from pyforecast_stack.core.parameters import Parameters, rebuild
from pyforecast_stack.core.trees import flatten, unflatten
from pyforecast_stack.execution.run import Run
from pyforecast_stack.exports import public
from pyforecast_stack.version import __version__

FORMAT = "pyforecast-stack model"
FORMAT_VERSION = 2


def save(forecaster: Forecaster, path: str | os.PathLike[str]) -> None:
    """Write the file whole or not at all."""
    try:
        text, block = flatten(to_contents(forecaster))
    except TypeError as error:
        raise InputError(f"The model cannot be saved: {str(error).rstrip('.')}.") from None
    manifest = {"format": FORMAT, "version": FORMAT_VERSION, "written_by": __version__}
    try:
        with (
            atomic_path(os.path.expanduser(path)) as draft,
            zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            archive.writestr("manifest.json", json.dumps(manifest))
            archive.writestr("model.json", text)
            archive.writestr("arrays.bin", block)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def read(path: str | os.PathLike[str], custom: Mapping[str, Any], run: Run) -> Forecaster:
    """What `save` wrote, on `run` with the saved settings and notes."""
    try:
        version, saved = _unpack(path)
        check_sizes(saved, len(saved["data"]["table"]["values"]))
        build = partial(rebuild, find_class=_find_class, custom=custom)
        forecaster = from_contents(saved, version, build, run)
    except ForecastError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except Exception as error:  # What an edited file raises is for its editor to choose.
        raise InputError(
            f"{path} is not a saved model, or is cut short or damaged ({error}). "
            "Copy it again, or fit and save the model again."
        ) from None
    if not custom:  # An error in the user's own code is not the file's fault.
        forecaster.learned.source = os.fspath(path)
    return forecaster


def _unpack(path: str | os.PathLike[str]) -> tuple[int, Any]:
    """The format's version, and the contents."""
    file = os.path.expanduser(path)
    if stat.S_IFMT(os.stat(file).st_mode) not in (stat.S_IFREG, stat.S_IFDIR):
        raise ValueError("it is a device or a pipe")
    with zipfile.ZipFile(file) as archive:
        entries = read_entries(archive, os.path.getsize(file))
    version = _version(json.loads(entries["manifest.json"]), path)
    return version, unflatten(entries["model.json"], entries["arrays.bin"])


def _version(manifest: dict[str, Any], path: str | os.PathLike[str]) -> int:
    if manifest["format"] != FORMAT:
        raise ValueError("its manifest names another format")
    if manifest["version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} was saved by pyforecast-stack {manifest.get('written_by')} in format "
            f"{manifest['version']}, and this version reads up to format {FORMAT_VERSION}. "
            "Upgrade pyforecast-stack."
        )
    return manifest["version"]


def _find_class(name: str) -> type:
    try:
        kind = public(name)
    except KeyError:
        raise InputError(
            f"The saved model has a part called {name!r}, which this version lacks. "
            "Upgrade pyforecast-stack."
        ) from None
    if not (isinstance(kind, type) and issubclass(kind, Parameters)) or kind.holds_code:
        raise ValueError(f"{name} is not a model that a file may describe")
    return kind
