"""What the .block.yml files call: the blocks, built from the plain values of Companion's dialogs."""

import time
from collections.abc import Sequence

from hcs_blocks import BurstTransmitter, JammerBlock
from hcs_blocks.timed_jammer import TimedJammer
from hcs_link.air import waveforms
from hcs_link.air.channel import RadioPath
from hcs_link.air.interference import SlotInterference
from hcs_link.air.jammers import MAX_JAM_SECONDS, Jammer, RandomJammer, SlotJammer, SweepJammer
from hcs_link.errors import require
from hcs_link.link import Link
from hcs_link.mac.clock import SlotClock
from hcs_link.mac.pacer import Pacer
from hcs_link.mac.packet import Packet
from hcs_link.mac.sources import Saturated
from hcs_link.mac.timekeeper import Timekeeper
from hcs_link.phy.format import BurstFormat
from hcs_link.schedule.base import Schedule
from hcs_link.schedule.baselines import Fixed, Uncoordinated
from hcs_link.schedule.construction1 import Construction1
from hcs_link.schedule.construction2 import Construction2
from hcs_link.schedule.keyed import Keyed

_ENDLESS_FRAMES = 10**9


def link(
    kind: str,
    slots: int,
    levels: Sequence[int],
    seed: int,
    key: str,
    modem: tuple[str, str, int, int],
    sample_rate: float,
    slot_samples: int,
) -> Link:
    secret = bytes.fromhex(key) or None
    schedules = {
        "construction1": lambda: Construction1(slots, levels, seed=seed),
        "construction2": lambda: Construction2(slots, levels),
        "keyed": lambda: Keyed(slots, levels, key=secret or seed),
        "fixed": lambda: Fixed(slots, levels),
        "random": lambda: Uncoordinated(slots, levels, seed=seed),
    }
    schedule: Schedule = schedules[kind]()
    burst_format = BurstFormat(*modem, key=secret)
    clock = SlotClock(slot_samples, sample_rate) if slot_samples else SlotClock.for_bursts(burst_format, sample_rate)
    return Link(schedule, clock, burst_format)


def _host_pacer(link: Link, lead_ms: float) -> Pacer:
    """For a radio whose time is Unix time."""
    rate = link.clock.sample_rate
    return Pacer(link.schedule, Timekeeper(link.clock), lambda: int(time.time() * rate), round(lead_ms * rate / 1e3))


def transmitter(
    link: Link, nodes: Sequence[int], traffic: str, frames: int, queue_packets: int, lead_ms: float
) -> BurstTransmitter:
    """With a `lead_ms`, slots come due by the host's clock."""
    pacer = _host_pacer(link, lead_ms) if lead_ms else None
    if traffic == "pdus":
        return BurstTransmitter(
            link.schedule, link.burst_format, nodes or None, queue_packets=queue_packets, pacer=pacer
        )
    sources = [Saturated(node, link.burst_format.payload_bytes, 0) for node in range(len(link.schedule.levels))]

    def test_packets(node: int, number: int) -> list[Packet]:
        return [packet for packet in (sources[node].take(number),) if packet]

    return BurstTransmitter(
        link.schedule,
        link.burst_format,
        nodes or None,
        traffic=test_packets,
        frames=frames or _ENDLESS_FRAMES,
        pacer=pacer,
    )


def paths(link: Link, *settings: Sequence[float]) -> list[RadioPath]:
    """From lists of gain, delay, carrier offset and clock error. A list of one value serves every node."""
    count = len(link.schedule.levels)
    require(
        all(len(values) in (1, count) for values in settings),
        f"each list needs 1 value, or one for each of {count} nodes",
    )
    columns = (list(values) * (count // len(values)) for values in settings)
    return [RadioPath(gain, delay, cfo, ppm) for gain, delay, cfo, ppm in zip(*columns, strict=True)]


def interference(
    link: Link, kind: str, slots: Sequence[int], budget: int, waveform: str, jsr_db: float
) -> SlotInterference:
    count, sps = link.schedule.slots, link.burst_format.samples_per_symbol
    if kind in ("slots", "barrage"):
        jammer: Jammer = SlotJammer(count, slots if kind == "slots" else range(count))
    else:
        jammer = (RandomJammer if kind == "random" else SweepJammer)(count, budget)
    return SlotInterference(
        jammer, (waveforms.tone if waveform == "tone" else waveforms.noise)(jsr_db, sps), link.clock
    )


def jammer(
    link: Link, chosen: SlotInterference, mode: str, seconds: float, lead_ms: float
) -> JammerBlock | TimedJammer:
    if mode == "timed":
        require(0 < seconds <= MAX_JAM_SECONDS, f"a jammer on a radio must end within {MAX_JAM_SECONDS} s")
        return TimedJammer(chosen, _host_pacer(link, lead_ms), limit=True, seconds=seconds)
    return JammerBlock(chosen, samples=round(seconds * link.clock.sample_rate) if mode == "source" else None)
