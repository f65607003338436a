"""A scenario, turned into the objects that flowgraphs take."""

import math
from functools import cached_property
from typing import Any

from hcs_link.air.channel import RadioPath
from hcs_link.errors import require
from hcs_link.link import Link
from hcs_link.mac import access
from hcs_link.mac import reliable as retransmission
from hcs_link.phy.format import BurstFormat
from hcs_link.timing.clock import SlotClock
from sdr_app.scenario.model import ChannelSettings, NodeSettings, Scenario
from sdr_app.scenario.schedules import build_schedule, network_key, node_index, scenario_warnings

CFO_LIMIT = 0.025  # of the symbol rate
MAX_WARMUP_SAMPLES = 2**16
IDEAL_NEEDS_TRUTH = (
    'phy.sync = "ideal" needs a simulation, since nothing else knows the truth: add --set phy.sync=estimated'
)


def burst_format_of(scenario: Scenario, key: bytes | None) -> BurstFormat:
    phy, extra = scenario.phy, retransmission.HEADER_BYTES if scenario.network.reliable else 0
    return BurstFormat(phy.modulation, phy.fec, phy.payload_bytes, phy.samples_per_symbol, key, extra)


class Network:
    """Parts are built on first use, so that a receiver does not need the senders' files."""

    def __init__(self, scenario: Scenario) -> None:
        phy, assigned, reliable = scenario.phy, scenario.network.access == "sac", scenario.network.reliable
        least = access.MIN_PAYLOAD_BYTES if assigned else retransmission.MIN_PAYLOAD_BYTES if reliable else 1
        require(phy.payload_bytes >= least, f"these [network] keys need phy.payload_bytes of {least} or more")
        require(phy.sync != "ideal" or not (assigned or reliable), 'phy.sync = "ideal" needs static, unreliable access')
        schedule, burst_format = build_schedule(scenario), burst_format_of(scenario, network_key(scenario))
        warmup = math.ceil(round(phy.warmup_us * phy.sample_rate / 1e6, 6))
        require(
            warmup <= MAX_WARMUP_SAMPLES,
            f"phy.warmup_us = {phy.warmup_us:g} is {warmup} samples at this rate, over the limit of "
            f"{MAX_WARMUP_SAMPLES}",
        )
        clock = SlotClock.for_bursts(burst_format, phy.sample_rate, phy.guard_samples, warmup)
        self.scenario = scenario
        self.link = Link(schedule, clock, burst_format, assigned, reliable, scenario.seed, tuple(scenario.names))
        self.symbol_rate = self.link.symbol_rate
        self.warnings = scenario_warnings(scenario)
        #: The base station's number, which is one past the nodes'.
        self.base = len(scenario.node)
        self.reference = node_index(scenario, scenario.network.reference) if scenario.network.reference else 0
        self.destinations = [node_index(scenario, node.to) if node.to else self.base for node in scenario.node]
        self.longest_delay_s = max(self._setting(node, "delay_samples") for node in scenario.node) / phy.sample_rate
        #: Frames from sending a packet to another station's acting on it: the path's delay, and then the lead.
        self.lead_frames = math.ceil((self.longest_delay_s + scenario.radio.lead_ms / 1e3) / self.link.frame_seconds)

    @property
    def seconds(self) -> float | None:
        """The scenario's frames, as a duration."""
        frames = self.scenario.frames
        return frames * self.link.frame_samples / self.link.clock.sample_rate if frames else None

    @cached_property
    def paths(self) -> list[RadioPath]:
        """One for each node, and one for the base station if it has to answer."""
        paths = [self._path(node) for node in self.scenario.node]
        if self.link.reliable and self.base in self.destinations:
            paths.append(self._path(self.scenario.channel))
        guard = self.link.guard_samples
        spread = max(path.delay_samples + len(path.taps) - 1 for path in paths) - min(
            path.delay_samples for path in paths
        )
        require(
            spread <= guard * 3 / 4,
            f"the nodes' delays and echoes span {spread:g} samples, over 3/4 of the guard of {guard}: "
            f"set phy.guard_samples to {int(spread * 4 / 3) + 1} or more",
        )
        echoes = any(path.taps != (1,) for path in paths)
        require(
            not echoes or self.scenario.phy.sync != "ideal", 'phy.sync = "ideal" has no equaliser, so it takes no taps'
        )
        cfo = max(abs(path.cfo_hz) for path in paths)
        require(cfo <= self.link.clock.sample_rate / 2, f"cfo_hz = {cfo:g} is beyond half the sample rate")
        if cfo > CFO_LIMIT * self.symbol_rate * 1.001 and self.scenario.phy.sync != "ideal":
            self.warnings.append(
                f"a carrier offset of {cfo:g} Hz is beyond the {CFO_LIMIT * self.symbol_rate:g} Hz "
                "that the receiver is made for"
            )
        return paths

    def _setting(self, node: NodeSettings | ChannelSettings, key: str) -> Any:
        return getattr(self.scenario.channel if getattr(node, key) is None else node, key)

    def _path(self, node: NodeSettings | ChannelSettings) -> RadioPath:
        taps = tuple(complex(*tap) if isinstance(tap, tuple) else complex(tap) for tap in self._setting(node, "taps"))
        gain, delay, cfo, ppm = (
            self._setting(node, key) for key in ("gain_db", "delay_samples", "cfo_hz", "clock_ppm")
        )
        return RadioPath(gain, delay, cfo, ppm, taps)
