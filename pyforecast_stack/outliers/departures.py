"""Following each series' level, and finding the runs of values that depart from it.

The level is a random walk under noise, followed by a Kalman filter. When a value leaves the
filter's band, the filter waits. If the series comes back, the run was passing: a spike is such a
run of one value. If it stays away, the level has changed. If the history ends first, it may be
either, and the kernel gives the probability.
"""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.features.compiled import kernel
from pyforecast_stack.outliers.decomposition import SHORT_LAG
from pyforecast_stack.outliers.medians import select

# In standard deviations: where a run begins, where it ends, and how far its mean must lie.
_LEAVES, _RETURNS, _ODD = 3.0, 1.5, 5.0
# A run is left alone if it is within this much, in logs, unless it is this many deviations off.
_SLIGHT, _GLARING = 0.2, 15.0
# A run is also over when its depth falls to this share.
_RECOVERED = 0.3
#: What `scan` writes for a value: ordinary, in a run that passed, or in one that ends the series.
ORDINARY, PASSING, OPEN = 0, 1, 2


@kernel("f8, f8, f8")
def _wander(steps: float, walk: float, far_walk: float) -> float:
    """The variance that the level gains in this many steps."""
    return walk * min(steps, SHORT_LAG) + far_walk * max(steps - SHORT_LAG, 0.0)


@kernel("f8, f8, f8, f8, f8")
def _new_level(count: float, depth: float, spread: float, walk: float, patience: float) -> float:
    """The probability that `count` last values, this far from the level, are a new one.

    The odds grow with the run's length and with how much of the series' usual movement lasts.
    They fall with its depth, since errors are often tenfold and changes of level seldom are, and
    with its spread, since a level holds still.
    """
    log_odds = 3.0 * np.log(2.2 * count / patience) + 1.5 * (min(walk, 1.0) - 0.1)
    log_odds -= 1.6 * max(min(abs(depth), 2.0) - 0.7, -0.4) + min(spread, 1.0)
    return 1 / (1 + np.exp(-log_odds))


@kernel("vector, vector, vector, i8[::1], f8, f8, f8, f8, vector, i1[::1], vector")
def scan(
    rest: FloatArray,
    deviation: FloatArray,
    doubt: FloatArray,
    rows: IntArray,
    walk: float,
    far_walk: float,
    patience: float,
    longest: float,
    work: FloatArray,
    marks: IntArray,
    ending: FloatArray,
) -> None:
    """Mark the odd runs among one series' `rows`, none of which is NaN.

    `ending` receives the probability that an open run is a new level, and the run's depth.
    """
    count, noise = len(rows), max((1 - walk) / 2, 0.02)
    for i in range(min(count, 5)):
        work[i] = rest[rows[i]]
    level, variance = select(work, min(count, 5), 0.5), noise / 3 + 2 * walk
    i, last, reset = 0, rows[0], -1
    onset, onset_level, onset_side = 0, level, 0.0
    while i < count:
        row = rows[i]
        unit = deviation[row] ** 2
        ahead = variance + _wander(row - last, walk, far_walk)
        score = (rest[row] - level) / np.sqrt(unit * (ahead + noise) + doubt[row])
        side = 1.0 if score > 0 else -1.0
        # A slump that sets in gradually began where the values first leaned its way.
        if abs(score) < _RETURNS or side != onset_side or i - onset > SHORT_LAG:
            onset, onset_level, onset_side = i, level, side if abs(score) >= _RETURNS else 0.0
        if abs(score) > _LEAVES:
            end, fallback, peak, previous = i, -1, 0.0, 0.0
            while end < count and rows[end] - row <= longest:
                band = _RETURNS * np.sqrt(
                    unit * (variance + noise + _wander(rows[end] - last, walk, far_walk))
                )
                band = max(band, _RECOVERED * previous)
                depth = side * (rest[rows[end]] - onset_level)
                following = side * (rest[rows[min(end + 1, count - 1)]] - onset_level)
                if end > i and depth < band and (following < band or end - i <= 2):
                    break
                if fallback < 0 and max(depth, following) < _RECOVERED * peak:
                    fallback = end
                peak, previous = max(peak, depth), depth
                end += 1
            returned = end < count and rows[end] - row <= longest
            if not returned and fallback > 0:
                end, returned = fallback, True
            length, mean, doubts, spread = end - i, 0.0, 0.0, 0.0
            for j in range(i, end):
                mean += (rest[rows[j]] - onset_level) / length
                doubts += doubt[rows[j]] / length
            steps = (rows[end - 1] - row) / 2 + row - last
            error = np.sqrt(
                unit * (variance + noise / length + _wander(steps, walk, far_walk))
                + (doubts if returned else 0.0)
            )
            odd = abs(mean) > max(_ODD * error, min(_SLIGHT, _GLARING * error))
            if odd and returned:
                deep = _RECOVERED * peak
                while onset < i and (length < 3 or side * (rest[rows[onset]] - onset_level) > deep):
                    onset += 1
                for j in range(onset, end):
                    marks[rows[j]] = PASSING
                level = level if onset == i else onset_level
                i, onset_side = end, 0.0
                continue
            if odd and end == count and length <= 3 * patience and i > 2 * length:
                for j in range(length):
                    work[j] = rest[rows[i + j]]
                middle = select(work, length, 0.5)
                for j in range(length):
                    spread += abs(work[j] - middle) / length / abs(mean)
                ending[0] = _new_level(length, middle - level, spread, walk, patience)
                ending[1] = middle - level
                for j in range(i, end):
                    marks[rows[j]] = OPEN
                if ending[0] < 0.5:
                    return
            if not returned and abs(score) > _ODD and reset != i and i + 3 < count:
                for j in range(3):
                    work[j] = rest[rows[i + 1 + j]]
                level, variance = select(work, 3, 0.5), noise / 2 + walk
                reset, onset_side = i, 0.0
                # A value that overshoots the new level is judged again, against that.
                if side * (rest[row] - level) < 0:
                    i, last = i + 1, row
                continue
        gain = ahead / (ahead + noise + doubt[row] / unit)
        gain = 1.0 if abs(score) > _ODD else gain
        level += gain * (rest[row] - level)
        variance, last = min(ahead, noise) if gain == 1 else (1 - gain) * ahead, row
        i += 1


@kernel("vector, vector, vector, i8[::1], vector, vector, f8, f8, vector, i8[::1], i1[::1], matrix")
def scan_all(
    rest: FloatArray,
    deviation: FloatArray,
    doubt: FloatArray,
    offsets: IntArray,
    walk: FloatArray,
    far_walk: FloatArray,
    patience: float,
    longest: float,
    work: FloatArray,
    rows: IntArray,
    marks: IntArray,
    endings: FloatArray,
) -> None:
    """`scan` every series that has enough values to judge by."""
    for one in range(len(walk)):
        count = 0
        for row in range(offsets[one], offsets[one + 1]):
            if not np.isnan(rest[row] + deviation[row]):
                rows[count] = row
                count += 1
        if count >= 6:
            most = min(longest, 0.4 * (offsets[one + 1] - offsets[one]))
            scan(
                rest, deviation, doubt, rows[:count], walk[one], far_walk[one], patience, most,
                work, marks, endings[one],
            )  # fmt: skip


@kernel("vector, i8[::1], vector, vector")
def bridge(rest: FloatArray, offsets: IntArray, walk: FloatArray, level: FloatArray) -> None:
    """Write the smoothed level of each series, which runs straight across its NaN."""
    for one in range(len(walk)):
        first, end = offsets[one], offsets[one + 1]
        noise, estimate, variance = max((1 - walk[one]) / 2, 0.02), np.nan, np.inf
        variances = np.empty(end - first)
        for row in range(first, end):
            variance += walk[one]
            if not np.isnan(rest[row]):
                gain = 1 / (1 + noise / variance)
                estimate = rest[row] if gain == 1 else estimate + gain * (rest[row] - estimate)
                variance = gain * noise
            level[row], variances[row - first] = estimate, variance
        for row in range(end - 2, first - 1, -1):
            gain = 1 / (1 + walk[one] / variances[row - first])
            own = level[row + 1] if gain == 1 else level[row]
            level[row] = own + gain * (level[row + 1] - own)
