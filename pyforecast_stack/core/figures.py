"""The look that all plots share."""

from __future__ import annotations

import io
from typing import Any

from matplotlib.figure import Figure

#: Okabe and Ito's palette, which stays distinct for colour-blind readers.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#7F7F7F", "#B8A800")
INK = "#222222"


class _Figure(Figure):
    """A figure that shows itself in a notebook, though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (7.5, 4.0)
) -> tuple[Figure, list[Any]]:
    """A figure and its axes as a flat list. It needs no screen and leaves pyplot alone."""
    figure = _Figure(figsize=size, dpi=110, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
        one.set_prop_cycle(color=COLOURS)
        one.grid(color="#E6E6E6", linewidth=0.7)
        one.set_axisbelow(True)
    return figure, axes


def new_panels(
    count: int, columns: int, size: tuple[float, float], margin: tuple[float, float] = (0.0, 0.0)
) -> tuple[Figure, list[Any]]:
    """As `new_figure`, for `count` panels of one `size` in up to `columns` columns."""
    columns = min(columns, count)
    rows = -(-count // columns)
    whole = (margin[0] + size[0] * columns, margin[1] + size[1] * rows)
    figure, axes = new_figure(rows, columns, whole)
    for unused in axes[count:]:
        unused.set_visible(False)
    return figure, axes[:count]


def plain(text: object) -> str:
    """A user's text as a label, without matplotlib reading its dollar signs as mathematics."""
    return str(text).replace("$", r"\$")
