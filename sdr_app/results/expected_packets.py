"""Test packets follow from seed, node and slot, so a receiver can count their symbol errors by itself."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hcs_link.mac.packet import Envelope
from hcs_link.mac.sources import Saturated
from hcs_link.phy.modulator import payload_labels
from hcs_link.records import Kind, Packet, Reception
from sdr_app.scenario.network import Network
from sdr_app.scenario.schedules import level_changes

_MATCH_SIGMAS = 5


class Comparison(NamedTuple):
    node: int
    errors: int
    #: The burst was this node's test packet: it decoded to that, or agrees with it far more than by chance.
    matches: bool


class ExpectedPackets:
    def __init__(self, network: Network) -> None:
        scenario, link = network.scenario, network.link
        #: Nodes whose test packets arrived, but were not the ones expected.
        self.strangers: set[int] = set()
        self._link, self._envelope = link, Envelope(link.burst_format)
        self._sources = [Saturated(node, scenario.phy.payload_bytes, scenario.seed) for node in range(network.base)]
        self._askers: dict[int, list[int]] = {}  # by level
        for node, settings in enumerate(scenario.node if link.assigned else ()):
            for level in {level for _, level in level_changes(settings)}:
                self._askers.setdefault(level, []).append(node)
        guessed, symbols = link.burst_format.guessed_errors, link.burst_format.payload_symbols
        self._most_errors = guessed - _MATCH_SIGMAS * math.sqrt(guessed * (1 - guessed / symbols))

    def compare(self, receptions: Sequence[Reception]) -> list[list[Comparison]]:
        """Each reception, with the test packet of every node that may have sent it."""
        tried = [(row, packet) for row, one in enumerate(receptions) for packet in self._candidates(one)]
        comparisons: list[list[Comparison]] = [[] for _ in receptions]
        if tried:
            numbers = [receptions[row].number for row, _ in tried]
            blocks = [self._envelope.seal(packet, number) for (_, packet), number in zip(tried, numbers, strict=True)]
            heard = np.stack([receptions[row].labels for row, _ in tried])
            errors = np.count_nonzero(payload_labels(self._link.burst_format, numbers, blocks) != heard, axis=1)
            for (row, packet), count in zip(tried, errors.tolist(), strict=True):
                matches = receptions[row].packet is not None or count < self._most_errors
                comparisons[row].append(Comparison(packet.node, count, matches))
        return comparisons

    def _candidates(self, reception: Reception) -> list[Packet]:
        link, packet = self._link, reception.packet
        # What a reliable link's burst holds depends on the answers that its sender has had.
        if link.reliable or not (packet or reception.outcome == "corrupt"):
            return []
        if packet:
            if packet.kind != Kind.TEST or packet.node >= len(self._sources):
                return []
            if packet.payload != self._sources[packet.node].payload(reception.number):
                self.strangers.add(packet.node)
                return []
            return [packet]
        if link.burst_format.repair:  # only the sender knows a burst's place in its block
            return []
        nodes: Sequence[int] = link.schedule.owners(reception.number)
        if link.assigned:
            nodes = [] if link.is_contended(reception.number) else self._askers.get(link.schedule.levels[nodes[0]], [])
        return [Packet(node, self._sources[node].payload(reception.number), Kind.TEST) for node in nodes]
