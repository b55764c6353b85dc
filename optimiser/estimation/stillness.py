"""Catch a signal that was noisy and has gone still."""

import math
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from statistics import median

from optimiser.series import DAY_S

_CHANGES = 24
_TIMES_LONGEST = 3.0
_MEMORY_DAYS = 14
_OUT_OF_ORDER_S = 3600.0
_TURNS = 0.35
"""The least share of changes that reverse the one before. White noise gives 2/3, and a real movement nearly none."""
_DIGITS = 1.5
"""The least mean change, in units of the smallest. A reading that only flickers in its last digit may well rest."""
_FEWEST_CHANGES, _FEWEST_REPEATS, _GAUGE_TIMES_LONGEST = 8, 3, 1.5
_CHANCE = 3e-5
"""A run of equal readings that noise gives less often than this is not noise."""
_FINE_DIGIT_M = 0.002
"""A coarser digit hides a gauge's own noise. What then shows is waves, which stop on a calm night."""
_LEAST_LONG_REST_S = 3 * 3600.0
_SINGLE_PRECISION = 3e-7  # of a value: a smaller difference comes from how a PLC stores numbers


class Stillness:
    """Learns how long a signal ever rests. It is still once it has rested three times as long, and `least_s`.

    A level gauge is still sooner if its noise could not have given so many equal readings. A flow or a power is not
    judged so, since it may be a set point, which jumps about and then rests.
    """

    def __init__(self, least_s: float, is_gauge: bool = False) -> None:
        self._least_s, self._is_gauge = least_s, is_gauge
        self._rests_s: deque[float] = deque(maxlen=_CHANGES)
        self._changes: deque[float] = deque(maxlen=_CHANGES)
        self._longest_s: dict[int, float] = {}  # by day
        self._seen_s = self.changed_s = self._spacing_s = self._watched_s = 0.0
        self._lowest, self._highest = math.inf, -math.inf
        self.value: float | None = None
        self.is_still = False

    def resume(self, since_s: float, value: float | None) -> None:
        """It was found still before a restart, and stays so until it changes."""
        self.changed_s, self.value, self.is_still = since_s, value, True

    def add(self, time_s: float, value: float, at_rest: bool = False) -> None:
        """`at_rest` says that a healthy signal may keep this value for ever, as the flow of a stopped unit does."""
        seconds = time_s - self._seen_s
        if -_OUT_OF_ORDER_S < seconds < 0:
            time_s, seconds = self._seen_s, 0.0
        # Nothing is known of a gap in the readings, nor of the time across which a clock was set back.
        gap = not self._seen_s or seconds < 0 or (self._spacing_s and seconds > max(4 * self._spacing_s, self._least_s))
        if seconds > 0 and self._seen_s:
            self._spacing_s += (
                0.2 * (min(seconds, 8 * self._spacing_s) - self._spacing_s) if self._spacing_s else seconds
            )
        changed = self.value is not None and value != self.value
        if changed:
            self._changes.append(value - (self.value or 0.0))
            if not (self.is_still or gap):
                self._note_rest(time_s)
        if changed or at_rest or (gap and not self.is_still):
            self.changed_s, self.is_still = time_s, False
        self.value, self._seen_s = value, time_s

    def _note_rest(self, time_s: float) -> None:
        day = int(time_s // DAY_S)
        self._rests_s.append(time_s - self.changed_s)
        self._watched_s += time_s - self.changed_s
        self._lowest, self._highest = min(self._lowest, self.value or 0.0), max(self._highest, self.value or 0.0)
        if day not in self._longest_s:
            self._longest_s = {old: rest for old, rest in self._longest_s.items() if 0 < day - old < _MEMORY_DAYS}
        self._longest_s[day] = max(self._longest_s.get(day, 0.0), time_s - self.changed_s)

    @property
    def rested_s(self) -> float:
        return max(self._seen_s - self.changed_s, 0.0)

    @property
    def longest_rest_s(self) -> float:
        return max(self._longest_s.values(), default=0.0)

    @property
    def limit_s(self) -> float:
        return max(_TIMES_LONGEST * max(self.longest_rest_s, self._spacing_s) - 1, self._least_s)

    @property
    def was_noisy(self) -> bool:
        return len(self._changes) == _CHANGES and _is_noise(tuple(self._changes))

    def overdue(self, since_s: float = -math.inf) -> float:
        """Return the present rest, from `since_s` at the earliest, as a multiple of the limit. Noise is not needed.

        This is all that shows of a stuck gauge whose last digit hides its noise. It is no proof, since the water may
        have come to rest. It is 0 until the signal has been watched for a day, and seen to pass through a whole digit.
        """
        rested_s, changes = self._seen_s - max(self.changed_s, since_s), tuple(self._changes)
        if rested_s <= 0 or self._watched_s < DAY_S or len(changes) < _CHANGES:
            return 0.0
        has_passed = self._highest - self._lowest > _DIGITS * min(map(abs, changes))
        return has_passed * rested_s / max(self.limit_s, _LEAST_LONG_REST_S)

    @property
    def noise(self) -> float:
        """One standard deviation, from the last changes. 0 unless it is noisy."""
        return 0.886 * sum(map(abs, tuple(self._changes))) / _CHANGES if self.was_noisy else 0.0

    def check(self, should_move: Callable[[], bool] | None = None) -> bool:
        """Return whether it is still. Once it is, it stays so until it changes. By default it should move if noisy."""
        if not self.is_still and self.rested_s >= self._least_s:
            if self.rested_s >= self.limit_s:
                self.is_still = should_move() if should_move else self.was_noisy
            self.is_still = self.is_still or (self._is_gauge and self._chance_of_rest() < _CHANCE)
        return self.is_still

    def _chance_of_rest(self) -> float:
        """Return the chance that white noise repeats a reading n times: p^n / sqrt(n + 1), p = digit / (2.5 sigma).

        The noise is taken from second differences, so that a level which rises or falls does not hide it.
        """
        changes, repeats = tuple(self._changes), (self.rested_s + 1) // max(self._spacing_s, 1.0)
        longer = self.rested_s + 1 >= _GAUGE_TIMES_LONGEST * self.longest_rest_s
        if len(changes) < _FEWEST_CHANGES or repeats < _FEWEST_REPEATS or not (longer and self._rests_s):
            return 1.0
        bends = tuple(other - one for one, other in pairwise(changes))
        bend, digit = median(map(abs, bends)), _digit(changes, _SINGLE_PRECISION * abs(self.value or 0.0))
        if digit > _FINE_DIGIT_M or bend < _DIGITS**2 * digit or not _turns_often(bends):
            return 1.0
        noise = bend / 1.652 / (1 + 2 / math.sqrt(len(bends)))  # on the low side, when it is known from few readings
        # A gauge that is seen to repeat more often than that is believed. One repeat proves nothing.
        seen = 1 - self._spacing_s * (len(self._rests_s) + 1) / sum(self._rests_s, self._spacing_s * 1e-9)
        return float(min(max(digit / (2.507 * noise), seen), 1.0) ** repeats / math.sqrt(repeats + 1))


def _digit(changes: tuple[float, ...], least: float) -> float:
    """Return the size of the last digit. One in feet may have been turned into metres and rounded again."""
    gaps = sorted(other - one for one, other in pairwise(sorted((0.0, *changes))) if other - one > least)

    def fits(gap: float) -> bool:
        small = [change for change in changes if abs(change) < 5 * gap]
        odd = sum(abs(math.remainder(change, gap)) > 0.2 * gap for change in small)  # as where a gap was filled in
        return len(small) >= 0.75 * len(changes) and odd <= 0.1 * len(small)

    return max(filter(fits, gaps), default=gaps[0] if gaps else math.inf)


def _turns_often(changes: tuple[float, ...]) -> bool:
    return sum(one * other < 0 for one, other in pairwise(changes)) >= _TURNS * len(changes)


def _is_noise(changes: tuple[float, ...]) -> bool:
    sizes = [abs(change) for change in changes]
    return _turns_often(changes) and sum(sizes) >= _DIGITS * len(sizes) * min(sizes)
