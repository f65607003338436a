"""Puts records from several threads into the order of their slots."""

import heapq
from collections.abc import Callable
from typing import Generic, TypeVar

Entry = TypeVar("Entry")

# Seconds of slots: more than the longest lead, and than a receiver looks back.
_HELD_SLOTS = 4096


class SlotOrder(Generic[Entry]):
    """Holds an entry for each of the latest slots, which can still be changed, and settles the oldest."""

    def __init__(self, new_entry: Callable[[], Entry], settle: Callable[[int, Entry], None]) -> None:
        self.entries: dict[int, Entry] = {}
        self._new_entry, self._settle = new_entry, settle
        self._numbers: list[int] = []

    def entry(self, number: int) -> Entry:
        if number not in self.entries:
            if len(self.entries) >= _HELD_SLOTS:
                self._settle_oldest()
            self.entries[number] = self._new_entry()
            heapq.heappush(self._numbers, number)
        return self.entries[number]

    def flush(self) -> None:
        while self.entries:
            self._settle_oldest()

    def _settle_oldest(self) -> None:
        number = heapq.heappop(self._numbers)
        self._settle(number, self.entries.pop(number))
