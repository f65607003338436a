"""A scenario, turned into the objects that flowgraphs take."""

from functools import cached_property
from typing import Any

from hcs_link.air.channel import RadioPath
from hcs_link.errors import require
from hcs_link.link import Link
from hcs_link.mac.clock import SlotClock
from hcs_link.mac.files import FileSender
from hcs_link.mac.traffic import Traffic
from hcs_link.phy.format import BurstFormat
from hcs_link.schedule.base import Schedule
from sdr_app.scenario.model import NodeSettings, Scenario
from sdr_app.scenario.schedules import build_schedule, check_names, key_warnings

DEFAULT_FRAMES = 256
_CFO_LIMIT = 0.025


class Network:
    """Parts are built on first use, so that a receiver does not need the senders' files."""

    def __init__(self, scenario: Scenario, schedule: Schedule | None = None) -> None:
        phy = scenario.phy
        burst_format = BurstFormat(phy.modulation, phy.fec, phy.payload_bytes, phy.samples_per_symbol)
        clock = SlotClock.for_bursts(burst_format, phy.sample_rate, phy.guard_samples)
        check_names(scenario)
        self.scenario = scenario
        self.link = Link(schedule or build_schedule(scenario), clock, burst_format)
        self.symbol_rate = phy.sample_rate / phy.samples_per_symbol
        self.warnings = key_warnings(scenario)

    @property
    def seconds(self) -> float | None:
        """The scenario's frames, as a duration."""
        frames = self.scenario.frames
        return frames * self.link.frame_samples / self.link.clock.sample_rate if frames else None

    def traffic(self, nodes: list[int] | None = None) -> tuple[Traffic, int]:
        """What `nodes` send, and for how many frames."""
        scenario = self.scenario
        files = {
            index: FileSender(scenario.path(node.send), scenario.phy.payload_bytes)
            for index, node in enumerate(scenario.node)
            if node.send is not None and (nodes is None or index in nodes)
        }
        traffic = Traffic(scenario.phy.payload_bytes, scenario.seed, files)
        needed = traffic.frames_for_files(scenario.levels)
        frames = scenario.frames or needed or DEFAULT_FRAMES
        if frames < needed:
            self.warnings.append(f"the files need {needed} frames, but frames = {frames} cuts them short")
        return traffic, frames

    @cached_property
    def paths(self) -> list[RadioPath]:
        paths = [self._path(node) for node in self.scenario.node]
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
        if cfo > _CFO_LIMIT * self.symbol_rate * 1.001 and self.scenario.phy.sync != "ideal":
            self.warnings.append(
                f"a carrier offset of {cfo:g} Hz is beyond the {_CFO_LIMIT * self.symbol_rate:g} Hz "
                "that the receiver is made for"
            )
        return paths

    def _path(self, node: NodeSettings) -> RadioPath:
        def setting(key: str) -> Any:
            return getattr(self.scenario.channel if getattr(node, key) is None else node, key)

        taps = tuple(complex(*tap) if isinstance(tap, tuple) else complex(tap) for tap in setting("taps"))
        return RadioPath(setting("gain_db"), setting("delay_samples"), setting("cfo_hz"), setting("clock_ppm"), taps)
