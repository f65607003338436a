"""A scenario's jammer."""

from itertools import islice

import numpy as np

from hcs_flowgraphs.radios.recording import Recording
from hcs_link.air import waveforms
from hcs_link.air.interference import SlotInterference
from hcs_link.air.jammers import Jammer, RandomJammer, SlotJammer, SweepJammer
from hcs_link.errors import require
from hcs_link.mac.clock import SlotClock
from sdr_app.scenario.model import Scenario
from sdr_app.scenario.network import Network

MAX_LOOP_SAMPLES = 2**21


def build_interference(network: Network, clock: SlotClock) -> SlotInterference | None:
    """`clock` is where the slots lie in the stream that it jams."""
    jammer = build_jammer(network.scenario)
    return SlotInterference(jammer, _waveform(network), clock) if jammer else None


def build_jammer(scenario: Scenario) -> Jammer | None:
    settings, slots = scenario.jammer, scenario.schedule.slots
    match settings.kind:
        case "slots":
            return SlotJammer(slots, settings.slots)
        case "barrage":
            return SlotJammer(slots, range(slots))
        case "random":
            return RandomJammer(slots, settings.budget, scenario.seed)
        case "sweep":
            return SweepJammer(slots, settings.budget)
    return None


def _waveform(network: Network) -> waveforms.Waveform:
    scenario = network.scenario
    settings, sps = scenario.jammer, scenario.phy.samples_per_symbol
    if settings.waveform == "noise":
        return waveforms.noise(settings.jsr_db, sps, scenario.seed)
    if settings.waveform == "tone":
        offset = 0.1 if settings.tone_hz is None else settings.tone_hz / network.symbol_rate
        return waveforms.tone(settings.jsr_db, sps, offset)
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
    return waveforms.recording(samples, settings.jsr_db, sps, ratio)
