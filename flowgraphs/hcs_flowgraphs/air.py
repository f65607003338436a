"""The shared channel of a live network: one ZMQ socket, in real time."""

import os
import socket
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
import zmq

from hcs_flowgraphs.radios import zmq_wire
from hcs_flowgraphs.radios.zmq_wire import Malformed, Report, Status, WireBurst
from hcs_link.air.channel import Noise, Propagation, RadioPath
from hcs_link.air.medium import Medium
from hcs_link.arrays import Samples
from hcs_link.errors import HcsError
from hcs_link.timing.clock import SlotClock

_TICK_SECONDS = 0.01
_MAX_BACKLOG_SECONDS = 0.5  # after a longer stall the air jumps ahead, as a radio overflows
_QUEUED_MESSAGES = 100  # for each reader; a slower one loses messages, and holds nobody up
_MAX_AHEAD_SECONDS = 2
_MAX_WAITING_SAMPLES = 2**24
_MAX_WAITING_BURSTS = 4096


class AirObserver(Protocol):
    def offered(self, burst: WireBurst, outcome: str) -> None:
        """A burst has come, and is `aired`, `late`, or `refused` as too far ahead or too much."""

    def published(self, samples: Samples, first: int) -> None: ...


class Air:
    """Its clock is Unix time in samples, so slot numbers go on across a restart.

    The socket is an XPUB: stock SUB sources can listen to it, and stations send their bursts up it.
    """

    def __init__(self, endpoint: str, clock: SlotClock, paths: Sequence[RadioPath], noise: float, seed: int) -> None:
        self.counts: Counter[str] = Counter()
        self._clock, self._session = clock, int.from_bytes(os.urandom(8), "big")
        self._reports: list[Report] = []
        self._context = zmq.Context()
        self._socket = self._bind(endpoint)
        seconds, nanoseconds = divmod(time.time_ns(), 10**9)
        self._started, self._first = time.monotonic(), clock.to_sample(seconds, nanoseconds / 1e9)
        # A live station decides for itself when its slots start, so no path's clock moves them.
        self.medium = Medium(Propagation(paths, clock.sample_rate, seed, drift_ppm=0), Noise(noise, seed), self._first)

    def _bind(self, endpoint: str) -> zmq.Socket:
        zmq_wire.check_endpoint(endpoint)
        bound = self._context.socket(zmq.XPUB)
        bound.sndhwm, bound.linger = _QUEUED_MESSAGES, 0
        # A sender of anything much larger is cut off by ZMQ, before the message is in memory.
        bound.maxmsgsize = 4 * zmq_wire.MAX_BURST_BYTES
        try:
            if endpoint.startswith("ipc://"):
                _check_unused(endpoint.removeprefix("ipc://"))
            bound.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        except (zmq.ZMQError, OSError) as error:
            self._context.destroy()
            raise HcsError(f"cannot open the air at {endpoint}: {error.strerror}") from None
        return bound

    def _now(self) -> int:
        return self._first + int((time.monotonic() - self._started) * self._clock.sample_rate)

    def run(self, observer: AirObserver, stop: Callable[[], bool]) -> None:
        try:
            due = time.monotonic()
            while not stop():
                due = max(due + _TICK_SECONDS, time.monotonic() + _TICK_SECONDS / 10)
                while (left := due - time.monotonic()) > 0:
                    if self._socket.poll(int(left * 1e3) + 1):
                        self._take(self._socket.recv(), observer)
                self._publish(observer)
        finally:
            self._context.destroy()

    def _take(self, message: bytes, observer: AirObserver) -> None:
        if message in (b"\0", b"\1"):  # a listener has come or gone
            return
        try:
            burst = zmq_wire.unpack_burst(message)
            if not self.medium.has_path(burst.node):
                raise Malformed
        except Malformed:
            self.counts["malformed"] += 1
            return
        outcome = self._judge(burst)
        if outcome == "aired":
            self.medium.carry(burst.node, burst.time, burst.samples, burst.fraction)
        self._reports.append(Report(burst.station, burst.node, outcome == "aired"))
        observer.offered(burst, outcome)

    def _judge(self, burst: WireBurst) -> str:
        ahead, (bursts, samples) = burst.time - self._now(), self.medium.waiting
        if ahead < 0:
            return "late"
        full = bursts >= _MAX_WAITING_BURSTS or samples + len(burst.samples) > _MAX_WAITING_SAMPLES
        return "refused" if full or ahead > _MAX_AHEAD_SECONDS * self._clock.sample_rate else "aired"

    def _publish(self, observer: AirObserver) -> None:
        now, rate = self._now(), self._clock.sample_rate
        most = min(int(_MAX_BACKLOG_SECONDS * rate), zmq_wire.MAX_STREAM_BYTES // 16)
        if now - self.medium.position > most:
            resumed = now - min(most, int(_TICK_SECONDS * rate))
            self.counts["skipped_samples"] += resumed - self.medium.position
            self.medium.skip_to(resumed)
        first = self.medium.position
        samples = np.concatenate([np.empty(0, np.complex64), *self.medium.take_until(now)])
        if len(samples):
            status = Status(self._session, rate, self._reports)
            self._socket.send(zmq_wire.pack_piece(first, self._clock.to_time(first), samples, status))
            self.counts["samples"] += len(samples)
            self._reports = []
            observer.published(samples, first)


def _check_unused(path: str) -> None:
    """ZMQ would delete whatever is at the path, be it a running air's socket or a user's file."""
    with socket.socket(socket.AF_UNIX) as probe:
        in_use = probe.connect_ex(path) == 0
    if in_use or os.path.isfile(path):  # noqa: PTH113
        raise OSError(0, "Address already in use")
