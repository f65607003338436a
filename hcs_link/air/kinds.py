"""The one table of jammers, and the one of their waveforms. Scenarios, Companion and the dashboard all read them.

Reading a scenario must stay quick, so nothing here imports Numba until a jammer is built.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from hcs_link.air.interference import Interference, SlotInterference, Waveform
from hcs_link.air.jammers import Jammer, LearningJammer, RandomJammer, SlotJammer, SweepJammer

if TYPE_CHECKING:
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
        return SlotInterference(chooser, options.waveform, options.link.clock, target_slots if learns else None)

    return JammerKind(build, ("budget", "target") if learns else ("budget",), learns)


def _on_slots(options: JammerOptions, slots: Sequence[int]) -> Interference:
    return SlotInterference(SlotJammer(options.link.schedule.slots, slots), options.waveform, options.link.clock)


def _reactive(options: JammerOptions) -> Interference:
    from hcs_link.air.reactive import ReactiveInterference

    schedule, target = options.link.schedule, options.target
    return ReactiveInterference(
        options.link,
        options.waveform,
        options.noise_power,
        options.delay_samples,
        options.budget or schedule.slots,
        lambda number: target is None or target in schedule.owners(number),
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
    tone_hz: float | None = None

    @property
    def symbol_rate(self) -> float:
        return self.sample_rate / self.samples_per_symbol


class WaveformKind(NamedTuple):
    build: Callable[[WaveformOptions], Waveform]
    takes: tuple[str, ...] = ()  #: which of the options beside the power
    #: Its lowest and highest frequency in Hz; None if it fills the sampled band.
    band: Callable[[WaveformOptions], tuple[float, float]] | None = None


def _noise(options: WaveformOptions) -> Waveform:
    from hcs_link.air.waveforms import noise

    return noise(options.jsr_db, options.samples_per_symbol, options.seed)


def _tone_offset(options: WaveformOptions) -> float:
    """As a share of the symbol rate."""
    from hcs_link.air.waveforms import TONE_OFFSET

    return TONE_OFFSET if options.tone_hz is None else options.tone_hz / options.symbol_rate


def _tone(options: WaveformOptions) -> Waveform:
    from hcs_link.air.waveforms import tone

    return tone(options.jsr_db, options.samples_per_symbol, _tone_offset(options))


def _tone_band(options: WaveformOptions) -> tuple[float, float]:
    """Wide enough to be seen as a box."""
    return (_tone_offset(options) - 0.02) * options.symbol_rate, (_tone_offset(options) + 0.02) * options.symbol_rate


WAVEFORMS = {"noise": WaveformKind(_noise), "tone": WaveformKind(_tone, ("tone_hz",), _tone_band)}
