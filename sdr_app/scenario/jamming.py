"""A scenario's jammer."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from hcs_flowgraphs.radios.recording import Recording
from hcs_link.air import waveforms
from hcs_link.air.channel import noise_power
from hcs_link.air.interference import Interference, SlotInterference
from hcs_link.air.jammers import Jammer, LearningJammer, RandomJammer, SlotJammer, SweepJammer
from hcs_link.air.reactive import ReactiveInterference
from hcs_link.errors import HcsError, require
from hcs_link.mac.clock import SlotClock
from sdr_app.scenario.model import Scenario
from sdr_app.scenario.network import Network
from sdr_app.scenario.schedules import node_index, users_class

MAX_LOOP_SAMPLES = 2**21
_CHOOSING: dict[str, type[Jammer]] = {"random": RandomJammer, "sweep": SweepJammer, "learning": LearningJammer}


def build_interference(network: Network, clock: SlotClock) -> Interference | None:
    """`clock` is where the slots lie in the stream that it jams."""
    scenario, schedule = network.scenario, network.link.schedule
    settings = scenario.jammer
    target = None if settings.target is None else node_index(scenario, settings.target)
    follows = "a jammer can follow a target only with static access"
    require(target is None or not network.link.assigned, follows)
    if settings.kind == "reactive":
        return ReactiveInterference(
            replace(network.link, clock=clock),
            _waveform(network, settings.jsr_db),
            noise_power(scenario.channel.snr_db, scenario.phy.samples_per_symbol),
            settings.delay_samples,
            settings.budget or schedule.slots,
            lambda number: target is None or target in schedule.owners(number),
        )
    if not (jammer := _build_jammer(scenario)):
        return None

    def target_slots(frame: int) -> list[int]:
        return sorted(schedule.frame(frame)[target or 0])

    adaptive = type(jammer).observe is not Jammer.observe
    require(not (adaptive and network.link.assigned), follows)
    return SlotInterference(jammer, _waveform(network, settings.jsr_db), clock, target_slots if adaptive else None)


def build_transmitted_interference(network: Network, *, full_scale: bool = False) -> SlotInterference:
    """For a jammer on a radio of its own, which is told nothing and hears nothing.

    With `full_scale` its noise is as strong as a burst's samples, whatever `jsr_db` says.
    """
    scenario = network.scenario
    kind = scenario.jammer.kind
    require(kind not in ("reactive", "learning"), f"a {kind} jammer works in simulation only: use `run` without --live")
    if not (jammer := _build_jammer(scenario)):
        raise HcsError("the scenario has no jammer: set jammer.kind, for example --set jammer.kind=barrage")
    jsr_db = -10 * math.log10(scenario.phy.samples_per_symbol) if full_scale else scenario.jammer.jsr_db
    return SlotInterference(jammer, _waveform(network, jsr_db), network.link.clock)


def _build_jammer(scenario: Scenario) -> Jammer | None:
    settings, slots = scenario.jammer, scenario.schedule.slots
    if settings.kind in ("slots", "barrage"):
        return SlotJammer(slots, settings.slots if settings.kind == "slots" else range(slots))
    kind = users_class(settings.kind, Jammer) or _CHOOSING.get(settings.kind)
    return kind(slots, settings.budget or 1, scenario.seed) if kind else None


def _waveform(network: Network, jsr_db: float) -> waveforms.Waveform:
    scenario = network.scenario
    settings, sps = scenario.jammer, scenario.phy.samples_per_symbol
    if settings.waveform == "noise":
        return waveforms.noise(jsr_db, sps, scenario.seed)
    if settings.waveform == "tone":
        offset = 0.1 if settings.tone_hz is None else settings.tone_hz / network.symbol_rate
        return waveforms.tone(jsr_db, sps, offset)
    path = scenario.path(settings.waveform)
    require(path.exists(), f"jammer.waveform is not noise or tone, and there is no recording {path}")
    recording = Recording(path)
    ratio = scenario.phy.sample_rate / (recording.sample_rate or scenario.phy.sample_rate)
    require(0.01 <= ratio <= 100, f"the sample rate of {path} is over 100 times off the scenario's")
    wanted = int(MAX_LOOP_SAMPLES / max(ratio, 1))
    samples = np.concatenate(list(islice(recording.pieces(), 20)))[:wanted]
    if len(samples) < recording.samples:
        network.warnings.append(f"the jammer loops only the first {len(samples)} samples of {path}")
    network.warnings += recording.warnings
    return waveforms.recording(samples, jsr_db, sps, ratio)
