"""Opening a path, a stream or an archive, and telling its format by its first bytes."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from pyforecast_stack.core import limits
from pyforecast_stack.core.errors import InputError

_BLOCK = 2**22
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def source_name(source: Any) -> str:
    """What to call a source in messages."""
    if isinstance(source, (str, os.PathLike)):
        return "standard input" if source == "-" else os.fspath(source)
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "the stream"


@contextmanager
def opened(source: Any) -> Iterator[IO[bytes]]:
    """The unpacked bytes of a source, in a file that can seek."""
    with ExitStack() as stack:
        if isinstance(source, (str, os.PathLike)) and source != "-":
            file: Any = stack.enter_context(_open_path(source))
            if not file.seekable():
                file = stack.enter_context(_copy(file))
        else:
            if source == "-" and (sys.stdin is None or sys.stdin.isatty()):
                raise InputError(
                    "Nothing is piped in. Name a file, or pipe a table to the command."
                )
            stream = getattr(sys.stdin, "buffer", sys.stdin) if source == "-" else source
            file = stack.enter_context(_copy(stream))
        try:
            file = _unpacked(file, stack)
        except (
            OSError,
            EOFError,
            RuntimeError,
            zlib.error,
            lzma.LZMAError,
            zipfile.BadZipFile,
        ) as error:
            raise InputError(f"The archive cannot be unpacked ({error}). Make it again.") from None
        yield file


def size_of(file: IO[bytes]) -> int:
    """The length of a file, which is left at its start."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    return size


def head_of(file: IO[bytes], size: int) -> bytes:
    """The first bytes of a file, which is left at its start."""
    file.seek(0)
    head = file.read(size)
    file.seek(0)
    return head


def blocks_of(file: IO[bytes], size: int = _BLOCK) -> Iterator[bytes]:
    """The rest of a file, in pieces."""
    return iter(lambda: file.read(size), b"")


def scratch_file() -> Any:
    """A temporary file that stays in memory while it is small."""
    return SpooledTemporaryFile(max_size=2**24)


def check_unpacked(unpacked: int, packed: int, limit: int) -> None:
    """Refuse a file that swells past the limits."""
    if unpacked > limit:
        raise InputError(
            f"It unpacks to more than the limit of {limit // 2**30} GB. "
            "Save the data as a plain CSV or Parquet file."
        )
    if unpacked > max(2**26, limits.MAX_PACKING_RATIO * packed):
        raise InputError(
            f"It unpacks to more than the limit of {limits.MAX_PACKING_RATIO} times its size. "
            "Save the data as a plain CSV or Parquet file."
        )


def _open_path(source: Any) -> IO[bytes]:
    if re.match(r"[a-z][a-z0-9]+://", os.fspath(source)):
        raise InputError("Addresses are not read. Download the file, and give its path.")
    try:
        return Path(source).expanduser().open("rb")
    except FileNotFoundError:
        raise InputError("There is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"It cannot be opened: {getattr(error, 'strerror', error)}.") from None


def _copy(stream: Any, packed: int | None = None) -> Any:
    copy = scratch_file()
    try:
        while block := stream.read(_BLOCK):
            copy.write(block.encode() if isinstance(block, str) else block)
            if packed is not None:
                check_unpacked(copy.tell(), packed, limits.MAX_UNPACKED_TEXT)
    except BaseException as error:
        copy.close()
        if isinstance(error, UnicodeDecodeError):
            raise InputError("The stream cannot decode its text. Open it in binary mode.") from None
        raise
    copy.seek(0)
    return copy


def _unpacked(file: IO[bytes], stack: ExitStack) -> IO[bytes]:
    head, size = head_of(file, 8), size_of(file)
    for magic, unpack in _UNPACKERS.items():
        if head.startswith(magic):
            return stack.enter_context(_copy(unpack(file), size))
    if not head.startswith(b"PK\x03\x04"):
        return file
    archive = stack.enter_context(zipfile.ZipFile(file))
    if _WORKBOOK_PARTS & set(archive.namelist()):
        return file
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir()
        and not re.search(r"(^|/)(\.|__MACOSX|readme)", member.filename, re.I)
    ]
    if len(members) != 1:
        raise InputError(f"The archive holds {len(members)} files. Unpack it, and name the table.")
    check_unpacked(members[0].file_size, size, limits.MAX_UNPACKED_TEXT)
    return stack.enter_context(_copy(archive.open(members[0]), size))
