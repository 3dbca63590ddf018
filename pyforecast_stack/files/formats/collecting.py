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


def cleaned(cell: str) -> str:
    """A cell without stray spaces, invisible marks and spreadsheets' escapes."""
    cell = unicodedata.normalize("NFC", cell.strip().strip("\ufeff\u200b\x1a\0").strip())
    escaped = _ESCAPED.fullmatch(cell) if cell.startswith(("'", "=")) else None
    return escaped[1] or escaped[2] if escaped else cell


class Cells:
    """A growing column of numbers, or of texts as numbers into the distinct ones."""

    def __init__(self, numeric: bool = False) -> None:
        self._texts = None if numeric else pa.array([""])
        self._array = np.zeros(0, dtype=np.float64 if numeric else np.int32)

    def extend(self, cells: pa.Array, start: int) -> None:
        """Add floats, or dictionary-encoded texts, from row `start`. Rows passed over are blank."""
        if self._texts is None:
            values = cells.to_numpy(zero_copy_only=False)
        else:
            known = pc.index_in(cells.dictionary, self._texts)
            new = known.is_null().to_numpy(zero_copy_only=False)
            codes = np.where(new, len(self._texts) + np.cumsum(new) - 1, known.fill_null(0))
            self._texts = pa.concat_arrays([self._texts, cells.dictionary.filter(new)])
            values = codes[cells.indices.to_numpy()]
        end = start + len(values)
        if end > len(self._array):
            self.reserve(end + start // 2)
        self._array[start:end] = values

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
        texts = [cleaned(text) or None for text in self._texts.to_pylist()]
        merged, distinct = pd.factorize(np.array(texts, dtype=object))
        codes = merged.astype(np.min_scalar_type(-len(merged) - 1))[array]
        categories = pd.Index(distinct, dtype=object)
        return pd.Series(pd.Categorical.from_codes(codes, categories, validate=False), copy=False)
