"""What is done to long columns in batches, against slow and obvious versions of the same."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyforecast_stack.core.times import Times
from pyforecast_stack.tables.codes import BATCH, in_sorted_order, in_use
from pyforecast_stack.tables.frames import Style, factorized
from pyforecast_stack.tables.observations import Observations
from pyforecast_stack.tables.vocabulary import Vocabulary

TEXTS = st.builds(
    lambda length, end: "x" * length + end,
    st.sampled_from([0, 6, 7, 14, 15, 30, 31, 61, 62, 63, 100]),
    st.text("ab\0é", max_size=3),
)


@settings(deadline=None, max_examples=60)
@given(
    st.lists(st.lists(st.none() | TEXTS, max_size=30), max_size=5),
    st.sampled_from([pa.string(), pa.large_string()]),
)
def test_texts_of_any_length_keep_the_number_of_their_first_appearance(parts, kind):
    vocabulary, known = Vocabulary(), {None: 0}
    for part in parts:
        found = vocabulary.numbers(pa.chunked_array([["skipped", *part]], kind)[1:])
        assert found.tolist() == [known.setdefault(text, len(known)) for text in part]
    assert vocabulary.texts.to_pylist() == list(known)[1:]


@pytest.mark.parametrize("run", [1, 20])
@pytest.mark.parametrize("dtype", ["string[pyarrow]", "datetime64[s]"])
def test_a_long_column_is_coded_as_pandas_codes_it(run, dtype):
    numbers = np.random.default_rng(0).integers(30_000, size=3 * BATCH // run).repeat(run)
    cells = pd.Series(numbers.astype(str if "string" in dtype else dtype), dtype=dtype)
    cells = cells.mask(numbers % 50 == 0)
    (codes, distinct), expected = factorized(cells), pd.factorize(cells)
    np.testing.assert_array_equal(codes, expected[0])
    pd.testing.assert_index_equal(distinct, expected[1])


@pytest.mark.parametrize(
    "cells", [["b", "\U0001f600", "", "\uffff", "é", "B"], ["b", "\udc80", "a"]]
)
def test_texts_are_sorted_as_python_sorts_them(cells):
    codes, found = in_sorted_order(np.array([0, -1, 2]), np.array(cells, dtype=object))
    assert found.tolist() == sorted(cells)
    assert codes.tolist() == [sorted(cells).index(cells[0]), -1, sorted(cells).index(cells[2])]


def test_a_number_is_in_use_even_if_only_the_last_row_has_it():
    assert in_use(np.r_[np.tile([0, -1], 4 * BATCH), 2], 4).tolist() == [True, False, True, False]


@pytest.mark.parametrize(("share", "repeats"), [(1, 0), (0.7, 0), (0.7, 5), (0.1, 0)])
def test_shuffled_rows_are_ordered_by_series_then_time_then_row(share, repeats):
    random = np.random.default_rng(0)
    cells = random.permutation(3_000 * 50)[: int(share * 3_000 * 50)]
    series, when = np.divmod(np.r_[cells, cells[:repeats]].astype(np.int32), 50)
    values, times = random.random(len(when)), Times(np.arange(50), False, "int64")
    rows = Observations(np.arange(3_000), series, times, when, values, str, {"x": -values})
    found, order = rows.in_order(), np.lexsort((when, series))
    np.testing.assert_array_equal(
        [found.origin, found.series, found.when, found.values, found.extras["x"]],
        [order, series[order], when[order], values[order], -values[order]],
    )


def test_ids_that_come_in_runs_are_written_in_every_row():
    ids = np.array(["north", "", "Zürich"], dtype=object)
    numbers = np.repeat([2, 0, 1, 2], [BATCH, 1, 7, 3])
    column = Style(id_dtype="string[pyarrow]").id_column(ids, numbers)
    pd.testing.assert_series_equal(column, pd.Series(ids[numbers], dtype="string[pyarrow]"))
