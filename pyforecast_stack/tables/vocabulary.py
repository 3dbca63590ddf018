"""Numbering the distinct texts of a long column, a part at a time."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.tables.codes import BATCH, batches

Keys = NDArray[np.uint64]
Numbers = NDArray[np.int32]

# Every key is as wide as the longest, so texts of this many bytes go into a dict instead.
_LONG = 64
# With a quarter of the slots in use at most, seven texts in eight are found at the first probe.
_SLOTS_A_TEXT = 4
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


class Vocabulary:
    """Numbers texts from 1, in the order in which they first appear. Nulls are 0.

    It is a hash table with linear probing, searched for a batch of cells at once. Arrow's own
    takes three times as long over many distinct texts, and cannot be kept between calls.
    """

    def __init__(self) -> None:
        self._parts: list[pa.Array] = []
        self._count = 1
        # A row for each number. No text has the key of 0, which marks a free slot.
        self._keys: Keys = np.array([[0x100]], dtype=np.uint64)
        self._slots: Numbers = np.zeros(2, dtype=np.int32)
        self._long: dict[str, int] = {}

    def __len__(self) -> int:
        return self._count - 1

    @property
    def texts(self) -> pa.ChunkedArray:
        """The texts with the numbers 1, 2 and so on."""
        return pa.chunked_array(self._parts, pa.large_string())

    def numbers(self, cells: pa.ChunkedArray) -> Numbers:
        """The number of each of these cells, which hold valid UTF-8."""
        if len(cells) < BATCH or _changes(cells[:1000]).mean() > 0.25:
            return self._in_batches(cells)
        # Comparing neighbours is faster still, where equal cells stand together.
        changes = _changes(cells)
        lengths = np.diff(np.flatnonzero(changes), append=len(cells))
        return np.repeat(self._in_batches(cells.filter(changes)), lengths)

    def _in_batches(self, cells: pa.ChunkedArray) -> Numbers:
        numbers = np.zeros(len(cells), dtype=np.int32)
        for rows in batches(len(cells)):
            batch = pa.concat_arrays(cells[rows].chunks)
            if batch.null_count < len(batch):
                valid = np.asarray(batch.is_valid()) if batch.null_count else slice(None)
                numbers[rows][valid] = self._of_batch(batch.drop_null())
        return numbers

    def _of_batch(self, cells: pa.Array) -> Numbers:
        keys = _keys_of(cells, self._keys.shape[1])
        if wider := keys.shape[1] - self._keys.shape[1]:
            self._keys = np.hstack([self._keys, np.zeros((len(self._keys), wider), np.uint64)])
        numbers = self._find(keys, self._first_slots(keys))
        if len(unknown := np.flatnonzero(numbers == 0)):
            encoded = cells.take(unknown).dictionary_encode()
            numbers[unknown] = self._add(encoded.dictionary).take(encoded.indices.to_numpy())
        return numbers

    def _first_slots(self, keys: Keys) -> IntArray:
        hashes = np.zeros(len(keys), dtype=np.uint64)
        # From the last word, so that the zeros which widen a key leave its hash as it is.
        for word in keys.T[::-1]:
            hashes ^= word
            hashes *= _GOLDEN_RATIO
            hashes ^= hashes >> np.uint64(32)
        hashes *= _GOLDEN_RATIO
        hashes >>= np.uint64(65 - len(self._slots).bit_length())
        return hashes.view(np.int64)

    def _find(self, keys: Keys, slots: IntArray) -> Numbers:
        """The number of each key, or 0 if it is not in the table."""
        numbers = self._slots.take(slots)
        rows = self._taken_by_others(numbers, keys)
        slots = slots.take(rows)
        while len(rows):
            slots += 1
            numbers[rows] = found = self._slots.take(slots, mode="wrap")
            again = self._taken_by_others(found, keys.take(rows, axis=0))
            rows, slots = rows.take(again), slots.take(again)
        return numbers

    def _taken_by_others(self, numbers: Numbers, keys: Keys) -> IntArray:
        differs = self._keys.take(numbers, axis=0) != keys
        rows = np.flatnonzero(differs.view(f"u{keys.shape[1]}") != 0)
        return rows[numbers.take(rows) > 0]

    def _add(self, texts: pa.Array) -> Numbers:
        """The numbers of distinct texts that are not in the table. Long ones may be known."""
        long = np.flatnonzero(pc.binary_length(texts).to_numpy() >= _LONG)
        spelled = texts.take(long).to_pylist()
        numbers = np.zeros(len(texts), dtype=np.int32)
        numbers[long] = [self._long.get(text, 0) for text in spelled]
        new = np.flatnonzero(numbers == 0)
        first, self._count = self._count, self._count + len(new)
        numbers[new] = np.arange(first, self._count)
        self._long.update(zip(spelled, numbers[long].tolist(), strict=True))
        if len(new):
            self._parts.append(texts.take(new).cast(pa.large_string()))
            self._store(_keys_of(self._parts[-1], self._keys.shape[1]), first)
        return numbers

    def _store(self, keys: Keys, first: int) -> None:
        """Put the latest keys, numbered from `first`, into the table."""
        if self._count > len(self._keys):
            earlier, size = self._keys[:first], 1 << self._count.bit_length()
            self._keys = np.zeros((size, keys.shape[1]), dtype=np.uint64)
            self._keys[:first] = earlier
        self._keys[first : self._count] = keys
        if len(self._slots) != _SLOTS_A_TEXT * len(self._keys):
            self._slots, first = np.zeros(_SLOTS_A_TEXT * len(self._keys), dtype=np.int32), 1
        numbers = np.arange(first, self._count, dtype=np.int32)
        if self._long:
            numbers = numbers[self._keys.view(np.uint8)[numbers, _LONG - 1] == 0]
        slots = self._first_slots(self._keys.take(numbers, axis=0))
        while len(numbers):
            free = self._slots.take(slots) == 0
            self._slots[slots[free]] = numbers[free]
            left = self._slots.take(slots) != numbers
            numbers, slots = numbers[left], (slots[left] + 1) % len(self._slots)


def _changes(cells: pa.ChunkedArray) -> NDArray[np.bool_]:
    """Which cells differ from the one before."""
    return np.r_[True, pc.not_equal(cells[1:], cells[:-1]).fill_null(True).to_numpy()]


def _keys_of(cells: pa.Array, least_words: int) -> Keys:
    """The first bytes of each text as a row of 1, 2, 4 or 8 integers.

    UTF-8 has no byte 0xFF, so once the bits are inverted, zeros can only be padding.
    """
    kind = np.int64 if pa.types.is_large_string(cells.type) else np.int32
    offsets = np.frombuffer(cells.buffers()[1], kind, cells.offset + len(cells) + 1)[cells.offset :]
    lengths = np.diff(offsets)
    longest = int(lengths.max())
    words = max(least_words, next((n for n in (1, 2, 4) if longest <= 8 * n), _LONG // 8))
    data = np.zeros(offsets[-1] - offsets[0] + 8 * words, dtype=np.uint8)
    if longest:
        text = np.frombuffer(cells.buffers()[2], np.uint8, offsets[-1])[offsets[0] :]
        np.invert(text, out=data[: len(text)])
    windows: Any = np.ndarray(len(data) - 8 * words + 1, f"V{8 * words}", data, strides=(1,))
    if longest and longest == lengths.min():
        picked = windows[:-1:longest].copy()
    else:
        picked = windows[(offsets[:-1] - offsets[0]).astype(np.intp)]
    keys = picked.view(np.uint64).reshape(-1, words)
    keys &= _masks(words).take(lengths, axis=0, mode="clip")
    return keys


@cache
def _masks(words: int) -> Keys:
    """For each length, the bits of a key that such a text fills."""
    return (np.tri(8 * words + 1, 8 * words, -1, dtype=np.uint8) * np.uint8(255)).view(np.uint64)
