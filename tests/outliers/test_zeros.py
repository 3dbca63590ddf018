"""Zeros before a launch, of closures and of slow demand are told apart."""

import numpy as np
import pytest

from pyforecast_stack.core.panel import Panel
from pyforecast_stack.outliers import discount
from pyforecast_stack.outliers.zeros import read_zeros
from tests.outliers.histories import SHAPES, history, panel_of


@pytest.mark.parametrize("freq", SHAPES)
def test_zeros_before_a_launch_are_dropped(freq):
    dates, values = history(freq)
    launch = len(values) * 6 // 10
    values[:launch] = 0
    panel = panel_of(dates, values)
    found = discount(panel)
    assert np.array_equal(found.trimmed[0], values[launch:])
    assert found.trimmed.ends == panel.ends
    assert not read_zeros(panel).intermittent


def test_a_slow_mover_keeps_the_leading_zeros_that_chance_explains():
    demand = np.tile([1.0, 0, 0, 0, 2, 0, 0, 0, 0, 0], 6)
    panel = Panel.from_arrays([np.append(np.zeros(count), demand) for count in (6, 60)])
    assert list(discount(panel).starts) == [0, 60]


@pytest.mark.parametrize(
    ("freq", "closed"),
    [
        ("h", lambda dates: (dates.hour < 8) | (dates.hour > 17)),
        ("h", lambda dates: (dates.hour < 8) | (dates.day_of_week > 4)),
        ("D", lambda dates: dates.day_of_week > 4),
        ("D", lambda dates: dates.day_of_week != 2),
        ("D", lambda dates: (dates.month < 4) | (dates.month > 9)),
        ("W", lambda dates: (dates.month < 5) | (dates.month > 9)),
        ("MS", lambda dates: dates.month == 8),
        ("MS", lambda dates: (dates.month < 5) | (dates.month > 9)),
    ],
)
def test_closures_are_neither_odd_nor_intermittent(freq, closed):
    dates, values = history(freq)
    values[closed(dates)] = 0
    panel = panel_of(dates, values)
    assert np.array_equal(discount(panel).panel[0], values)
    assert not read_zeros(panel).intermittent


def test_a_stock_out_is_mended_between_closed_days():
    dates, values = history("D")
    values[dates.day_of_week == 6] = 0
    spoiled = values.copy()
    spoiled[700:716] = 0
    assert discount(panel_of(dates, spoiled)).panel[0] == pytest.approx(values, rel=0.15)


def test_intermittence_is_decided_for_each_series_and_its_zeros_are_kept():
    rng, (dates, fast) = np.random.default_rng(0), history("W")
    weeks, sold = np.arange(len(fast)), rng.random(len(fast)) < 0.3
    slow = [rng.poisson(0.2, len(fast)), sold * fast, sold - 1.0 * (weeks % 90 == 50)]
    slow += [fast * (weeks < 170), 0 * fast]
    stocked_out = fast * ~(((weeks > 40) & (weeks < 65)) | ((weeks > 120) & (weeks < 145)))
    panel = panel_of(dates, *slow, fast, stocked_out, rng.poisson(4, len(fast)))
    assert list(read_zeros(panel).intermittent) == [True] * 5 + [False] * 3
    found = discount(panel).panel
    assert [index for index in range(8) if np.any(found[index] != panel[index])] == [6]


def test_a_typing_error_in_a_slow_mover_is_discounted():
    demand = np.random.default_rng(0).poisson(0.4, 150).astype(float)
    spoiled = demand.copy()
    spoiled[140] = 200
    mended = discount(Panel.from_arrays([spoiled], (52.18,))).panel[0]
    assert mended[140] <= 3
    assert np.array_equal(np.delete(mended, 140), np.delete(demand, 140))
