"""Reading ZIP archives that anybody may have edited, in bounded memory."""

from __future__ import annotations

import zipfile

from pyforecast_stack.core.limits import MAX_PACKING_RATIO, MAX_UNPACKED_TEXT

_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA)
#: An archive may unpack to this much whatever its own size.
_ALWAYS_ALLOWED = 4 * 2**20
#: zipfile unpacks all the LZMA that it reads at once, so it is given its smallest portions.
_LZMA_PORTION = 4096


def read_entries(archive: zipfile.ZipFile, size: int) -> dict[str, bytes]:
    """Every entry of an archive of `size` bytes. Raises ValueError if they are too large.

    What this package writes is packed less than 250-fold, even if it is all zeros.
    """
    entries = archive.infolist()
    unpacked = sum(entry.file_size for entry in entries)
    limit = min(max(MAX_PACKING_RATIO * size, _ALWAYS_ALLOWED), MAX_UNPACKED_TEXT)
    if unpacked > limit:
        raise ValueError(f"its {size:,} bytes unpack to {unpacked:,}, past the limit of {limit:,}")
    return {entry.filename: _read(archive, entry) for entry in entries}


def _read(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    if entry.compress_type not in _METHODS:
        raise ValueError(f"{entry.filename} is packed by an unknown method")
    # Without a size, read() would unpack everything before it looks at the size that is declared.
    portion = _LZMA_PORTION if entry.compress_type == zipfile.ZIP_LZMA else entry.file_size + 1
    with archive.open(entry) as stream:
        return b"".join(iter(lambda: stream.read(portion), b""))
