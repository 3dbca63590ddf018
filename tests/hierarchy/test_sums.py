import numpy as np
import pandas as pd
import pytest

from pyforecast_stack import InputError
from pyforecast_stack.hierarchy.dataset import aggregate, with_future
from pyforecast_stack.hierarchy.structure import columns_of, parse_levels
from pyforecast_stack.intake import to_dataset
from tests.hierarchy.shops import DATES, LEVELS, assert_adds_up, shops


def summed(df, hierarchy=LEVELS, **keywords):
    levels = parse_levels(hierarchy)
    return aggregate(to_dataset(df, levels=columns_of(levels), h=3, **keywords), levels)


def series(dataset, name):
    return list(dataset.ids).index(name)


def messages(dataset, kind):
    return [message for _, own, message in dataset.notes if own == kind]


def test_every_level_is_the_sum_of_the_series_that_had_begun():
    df = shops()
    df = df[(df["store"] != "s2") | (df["ds"] >= DATES[20])]
    dataset = summed(df.sample(frac=1, random_state=0))
    assert list(dataset.ids[:4]) == ["total", "region=north", "region=south", "category=food"]
    assert list(dataset.ids[-8:]) == sorted(set(df["unique_id"]))
    assert_adds_up(dataset.history({"y": dataset.panel.values}), "y")
    assert len(dataset.panel[series(dataset, "region=south/store=s2")]) == 28


@pytest.mark.parametrize("missing", [[25, 26, 27], [46, 47]])
def test_a_gap_or_a_late_figure_is_no_fall_in_the_total(missing):
    df = shops()
    dataset = summed(df.drop(index=missing))
    np.testing.assert_allclose(dataset.panel[0], df.groupby("ds")["y"].sum(), rtol=0.02)
    assert np.isnan(dataset.panel[series(dataset, "n1_food")][missing]).all()


def test_a_date_that_no_part_has_is_a_gap_in_the_sum():
    df = shops()
    dataset = summed(df[(df["region"] == "south") | (df["ds"] != DATES[9])])
    assert list(np.flatnonzero(np.isnan(dataset.panel[series(dataset, "region=north")]))) == [9]
    assert not np.isnan(dataset.panel[0]).any()


def test_a_series_that_stopped_counts_as_zero_unless_the_origin_is_the_tables():
    df = shops()
    cut = df.drop(index=range(40, 48))
    dataset = summed(cut)
    np.testing.assert_allclose(dataset.panel[0], cut.groupby("ds")["y"].sum())
    (message,) = messages(dataset, "stopped")
    assert "'n1_food'" in message
    going_on = summed(cut, origin="table").panel[0]
    np.testing.assert_allclose(going_on, df.groupby("ds")["y"].sum(), rtol=0.02)


def test_a_backtests_sums_know_nothing_after_the_cutoff():
    df = shops().drop(index=[39, 40, 41, *range(48 + 39, 96)])
    df.loc[42, "y"] = 1e6
    history = summed(df).window(8, 3).history
    alone = summed(df[df["ds"] < DATES[40]]).panel
    np.testing.assert_array_equal(history.values, alone.values)


def test_regressors_are_averaged_by_volume_and_text_becomes_shares():
    rows = {"a": (30.0, 2.0, "deal"), "b": (10.0, 6.0, "none")}
    df = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": DATES, "y": y, "price": price, "offer": offer})
        for name, (y, price, offer) in rows.items()
    )
    dataset = summed(df, [[]], regressors=["price", "offer"])
    kinds = dataset.inputs.categories["offer"]
    expected = [3.0, *({"deal": 0.75, "none": 0.25}[kind] for kind in kinds)]
    np.testing.assert_allclose(dataset.panel.regressors[:48], np.tile(expected, (48, 1)))
    plan = df.groupby("unique_id").head(3).drop(columns="y").assign(price=[10.0] * 3 + [2.0] * 3)
    plan["ds"] += pd.DateOffset(years=4)
    np.testing.assert_allclose(with_future(dataset, plan, 3).panel.future_regressors[0, :, 0], 8)


def test_a_sum_has_the_events_that_touch_half_of_its_volume():
    events = pd.DataFrame({"event": "launch", "ds": [DATES[5]], "unique_id": "n1_food"})
    dataset = summed(shops(), events=events)
    panel = dataset.panel
    cover = panel.context.events.cover(panel.numbers, *dataset.calendar.spans(panel.starts + 5))
    touched = set(dataset.ids[cover[:, 0] > 0])
    assert touched == {"n1_food", "region=north/store=n1"}


def moved(df):
    return df.assign(
        region=df["region"].mask((df["store"] == "n2") & (df["ds"] > DATES[30]), "south")
    )


def with_total(df, label):
    rows = df[df["region"] == "north"].groupby(["ds", "category"], as_index=False)["y"].sum()
    rows = rows.assign(unique_id="x_" + rows["category"], region="north", store=label)
    return pd.concat([df, rows])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (moved, "n2_food.*north.*south"),
        (lambda df: moved(df).drop(columns="unique_id"), "'n2' is in more than one region"),
        (
            lambda df: df.assign(region=df["region"].mask(df["store"] == "s1")),
            "s1_food.*no 'region'",
        ),
        (lambda df: with_total(df, "Total"), "counted twice"),
        (lambda df: with_total(df, None), "totals of other rows"),
        (lambda df: df.replace({"unique_id": {"n1_food": "total"}}), "rename it"),
        (lambda df: df.drop(columns="store"), "store"),
    ],
)
def test_a_table_whose_sums_would_be_wrong_is_refused(spoil, words):
    with pytest.raises(InputError, match=words):
        summed(spoil(shops()))


def test_what_may_be_a_fault_is_reported():
    assert not summed(shops()).notes
    assert "counted twice" in messages(summed(with_total(shops(), "Nord")), "total")[0]
    df = shops()
    df.loc[df["unique_id"] == "n2_toys", "region"] = "south"
    assert "'n2' is in more than one region" in messages(summed(df), "two parents")[0]


def test_labels_that_repeat_under_every_parent_are_no_fault():
    df = shops()
    assert not summed(df.assign(store=df["store"].str[1].astype(int))).notes
