"""A jammer that needs no schedule: it listens."""

import math
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hcs_link.air.aiming import channel_powers
from hcs_link.air.channel import RadioPath
from hcs_link.air.emitter import Emitter
from hcs_link.link import Link
from hcs_link.phy.format import SIGNAL_POWER
from hcs_link.phy.pulse import SPAN
from hcs_link.records import Transmission

_REMEMBERED_SLOTS = 2**15
_WINDOW = 64  # samples
_THRESHOLD = 1.8  # times the noise power; noise alone passes it in one window of 30 million
_BLOCK_SYMBOLS, _BLOCKS_AT_ONCE = 32, 4
_CHANNEL_THRESHOLD = 2.4  # likewise, for a block on one channel


class ReactiveInterference:
    """Senses energy in each slot and, `delay` samples later, jams the rest of that slot.

    It hears what the receiver hears, and knows the noise power and the slot grid. It does not fire
    once the burst is over, nor more than `budget` times a frame. `audible(slot number)` can limit what it hears.
    """

    length: int | None = None

    def __init__(
        self,
        link: Link,
        emitter: Emitter,
        noise_power: float,
        delay: int,
        budget: int,
        audible: Callable[[int], bool] = lambda _: True,
    ) -> None:
        self._link, self._emitter, self._delay, self._budget, self._audible = link, emitter, delay, budget, audible
        self._noise_power = noise_power
        self._channel: int | None = None
        self._least_energy = _THRESHOLD * _WINDOW * noise_power
        self._number = -1
        self._spent = 0
        self._heard = np.empty(0)
        self._onset: int | None = None  # within the slot
        self._fired: dict[int, tuple[int, int | None]] = {}  # the last call's onsets and channels, by slot number

    def add_to(self, samples: np.ndarray, first: int) -> list[int]:
        clock, self._fired = self._link.clock, {}
        for number in range(max(0, clock.number_at(first)), clock.number_at(first + len(samples) - 1) + 1):
            if number != self._number:
                self._number, self._heard, self._onset = number, np.empty(0), None
                if number % self._link.schedule.slots == 0:
                    self._spent = 0
            passed = max(0, first - clock.start(number))
            part = samples[max(0, clock.start(number) - first) : clock.start(number + 1) - first]
            if self._onset is None and self._spent < self._budget and self._audible(number):
                self._onset = self._sense(part)
                if self._onset is not None:
                    self._spent += 1
                    self._fired[number] = self._onset, self._channel
            if self._onset is not None:
                rest = part[max(0, self._onset - passed) :]
                rest += self._emitter.samples(clock.start(number) + max(passed, self._onset), len(rest), self._channel)
        return list(self._fired)

    def transmissions(self) -> list[Transmission]:
        start = self._link.clock.start
        fired = self._fired.items()
        return [
            one
            for number, (onset, channel) in fired
            for one in self._emitter.records(number, start(number) + onset, start(number + 1), channel)
        ]

    def _sense(self, part: np.ndarray) -> int | None:
        """Where in the slot it starts to jam, if it has heard enough by now."""
        useful = max(0, self._link.burst_format.burst_samples - self._delay - 1)
        self._heard = np.concatenate([self._heard, part.real**2 + part.imag**2])[:useful]
        energy = np.cumsum(self._heard)
        energy[_WINDOW:] -= energy[:-_WINDOW].copy()
        loud = np.flatnonzero(energy > self._least_energy)
        return int(loud[0]) + 1 + self._delay if len(loud) else None


class RetuningReactive(ReactiveInterference):
    """Against a link that hops: it watches each of its emitter's channels, and puts all its power on the one in use."""

    def _sense(self, part: np.ndarray) -> int | None:
        burst_format, watched = self._link.burst_format, self._emitter.channels
        assert burst_format.hopping
        sps, useful = burst_format.samples_per_symbol, max(0, burst_format.burst_samples - self._delay - 1)
        length, channels = _BLOCK_SYMBOLS * sps, list(watched or range(burst_format.hopping.channels))
        judged, self._heard = len(self._heard) // length, np.concatenate([self._heard, part])[:useful]
        blocks = self._heard[: len(self._heard) // length * length].reshape(-1, length)
        for first in range(judged, len(blocks), _BLOCKS_AT_ONCE):
            powers = channel_powers(burst_format.hopping, sps, blocks[first : first + _BLOCKS_AT_ONCE])
            strongest = powers.argmax(axis=1)
            # A strong burst leaks into its neighbours, so only the strongest channel counts.
            is_loud = (powers.max(axis=1) > _CHANNEL_THRESHOLD * self._noise_power) & np.isin(strongest, channels)
            if len(loud := np.flatnonzero(is_loud)):
                self._channel = int(strongest[loud[0]])
                return (first + int(loud[0]) + 1) * length + self._delay
        return None


class Overheard:
    """Who sent in each recent slot. It is told before their samples reach any jammer."""

    def __init__(self) -> None:
        self._senders: OrderedDict[int, list[int]] = OrderedDict()

    def add(self, number: int, sender: int) -> None:
        self._senders.setdefault(number, []).append(sender)
        if len(self._senders) > _REMEMBERED_SLOTS:
            self._senders.popitem(last=False)

    def senders(self, number: int) -> list[int]:
        return self._senders.get(number, [])


class DistantReactive(ReactiveInterference):
    """Stands apart from the listener, so it has no samples to sense. It fires when its detector would, on average.

    That follows from each sender's mean power along its path in `paths`.
    """

    def __init__(self, overheard: Overheard, paths: Sequence[RadioPath], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._overheard, self._paths = overheard, paths

    def _sense(self, part: np.ndarray) -> int | None:
        clock, onsets = self._link.clock, []
        seconds, watched = self._number * clock.slot_seconds, self._emitter.channels
        self._channel, decimation = self._link.channel(self._number), self._link.burst_format.decimation
        if watched is not None and self._channel not in watched:
            return None
        for path in (self._paths[sender] for sender in self._overheard.senders(self._number)):
            power = SIGNAL_POWER * 10 ** (path.gain_db_at(seconds) / 10)
            needed = self._least_energy * (1 - 1 / _THRESHOLD) / power / decimation
            onset = self._ramp + math.ceil(needed * decimation) + self._delay
            if needed <= _WINDOW and onset < self._link.burst_format.burst_samples:
                onsets.append(onset + round(path.delay_at(seconds, clock.sample_rate)))
        return min((onset for onset in onsets if onset < len(part)), default=None)

    @property
    def _ramp(self) -> int:
        return SPAN // 2 * self._link.burst_format.samples_per_symbol
