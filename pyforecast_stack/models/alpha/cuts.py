"""Ways to cut the rows before an origin into windows."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from numbers import Integral

from pyforecast_stack.core.errors import InputError

#: Each window as (far, near): it holds the rows from `far` before the origin up to `near` before.
Spans = tuple[tuple[int, int], ...]
Cut = Callable[[int, int], Iterable[tuple[int, int]]]

CUTS: dict[str, Cut] = {
    "nested": lambda count, size: [(size * (i + 1), 0) for i in range(count)],
    # Slices that count both ends. The thesis's tables come out with these, not with its text's.
    "inclusive": lambda count, size: [(size * (i + 1) + 1, 0) for i in range(count)],
    "adjacent": lambda count, size: [(size * (i + 1), size * i) for i in range(count)],
    "overlapping": lambda count, size: [
        (size * i // 2 + size, size * i // 2) for i in range(count)
    ],
}


def cut_windows(cut: str | Cut, count: int, size: int) -> Spans:
    """The windows that a named cut, or the user's function, makes."""
    given = (CUTS[cut] if isinstance(cut, str) else cut)(count, size)
    try:
        spans = [(far, near) for far, near in given]
    except (TypeError, ValueError):
        spans = []
    whole = all(isinstance(end, Integral) for span in spans for end in span)
    if not (spans and whole and all(far > near >= 0 for far, near in spans)):
        raise InputError(
            f"windows({count}, {size}) returned {given!r}. It must return pairs (far, near) of "
            "whole numbers with far > near >= 0, as in [(8, 0), (16, 0)]"
        )
    return tuple((int(far), int(near)) for far, near in spans)
