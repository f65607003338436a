"""Guesses a node's next slots from its past ones, with no knowledge of the schedule."""

from collections import Counter
from collections.abc import Iterable

MAX_HISTORY = 2**15  # frames; periods up to half of this are found
_FORGETTING = 0.9


class Predictor:
    """Keeps two guesses, a repeat of the history and a constant step, and trusts the one that has done better."""

    def __init__(self, slots: int) -> None:
        self._slots = slots
        self._history: list[tuple[int, ...]] = []
        self._borders: list[int] = []  # Knuth-Morris-Pratt: the longest start that the history also ends with
        self._use: Counter[int] = Counter()
        self._guesses: list[tuple[int, ...]] = [(), ()]
        self._scores = [0.0, 0.0]

    def observe(self, slots: Iterable[int]) -> None:
        seen = tuple(sorted(slots))
        self._scores = [
            _FORGETTING * score + len(set(guess).intersection(seen))
            for score, guess in zip(self._scores, self._guesses, strict=True)
        ]
        self._use.update(seen)
        if len(self._history) == MAX_HISTORY:
            recent, self._history, self._borders = self._history[MAX_HISTORY // 2 :], [], []
            for earlier in recent:
                self._extend(earlier)
        self._extend(seen)
        self._guesses = [self._history[self._borders[-1]], extrapolate(self._history[-2:][0], seen, self._slots)]

    def _extend(self, seen: tuple[int, ...]) -> None:
        border = self._borders[-1] if self._borders else 0
        while border and self._history[border] != seen:
            border = self._borders[border - 1]
        self._borders.append(border + (bool(self._history) and self._history[border] == seen))
        self._history.append(seen)

    def best(self, count: int, among: Iterable[int] | None = None) -> list[int]:
        """The `count` likeliest slots of the next frame."""
        repeat, step = self._guesses
        seen_twice = bool(self._borders) and 2 * self._borders[-1] >= len(self._history)
        guessed = [*repeat, *step] if seen_twice or self._scores[0] > self._scores[1] else [*step, *repeat]
        allowed = range(self._slots) if among is None else set(among)
        ranked = [slot for slot in dict.fromkeys(guessed) if slot in allowed]
        if len(ranked) < count:
            ranked += sorted(set(allowed).difference(ranked), key=lambda slot: (-self._use[slot], slot))
        return ranked[:count]


def extrapolate(before: Iterable[int], last: Iterable[int], slots: int) -> tuple[int, ...]:
    """Moves `last` on by the step that best explains how it came from `before`."""
    last = tuple(last)
    # A few anchors are enough: if one step explains all slots, it explains these.
    steps = Counter((new - old) % slots for old in tuple(before)[:16] for new in last)
    step = max(steps, key=lambda step: (steps[step], -step), default=0)
    return tuple((slot + step) % slots for slot in last)
