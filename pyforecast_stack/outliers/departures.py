"""Following each series' level, and finding the runs of values that depart from it.

The level is a random walk under noise, followed by a Kalman filter. When a value leaves the
filter's band, the filter waits. If the series comes back, the run was passing: a spike is such a
run of one value. If it stays away, the level has changed. If the history ends first, it may be
either, and the kernel gives the probability.

The thresholds were chosen on made-up faults and on validation windows of the competition sets.
"""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.features.compiled import kernel
from pyforecast_stack.outliers.decomposition import SHORT_LAG
from pyforecast_stack.outliers.medians import select

# In standard deviations: where a run begins, where it ends, and how far its mean must lie.
_LEAVES, _RETURNS, _ODD = 2.0, 1.5, 5.0
# Errors are often tenfold, so the last of these falls by up to this much from 1 to 2 in logs.
_GROSS = 1.7
# A run is left alone if it is within this much, in logs, unless it is this many deviations off.
_SLIGHT, _GLARING = 0.2, 15.0
# A run is also over when its depth falls to this share.
_RECOVERED = 0.3
# Above this probability, a new level is no longer in doubt.
_SETTLED = 0.97
# The longest run that can pass, in years and at least in steps: the pandemic's slump in travel.
_LONGEST_YEARS, _LONGEST_STEPS = 2.6, 5
_FEWEST_VALUES = 6
#: What `scan_all` writes for a value in a run that passed, and in one that ends the series.
PASSING, OPEN = 1, 2


@kernel("f8, f8, f8")
def _wander(steps: float, walk: float, far_walk: float) -> float:
    """The variance that the level gains in this many steps."""
    early = min(walk, 1.0) * min(steps, 1.0) + walk * max(min(steps, SHORT_LAG) - 1, 0.0)
    return early + far_walk * max(steps - SHORT_LAG, 0.0)


@kernel("f8, f8, f8, f8, f8, f8")
def _new_level(
    count: float, depth: float, spread: float, walk: float, patience: float, year: float
) -> float:
    """The probability that `count` last values, this far from the level, are a new one.

    The odds grow with the run's length and with how much of the series' usual movement lasts.
    They fall with its depth, since errors are often tenfold and changes of level seldom are, and
    with its spread, since a level holds still. `year` is the number of steps in one.
    """
    # Where changes usually last, one that has held for a whole year seldom passes.
    patience -= min(walk, 1.0) * max(patience - 1.3 * year, 0.0)
    gross = min(max(depth - 0.7, -0.4), 1.3)
    log_odds = 3.0 * np.log(2.2 * count / patience) - 1.6 * gross - min(spread, 1.0)
    log_odds += 2.0 * (min(walk, 1.0) - 0.1) * min(1.0, 1 - gross / 1.3)
    return 1 / (1 + np.exp(-log_odds))


@kernel("vector, i8[::1], i8, i8, vector")
def _median(rest: FloatArray, rows: IntArray, begin: int, end: int, work: FloatArray) -> float:
    for i in range(begin, end):
        work[i - begin] = rest[rows[i]]
    return select(work, end - begin, 0.5)


@kernel("vector, i8[::1], i8[::1], i8, i8, vector")
def _norm(
    rest: FloatArray, rows: IntArray, marks: IntArray, end: int, span: int, work: FloatArray
) -> float:
    """The median of a sample of the `span` values before `end` that are not odd."""
    count = 0
    for i in range(max(end - span, 0), end, 1 + span // 60):
        if marks[rows[i]] != PASSING:
            work[count] = rest[rows[i]]
            count += 1
    return select(work, count, 0.5)


@kernel("vector, i8[::1], i8, f8, f8, f8, f8, f8, f8, f8")
def _follow(
    rest: FloatArray,
    rows: IntArray,
    begin: int,
    level: float,
    side: float,
    unit: float,
    variance: float,
    walk: float,
    far_walk: float,
    longest: float,
) -> tuple[int, bool, float]:
    """Where a run ends, whether the series came back, and the run's mean depth.

    The end is `begin` if a far deeper run starts within its first steps.
    """
    end, nearly, returned = begin, 0, False
    peak, previous, plunge, total, total_nearly = 0.0, 0.0, 0.0, 0.0, 0.0
    while end < len(rows) and rows[end] - rows[begin] < longest + 1:
        wander = _wander(rows[end] - rows[begin], walk, far_walk)
        band = max(_RETURNS * np.sqrt(unit * (variance + wander)), _RECOVERED * previous)
        depth = side * (rest[rows[end]] - level)
        following = side * (rest[rows[min(end + 1, len(rows) - 1)]] - level)
        if end > begin and depth < band and (following < band or end - begin <= 2):
            returned = True
            break
        if not nearly and max(depth, following) < _RECOVERED * peak:
            nearly, total_nearly = end, total
        if 0 < end - begin <= 2 * SHORT_LAG:
            plunge = max(plunge, depth - peak)
        if end - begin > 2 * SHORT_LAG:
            # A spike in the midst of a long run says nothing about the run.
            depth = min(depth, max(previous, following if end + 1 < len(rows) else previous))
        peak, previous, total, end = max(peak, depth), depth, total + depth, end + 1
    if nearly and not returned:
        end, total, returned = nearly, total_nearly, True
    return begin if plunge > 0.6 * peak else end, returned, total / (end - begin)


@kernel("vector, vector, vector, i8[::1], f8, f8, f8, f8, f8, vector, i8[::1]")
def _scan(
    rest: FloatArray,
    deviation: FloatArray,
    doubt: FloatArray,
    rows: IntArray,
    walk: float,
    far_walk: float,
    patience: float,
    year: float,
    longest: float,
    work: FloatArray,
    marks: IntArray,
) -> float:
    """Mark the odd runs among one series' `rows`; return the probability of a new last level."""
    count, noise, chance = len(rows), max((1 - walk) / 2, 0.02), 0.0
    level, variance = _median(rest, rows, 0, 5, work), noise / 3 + 2 * walk
    i, last, reset = 0, rows[0], -1
    onset, onset_level, onset_side = 0, level, 0.0
    while i < count:
        row = rows[i]
        unit, ahead = deviation[row] ** 2, variance + _wander(row - last, walk, far_walk)
        score = (rest[row] - level) / np.sqrt(unit * (ahead + noise) + doubt[row])
        side = 1.0 if score > 0 else -1.0
        # A slump that sets in gradually began where the values first leaned its way.
        if abs(score) < _RETURNS or side != onset_side or i - onset > SHORT_LAG:
            onset, onset_level, onset_side = i, level, side if abs(score) >= _RETURNS else 0.0
        end, returned, depth = i, False, 0.0
        if abs(score) > _LEAVES:
            end, returned, depth = _follow(
                rest, rows, i, onset_level, side, unit, ahead + noise, walk, far_walk, longest
            )
        if end > i:
            length, doubts = end - i, 0.0
            for j in range(i, end):
                doubts += doubt[rows[j]] / length
            wander = _wander((rows[end - 1] - row) / 3 + row - last, walk, far_walk)
            error = np.sqrt(unit * (variance + noise / length + wander) + returned * doubts)
            needed = (_ODD - _GROSS * min(max(depth - 1, 0.0), 1.0)) * error
            odd = depth > max(needed, min(_SLIGHT, _GLARING * error * length))
            if odd:
                # After a swing that the level followed, going back to normal is not odd.
                norm = _norm(rest, rows, marks, onset, max(3 * length, int(4 * patience)), work)
                odd = not side * (norm - onset_level) > depth / 2
            if odd and returned:
                begin = onset if length >= 3 else i
                for j in range(begin, end):
                    marks[rows[j]] = PASSING
                level = level if begin == i else onset_level
                i, onset_side = end, 0.0
                continue
            if odd and end == count and i > length and reset != i:
                middle, spread = _median(rest, rows, i, end, work), 0.0
                for j in range(length):
                    spread += abs(work[j] - middle) / length / depth
                found = _new_level(length, abs(middle - onset_level), spread, walk, patience, year)
                if found < 0.5 or (found < _SETTLED and not chance):
                    chance = found
                    for j in range(count):
                        marks[rows[j]] = OPEN if j >= i else marks[rows[j]] & PASSING
                if found < 0.5:
                    return chance
            if not returned and (odd or abs(score) > _ODD) and reset != i:
                level = _median(rest, rows, i, min(i + 3, count), work)
                variance, reset, onset_side = noise / 2 + walk, i, 0.0
                # A value that overshoots the new level is judged again, against that.
                if side * (rest[row] - level) <= 0:
                    i, last = i + 1, row
                continue
        gain = 1.0 if abs(score) > _ODD else ahead / (ahead + noise + doubt[row] / unit)
        level += gain * (rest[row] - level)
        variance, last, i = min((1 - gain) * ahead + (gain == 1) * noise, ahead), row, i + 1
    return chance


@kernel("vector, vector, vector, i8[::1], vector, vector, f8, f8, vector, i8[::1], i8[::1], vector")
def scan_all(
    rest: FloatArray,
    deviation: FloatArray,
    doubt: FloatArray,
    offsets: IntArray,
    walk: FloatArray,
    far_walk: FloatArray,
    patience: float,
    year: float,
    work: FloatArray,
    rows: IntArray,
    marks: IntArray,
    chances: FloatArray,
) -> None:
    """Write the `marks` of all values, and each series' probability of a new last level.

    `work` and `rows` are scratch space, as long as the longest series.
    """
    longest = max(_LONGEST_STEPS, _LONGEST_YEARS * year)
    for one in range(len(walk)):
        count = 0
        for row in range(offsets[one], offsets[one + 1]):
            if not np.isnan(rest[row] + deviation[row]):
                rows[count] = row
                count += 1
        if count >= _FEWEST_VALUES:
            most = min(longest, 0.4 * (rows[count - 1] - rows[0] + 1))
            chances[one] = _scan(
                rest, deviation, doubt, rows[:count], walk[one], far_walk[one], patience, year,
                most, work, marks,
            )  # fmt: skip


@kernel("vector, i8[::1], vector, vector, vector")
def bridge(
    rest: FloatArray, offsets: IntArray, walk: FloatArray, variances: FloatArray, level: FloatArray
) -> None:
    """Write the smoothed level of each series, which runs straight across its NaN."""
    for one in range(len(walk)):
        noise, estimate, variance = max((1 - walk[one]) / 2, 0.02), np.nan, np.inf
        for row in range(offsets[one], offsets[one + 1]):
            variance += walk[one]
            if not np.isnan(rest[row]):
                gain = 1 / (1 + noise / variance)
                estimate = rest[row] if gain == 1 else estimate + gain * (rest[row] - estimate)
                variance = gain * noise
            level[row], variances[row] = estimate, variance
        for row in range(offsets[one + 1] - 2, offsets[one] - 1, -1):
            gain = 1 / (1 + walk[one] / variances[row])
            own = level[row + 1] if gain == 1 else level[row]
            level[row] = own + gain * (level[row + 1] - own)
