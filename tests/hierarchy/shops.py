"""A small hierarchy for tests, and a plain check that a table of results adds up."""

import numpy as np
import pandas as pd

STORES = {"n1": "north", "n2": "north", "s1": "south", "s2": "south"}
LEVELS = "region/store * category"
COLUMNS = ["region", "store", "category"]
DATES = pd.date_range("2019-01-01", periods=48, freq="MS")


def shops(seed=0, noise=3.0):
    """Two categories in four stores, which share a season and some of their noise."""
    random, parts = np.random.default_rng(seed), []
    shared = 10 * np.sin(np.arange(48) * np.pi / 6) + random.normal(0, noise, 48)
    for place, (store, region) in enumerate(STORES.items()):
        for category, size in (("food", 200.0), ("toys", 110.0)):
            labels = {"region": region, "store": store, "category": category}
            y = size + 17 * place + shared + random.normal(0, noise, 48)
            parts.append(
                pd.DataFrame({"unique_id": f"{store}_{category}", **labels, "ds": DATES, "y": y})
            )
    return pd.concat(parts, ignore_index=True)


def assert_adds_up(table, value, keys=("ds",), columns=COLUMNS):
    """Each row with a blank level is the sum of the complete rows that match its other levels."""
    blanks = table[list(columns)].isna()
    bottom = table[~blanks.any(axis=1)]
    assert 0 < len(bottom) < len(table)
    for _, pattern in blanks.drop_duplicates().iterrows():
        by = [*pattern.index[~pattern], *keys]
        rows = table[(blanks == pattern).all(axis=1)].set_index(by)[value]
        expected = bottom.groupby(by)[value].sum()
        assert len(rows) == len(expected)
        np.testing.assert_allclose(rows, expected.loc[rows.index], rtol=1e-9, atol=1e-9)


def of(table, name, column):
    return table.loc[table["unique_id"] == name, column].to_numpy()
