"""The last moments of a flowgraph, as the page shows them."""

import base64
import threading
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hcs_link.mac.access import WAITING, Beacon
from hcs_link.records import Kind, Packet, Reception
from sdr_app.results.monitor import Monitor
from sdr_app.results.snapshot import CONTROL
from sdr_app.scenario.network import Network

FRAMES = 32
SHOWN_SLOTS = 32
SEVERAL = -2
_BINS, _ROWS = 64, 128
_MAX_SAMPLES = 2**18
_RANGE_DB = 40


@dataclass
class _Slot:
    senders: list[int] = field(default_factory=list)
    jammed: bool = False
    judged: bool = False
    arrived: int | None = None
    payload_bytes: int = 0


class Board(Monitor):
    """The radio's threads only file things away here. All arithmetic is left to whoever calls `view`."""

    def __init__(self, network: Network, *, knows_what_was_sent: bool) -> None:
        super().__init__(network, None, None)
        self._network, self._knows = network, knows_what_was_sent
        self._lock = threading.Lock()
        self._frames: dict[int, dict[int, _Slot]] = {}
        self._newest = -1
        self._pieces: deque[np.ndarray] = deque()
        self._held = 0
        self._span = min(2 * network.link.frame_samples, _MAX_SAMPLES)
        self._symbols: deque[tuple[int, np.ndarray]] = deque(maxlen=24)
        self._leases: dict[int, tuple[int, int]] = {}  # by node: its sequence or WAITING, and until which frame

    def _slot(self, number: int) -> _Slot:
        frame, slot = divmod(number, self.link.schedule.slots)
        if frame not in self._frames:
            self._newest = frame
            self._frames = {old: slots for old, slots in self._frames.items() if frame - FRAMES <= old < frame} | {
                frame: {}
            }
        return self._frames[frame].setdefault(slot, _Slot())

    def reach(self, frame: int) -> None:
        """So that the map moves on through frames in which nobody sends."""
        with self._lock:
            self._slot(frame * self.link.schedule.slots)

    def sent(self, bookings: list[tuple[int, Packet]], labels: np.ndarray) -> None:
        with self._lock:
            for number, packet in bookings:
                self._slot(number).senders.append(CONTROL if packet.is_control else packet.node)

    def jammed(self, numbers: list[int]) -> None:
        with self._lock:
            for number in numbers:
                self._slot(number).jammed = True

    def heard(self, samples: np.ndarray, locked: bool) -> None:
        with self._lock:
            self.samples += len(samples)
            self._pieces.append(samples)
            self._held += len(samples)
            while self._held - len(self._pieces[0]) >= self._span:
                self._held -= len(self._pieces.popleft())

    def received(self, receptions: list[Reception]) -> None:
        with self._lock:
            for reception in receptions:
                self.outcomes[reception.outcome] += 1
                if self._knows and reception.number // self.link.schedule.slots not in self._frames:
                    continue
                slot, packet = self._slot(reception.number), reception.packet
                slot.judged = True
                if packet:
                    slot.arrived = CONTROL if packet.is_control else packet.node
                    slot.payload_bytes = len(packet.payload) - self.link.burst_format.extra_bytes
                    self._note_beacon(reception.number, packet)
                if reception.symbols is not None:
                    self._symbols.append((packet.node if packet else SEVERAL, reception.symbols[:60].copy()))

    def _note_beacon(self, number: int, packet: Packet) -> None:
        if packet.kind == Kind.BEACON and (beacon := Beacon.unpack(packet.payload)):
            for sequence, node, _ in beacon.grants:
                self._leases = {n: one for n, one in self._leases.items() if sequence == WAITING or one[0] != sequence}
                lasts = beacon.lease * (5 if sequence == WAITING else 1)
                self._leases[node] = sequence, number // self.link.schedule.slots + lasts

    def overheard_access(self) -> tuple[dict[int, int], list[int]]:
        """By sequence its holder, and the queue, as far as the center's beacons tell."""
        with self._lock:
            current = {
                n: held for n, (held, until) in self._leases.items() if until >= self._newest and n < self._network.base
            }
        return {held: n for n, held in current.items() if held != WAITING}, [
            n for n in current if current[n] == WAITING
        ]

    def view(self) -> dict[str, Any]:
        with self._lock:
            frames = {frame: dict(slots) for frame, slots in self._frames.items()}
            newest, pieces, symbols = self._newest, list(self._pieces), list(self._symbols)
        count = self._network.base
        tried, arrived, octets = [0] * count, [0] * count, [0] * count
        columns = []
        for frame in range(max(min(frames, default=0), newest - FRAMES + 1), newest + 1):
            cells = []
            for index in range(self.link.schedule.slots):
                slot = frames.get(frame, {}).get(index, _Slot())
                senders, owner = self._users(frame * self.link.schedule.slots + index, slot)
                settled = slot.judged or frame < newest
                for node in senders if settled else ():
                    if 0 <= node < count:
                        tried[node] += 1
                        arrived[node] += slot.arrived == node
                        octets[node] += slot.payload_bytes * (slot.arrived == node)
                state = "idle" if not senders else "ok" if slot.arrived is not None else "lost" if settled else "due"
                cells.append([owner, state, slot.jammed])
            columns.append({"frame": frame, "slots": cells[:SHOWN_SLOTS]})
        seconds = max(1, len(columns)) * self.link.frame_seconds
        return {
            "frames": columns,
            "figures": [
                {"goodput_bps": 8 * octets[n] / seconds, "loss": 1 - arrived[n] / tried[n] if tried[n] else None}
                for n in range(count)
            ],
            "waterfall": self._waterfall(pieces),
            "symbols": [
                [node, np.round(np.nan_to_num(one.view(np.float32)).astype(float), 2).tolist()] for node, one in symbols
            ],
        }

    def _users(self, number: int, slot: _Slot) -> tuple[list[int], int | None]:
        """Who sent, and whose colour the slot has. A receiver alone takes every owner to have sent."""
        owners = [] if self.link.assigned else list(self.link.schedule.owners(number))
        heard = [] if slot.arrived is None else [slot.arrived]
        senders = slot.senders if self._knows else heard or (owners if slot.judged else [])
        shown = senders or owners
        return senders, SEVERAL if shown[1:] else next(iter(shown), None)

    def _waterfall(self, pieces: list[np.ndarray]) -> dict[str, Any] | None:
        samples = np.concatenate([np.empty(0, np.complex64), *pieces])[-self._span :]
        rows = min(_ROWS, len(samples) // _BINS)
        if not rows:
            return None
        length = len(samples) // rows
        blocks = samples[: rows * length].reshape(rows, length)[:, : length // _BINS * _BINS].reshape(rows, -1, _BINS)
        power = np.fft.fftshift((np.abs(np.fft.fft(blocks * np.hanning(_BINS))) ** 2).mean(axis=1), axes=1)
        decibels = 10 * np.log10(power / (np.percentile(power, 99) or 1) + 1e-9)
        shades = np.clip(255 * (1 + decibels / _RANGE_DB), 0, 255).astype(np.uint8)
        milliseconds = 1e3 * len(samples) / self.link.clock.sample_rate
        return {"bins": _BINS, "rows": rows, "ms": milliseconds, "shades": base64.b64encode(shades.tobytes()).decode()}
