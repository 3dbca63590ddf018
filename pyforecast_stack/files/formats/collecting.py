"""Collecting the cells of a text file, a batch at a time, in little memory."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pyforecast_stack.tables.codes import gather
from pyforecast_stack.tables.vocabulary import Vocabulary

# How spreadsheets are told that a cell is text: '=1+1 and ="007".
_ESCAPED = re.compile(r"""'('*[-=+@].*)|="(.*)\"""", re.DOTALL)
_CLEAN = r"^[0-9A-Za-z]([ -~]*[!-~])?$"


def cleaned(cell: str) -> str:
    """A cell without stray spaces, invisible marks and spreadsheets' escapes."""
    cell = unicodedata.normalize("NFC", cell.strip().strip("\ufeff\u200b\x1a\0").strip())
    escaped = _ESCAPED.fullmatch(cell) if cell.startswith(("'", "=")) else None
    return escaped[1] or escaped[2] if escaped else cell


class Cells:
    """A growing column of numbers, or of texts as numbers into the distinct ones."""

    def __init__(self, numeric: bool = False) -> None:
        self._vocabulary = None if numeric else Vocabulary()
        self._array: NDArray[Any] = np.zeros(0, dtype=np.float64 if numeric else np.int8)
        self._filled = 0

    def extend(self, cells: pa.ChunkedArray, start: int) -> None:
        """Add floats or texts from row `start`. Rows that are passed over are blank."""
        if start + len(cells) > len(self._array):
            self.reserve(start + len(cells) + start // 2)
        if self._vocabulary is None:
            parts = [chunk.to_numpy(zero_copy_only=False) for chunk in cells.chunks]
        else:
            parts = [self._vocabulary.numbers(cells)]
            # The narrowest type that holds the numbers, as pandas keeps categories in.
            self._move(len(self._array), np.min_scalar_type(-len(self._vocabulary) - 2))
        for part in parts:
            self._array[start : start + len(part)] = part
            start += len(part)
        self._filled = start

    def reserve(self, rows: int) -> None:
        """Make room for this many rows. Pages that are never written take no memory."""
        self._move(max(rows, len(self._array)), self._array.dtype)

    def _move(self, rows: int, dtype: np.dtype[Any]) -> None:
        if (rows, dtype) != (len(self._array), self._array.dtype):
            array = np.zeros(rows, dtype=dtype)
            array[: self._filled] = self._array[: self._filled]
            self._array = array

    def series(self, rows: int) -> pd.Series:
        """Numbers as they are; texts as categories, cleaned, with blanks as nulls. Call it once."""
        self.reserve(rows)
        array = self._array[:rows]
        if self._vocabulary is None:
            return pd.Series(array, copy=False)
        texts = self._vocabulary.texts.to_numpy()
        clean = pc.match_substring_regex(self._vocabulary.texts, _CLEAN).to_numpy()
        if clean.all():
            codes, distinct = np.subtract(array, 1, out=array), texts
        else:
            texts[~clean] = [cleaned(text) or None for text in texts[~clean]]
            merged, distinct = pd.factorize(texts)
            codes = gather(np.r_[-1, merged].astype(array.dtype), array)
        categories = pd.Index(distinct, dtype=object)
        return pd.Series(pd.Categorical.from_codes(codes, categories, validate=False), copy=False)
