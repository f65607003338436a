"""Tells the user, through GNU Radio's logger, of what a block had to drop."""

import time
from collections import Counter
from collections.abc import Callable, Mapping

_QUIET_SECONDS = 5


class DropLog:
    """Reports the first drop of each kind at once, and later ones as a count every few seconds.

    `reasons` has, for each key of `counts` that stands for a drop, what was dropped and the cure.
    """

    def __init__(self, counts: Counter[str], reasons: Mapping[str, str], warn: Callable[[str], None]) -> None:
        self._counts, self._reasons, self._warn = counts, reasons, warn
        self._told: dict[str, tuple[int, float]] = {}

    def report(self, *, final: bool = False) -> None:
        for key in self._reasons.keys() & self._counts.keys():
            count, (told, moment) = self._counts[key], self._told.get(key, (0, 0.0))
            if count > told and (final or not told or time.monotonic() - moment > _QUIET_SECONDS):
                self._told[key] = count, time.monotonic()
                tally = f"{count - told} more, {count} in all" if told else str(count)
                self._warn(f"{key} ({tally}): {self._reasons[key]}")
