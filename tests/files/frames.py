"""Small tables, and what a dataset makes of them."""

import numpy as np
import pandas as pd


def frame(dates, name="a", **columns):
    return pd.DataFrame(
        {"unique_id": name, "ds": dates, "y": np.arange(len(dates)) + 1.0, **columns}
    )


def ahead(dataset, h):
    """The next `h` times of every series."""
    positions = (dataset.panel.ends[:, None] + np.arange(h)).ravel()
    return dataset.table(np.repeat(dataset.panel.numbers, h), {"ds": positions}, {})


def kinds(dataset):
    return [kind for _, kind, _ in dataset.notes]
