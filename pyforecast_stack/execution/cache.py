"""Finished fits on disk, one file each, so that processes share a folder without locks."""

from __future__ import annotations

import os
import zlib
from pathlib import Path

from pyforecast_stack.core.atomic import atomic_path
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.trees import State, flatten, unflatten

_FORMAT = "v1"


class Cache:
    """A folder of entries. Each is a CRC-32, a line of JSON, and the bytes that it refers to."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        root = Path(folder).expanduser().absolute()
        if root.exists() and not root.is_dir():
            raise InputError(f"The cache {folder} is a file. Pass a folder as `cache=`.")
        self.folder = root / _FORMAT

    def get(self, key: str) -> State | None:
        """The entry, or None if it is missing or damaged."""
        try:
            data = self._path(key).read_bytes()
            if data[:4] != _checksum(key, data[4:]):
                return None
            text, _, block = data[4:].partition(b"\n")
            return unflatten(text, block)
        except (OSError, ValueError):
            return None

    def put(self, key: str, entry: State) -> None:
        """Store an entry whole, or raise OSError and leave nothing."""
        text, block = flatten(entry)
        data = text.encode() + b"\n" + block
        path = self._path(key)
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as draft:
            draft.write_bytes(_checksum(key, data) + data)

    def _path(self, key: str) -> Path:
        return self.folder / key[:2] / key[2:]


def _checksum(key: str, data: bytes) -> bytes:
    return zlib.crc32(data, zlib.crc32(key.encode())).to_bytes(4, "little")
