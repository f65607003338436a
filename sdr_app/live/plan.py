"""What a live station is asked to do, and when it has done it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from hcs_link.mac.stations import Stations
from sdr_app.results.monitor import Monitor
from sdr_app.scenario.network import Network

_QUIET_SECONDS = 3  # of the stream, without a packet, after which the senders count as done


@dataclass
class Plan:
    command: str
    radio: str
    send: list[int] = field(default_factory=list)
    hear: list[int] = field(default_factory=list)
    acknowledge: bool = False
    jam: bool = False
    seconds: float | None = None
    stay: bool = False
    out: Path | None = None
    pcap: Path | None = None
    #: Traffic, and `seconds`, start once this holds.
    started: Callable[[], bool] = lambda: True
    #: Replaces the station's own sense of when it is done.
    ended: Callable[[], bool] | None = None
    notify: Callable[[str], None] = lambda _: None

    def is_done(self, network: Network, stations: Stations | None, monitor: Monitor, elapsed: float) -> bool:
        if self.seconds and elapsed >= self.seconds:
            return True
        if self.ended:
            return self.ended()
        if self.stay or (self.seconds and (self.hear or self.jam)):
            return False
        if self.jam:
            return elapsed > (network.seconds or elapsed)
        sends = bool(stations and stations.members and stations.bounded)
        if stations and sends and not stations.finished:
            return False
        return self._has_heard_all(network, monitor, sends) if self.hear else sends

    def _has_heard_all(self, network: Network, monitor: Monitor, has_sent: bool) -> bool:
        """A listener stays until those that it expects have been heard, and have then fallen quiet."""
        scenario, link = network.scenario, network.link
        expected = [node for node in self.hear if scenario.node[node].send is not None]
        heard = [monitor.last_heard[n] for n in (self.hear if scenario.frames else expected) if n in monitor.last_heard]
        # A reliable sender may be quiet for some 40 frames between two tries.
        quiet = max(_QUIET_SECONDS * link.clock.sample_rate, (100 if link.reliable else 4) * link.frame_samples)
        complete = all(node in monitor.last_heard for node in expected) and bool(heard or has_sent)
        return complete and monitor.samples - max(heard, default=0) > quiet
