"""The one table of jammers, and the one of their waveforms. Scenarios, Companion and the dashboard all read them.

Reading a scenario must stay quick, so nothing here imports Numba until a jammer is built.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from hcs_link.air.emitter import Pulses, Waveform
from hcs_link.air.interference import Interference, SlotInterference
from hcs_link.air.jammers import Jammer, LearningJammer, RandomJammer, SlotJammer, SweepJammer
from hcs_link.errors import require

if TYPE_CHECKING:
    from hcs_link.air.channel import RadioPath
    from hcs_link.air.reactive import Overheard
    from hcs_link.link import Link


@dataclass(frozen=True)
class JammerOptions:
    """All that any kind takes, under the names of the scenario's keys."""

    link: "Link"  #: with the clock of the stream that is jammed
    waveform: Waveform
    seed: int = 0
    slots: Sequence[int] = ()
    budget: int | None = None
    target: int | None = None
    delay_samples: int = 0
    noise_power: float = 0.0  #: at the receiver, for a jammer that listens
    pulses: Pulses | None = None
    #: For one that listens from a place of its own: who sent when, and each sender's path to it.
    earshot: "tuple[Overheard, Sequence[RadioPath]] | None" = None


class JammerKind(NamedTuple):
    build: Callable[[JammerOptions], Interference]
    takes: tuple[str, ...] = ()  #: which of the options beside the waveform
    learns: bool = False  #: it is told its target's past slots
    listens: bool = False

    @property
    def adaptive(self) -> bool:
        """It needs what only a simulation can give it."""
        return self.learns or self.listens


def choosing(jammer: type[Jammer]) -> JammerKind:
    """The kind for a class that spends a budget of whole slots. One that writes `observe` follows a target."""
    learns = jammer.observe is not Jammer.observe

    def build(options: JammerOptions) -> Interference:
        schedule = options.link.schedule

        def target_slots(frame: int) -> list[int]:
            return sorted(schedule.frame(frame)[options.target or 0])

        chooser = jammer(schedule.slots, options.budget or 1, options.seed)
        return SlotInterference(
            chooser, options.waveform, options.link.clock, target_slots if learns else None, options.pulses
        )

    return JammerKind(build, ("budget", "target") if learns else ("budget",), learns)


def _on_slots(options: JammerOptions, slots: Sequence[int]) -> Interference:
    return SlotInterference(
        SlotJammer(options.link.schedule.slots, slots), options.waveform, options.link.clock, pulses=options.pulses
    )


def _reactive(options: JammerOptions) -> Interference:
    from hcs_link.air.reactive import DistantReactive, ReactiveInterference

    schedule, target = options.link.schedule, options.target
    build = partial(DistantReactive, *options.earshot) if options.earshot else ReactiveInterference
    return build(
        options.link,
        options.waveform,
        options.noise_power,
        options.delay_samples,
        options.budget or schedule.slots,
        lambda number: target is None or target in schedule.owners(number),
        options.pulses,
    )


JAMMERS = {
    "slots": JammerKind(lambda options: _on_slots(options, options.slots), ("slots",)),
    "random": choosing(RandomJammer),
    "sweep": choosing(SweepJammer),
    "barrage": JammerKind(lambda options: _on_slots(options, range(options.link.schedule.slots))),
    "reactive": JammerKind(_reactive, ("budget", "target", "delay_samples"), listens=True),
    "learning": choosing(LearningJammer),
}


@dataclass(frozen=True)
class WaveformOptions:
    jsr_db: float
    samples_per_symbol: int
    sample_rate: float
    seed: int = 0
    tone_hz: float | Sequence[float] | None = None
    bandwidth_hz: float | None = None
    offset_hz: float = 0.0

    @property
    def symbol_rate(self) -> float:
        return self.sample_rate / self.samples_per_symbol


Bands = list[tuple[float, float]]


class WaveformKind(NamedTuple):
    build: Callable[[WaveformOptions], Waveform]
    takes: tuple[str, ...]  #: which of the options beside the power
    #: The lowest and highest frequency, in Hz, of each part of the band that it is in.
    bands: Callable[[WaveformOptions], Bands]


def _noise_bands(options: WaveformOptions) -> Bands:
    half = (options.bandwidth_hz or options.sample_rate) / 2
    return [(options.offset_hz - half, options.offset_hz + half)]


def _noise(options: WaveformOptions) -> Waveform:
    from hcs_link.air.waveforms import band_noise, noise

    if not options.bandwidth_hz:
        require(
            not options.offset_hz, "jammer.offset_hz moves noise in part of the band, so it needs jammer.bandwidth_hz"
        )
        return noise(options.jsr_db, options.samples_per_symbol, options.seed)
    bands = [(low / options.sample_rate, high / options.sample_rate) for low, high in _noise_bands(options)]
    return band_noise(options.jsr_db, bands, options.seed)


def _tone_offsets(options: WaveformOptions) -> list[float]:
    """As shares of the symbol rate."""
    from hcs_link.air.waveforms import TONE_OFFSET

    if options.tone_hz is None:
        return [TONE_OFFSET]
    return [
        hz / options.symbol_rate
        for hz in (options.tone_hz if isinstance(options.tone_hz, Sequence) else [options.tone_hz])
    ]


def _tone(options: WaveformOptions) -> Waveform:
    from hcs_link.air.waveforms import tone

    return tone(options.jsr_db, options.samples_per_symbol, _tone_offsets(options))


def _tone_bands(options: WaveformOptions) -> Bands:
    """Wide enough to be seen as boxes."""
    return [((one - 0.02) * options.symbol_rate, (one + 0.02) * options.symbol_rate) for one in _tone_offsets(options)]


WAVEFORMS = {
    "noise": WaveformKind(_noise, ("bandwidth_hz", "offset_hz"), _noise_bands),
    "tone": WaveformKind(_tone, ("tone_hz",), _tone_bands),
}
