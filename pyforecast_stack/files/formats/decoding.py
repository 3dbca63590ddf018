"""Finding the encoding of a text file, and turning it into UTF-8."""

from __future__ import annotations

import codecs
import re
from typing import IO

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.formats.sources import blocks_of, head_of, scratch_file

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# So many bytes are checked while they are still in the processor's cache.
_CACHED_BYTES = 2**16
_STRAY = re.compile("[\udc80-\udcff]")


def as_utf8(file: IO[bytes], encoding: str | None) -> tuple[IO[bytes], str, list[str] | None]:
    """The file in UTF-8 without a byte-order mark, its encoding, and any doubts if guessed."""
    head = head_of(file, 4096)
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(head)
    if encoding is None and len(re.findall(rb"[\0-\x08]", head)) > 1 + len(head) / 50:
        raise InputError("This is not text, nor a workbook or a Parquet file. Save it as CSV.")
    if encoding is None and _is_utf8(file):
        return file, "utf-8", None
    encoding, doubts = (encoding, None) if encoding else _code_page(file)
    # A UTF-8 file that was edited in a Western code page has a few stray bytes of that.
    mixed = encoding == "utf-8-sig"
    decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if mixed else "strict")
    copy = scratch_file()
    try:
        for block in blocks_of(file):
            text = decoder.decode(block)
            copy.write((_STRAY.sub(_western, text) if mixed else text).encode())
        decoder.decode(b"", final=True)
    except UnicodeError:
        copy.close()
        raise InputError(f"The text is not valid {encoding}. Pass the right `encoding=`.") from None
    copy.seek(0)
    return copy, encoding.removesuffix("-sig"), doubts


def _western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(file: IO[bytes]) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for block in blocks_of(file, _CACHED_BYTES):
            decoder.decode(block[:1] if block.isascii() else block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    finally:
        file.seek(0)
    return True


def _code_page(file: IO[bytes]) -> tuple[str, list[str]]:
    """The likeliest code page, judged by the cells that are not plain ASCII, and any doubts."""
    from pyforecast_stack.files.formats import code_pages

    cells: set[bytes] = set()
    for block in blocks_of(file):
        if not block.isascii():
            cells |= {cell for cell in re.split(rb"[,;\t\r\n]", block) if not cell.isascii()}
        if len(cells) > 500:
            break
    file.seek(0)
    sample = b"\n".join(sorted(cells)[:2000])
    as_utf8 = sample.decode(errors="surrogateescape")
    if 3 * len(_STRAY.findall(as_utf8)) <= 2 * sum(not char.isascii() for char in as_utf8) and any(
        not _STRAY.search(cell) for cell in as_utf8.splitlines()
    ):
        return "utf-8-sig", []
    return code_pages.likeliest(b"\n".join(sorted(cells, key=lambda cell: (len(cell), cell))[:300]))
