"""Collecting the cells of a text file, a batch at a time, in little memory."""

from __future__ import annotations

import re
import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# How spreadsheets are told that a cell is text: '=1+1 and ="007".
_ESCAPED = re.compile(r"""'('*[-=+@].*)|="(.*)\"""", re.DOTALL)
_CLEAN = r"^[0-9A-Za-z]([ -~]*[!-~])?$"
_MASKS = np.array(
    [[256 ** min(max(n - skip, 0), 8) - 1 for n in range(16)] for skip in (0, 8)], "u8"
)


def cleaned(cell: str) -> str:
    """A cell without stray spaces, invisible marks and spreadsheets' escapes."""
    cell = unicodedata.normalize("NFC", cell.strip().strip("\ufeff\u200b\x1a\0").strip())
    escaped = _ESCAPED.fullmatch(cell) if cell.startswith(("'", "=")) else None
    return escaped[1] or escaped[2] if escaped else cell


def _encoded(cells: pa.ChunkedArray) -> tuple[pa.Array, list[np.ndarray]]:
    """The distinct texts, and for each chunk its cells as numbers into them."""
    scattered = len(cells) > 10_000 and len(cells[:2000].unique()) > 500
    if scattered and (found := _by_bytes(cells)):
        return found
    chunks = cells.dictionary_encode().chunks
    return chunks[-1].dictionary, [chunk.indices.to_numpy() for chunk in chunks]


def _by_bytes(cells: pa.ChunkedArray) -> tuple[pa.Array, list[np.ndarray]] | None:
    """As `_encoded`, by hashing texts of up to 15 bytes as integers, which is faster for many."""
    halves = np.empty((2, len(cells)), dtype=np.uint64)
    start = 0
    for chunk in cells.chunks:
        offsets = np.frombuffer(chunk.buffers()[1], np.int32)[chunk.offset :][: len(chunk) + 1]
        lengths, starts = np.diff(offsets).astype(np.int64), offsets[:-1].astype(np.int64)
        if lengths.max(initial=0) > 15:
            return None
        data = chunk.buffers()[2].to_pybytes() + bytes(16)
        eights = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
        first, second = halves[:, start : start + len(chunk)]
        first[:] = eights[starts] & _MASKS[0].take(lengths)
        second[:] = (eights[starts + 8] & _MASKS[1].take(lengths)) | (lengths << 56).view(np.uint64)
        # Multiplying by an odd number can be undone, so the sum and one half tell the other.
        first += second * np.uint64(0x9E3779B97F4A7C15)
        start += len(chunk)
    numbers, distinct = pd.factorize(halves[0], size_hint=2**16)
    rows = np.empty(len(distinct), dtype=np.int64)
    rows[numbers] = np.arange(len(numbers))
    if (halves[1][rows].take(numbers) != halves[1]).any():
        return None
    return cells.take(rows).combine_chunks(), [numbers]


class Cells:
    """A growing column of numbers, or of texts as numbers into the distinct ones."""

    def __init__(self, numeric: bool = False) -> None:
        self._texts = None if numeric else pa.array([""])
        self._array = np.zeros(0, dtype=np.float64 if numeric else np.int32)

    def extend(self, cells: pa.ChunkedArray, start: int) -> None:
        """Add floats or texts from row `start`. Rows that are passed over are blank."""
        if start + len(cells) > len(self._array):
            self.reserve(start + len(cells) + start // 2)
        if self._texts is None:
            parts = (chunk.to_numpy(zero_copy_only=False) for chunk in cells.chunks)
        else:
            texts, numbers = _encoded(cells)
            known = pc.index_in(texts, self._texts)
            new = known.is_null().to_numpy(zero_copy_only=False)
            codes = np.where(new, len(self._texts) + np.cumsum(new) - 1, known.fill_null(0))
            codes = codes.astype(np.int32)
            self._texts = pa.concat_arrays([self._texts, texts.filter(new)])
            parts = (codes[part] for part in numbers)
        for part in parts:
            self._array[start : start + len(part)] = part
            start += len(part)

    def reserve(self, rows: int) -> None:
        """Make room for this many rows. Pages that are never written take no memory."""
        if rows > len(self._array):
            array = np.zeros(rows, dtype=self._array.dtype)
            array[: len(self._array)] = self._array
            self._array = array

    def series(self, rows: int) -> pd.Series:
        """Numbers as they are; texts as categories, cleaned, with blanks as nulls."""
        self.reserve(rows)
        array = self._array[:rows]
        if self._texts is None:
            return pd.Series(array, copy=False)
        texts = self._texts.to_numpy(zero_copy_only=False)
        clean = pc.match_substring_regex(self._texts, _CLEAN).to_numpy(zero_copy_only=False)
        texts[~clean] = [cleaned(text) or None for text in texts[~clean]]
        merged, distinct = pd.factorize(texts)
        codes = merged.astype(np.min_scalar_type(-len(merged) - 1))[array]
        categories = pd.Index(distinct, dtype=object)
        return pd.Series(pd.Categorical.from_codes(codes, categories, validate=False), copy=False)
