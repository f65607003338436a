"""A scenario's jammer."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from hcs_flowgraphs.conversion import Capture, Converter
from hcs_flowgraphs.recordings.recording import Recording
from hcs_link.air import waveforms
from hcs_link.air.channel import arrival_clock, noise_power
from hcs_link.air.interference import Interference, SlotInterference, Waveform
from hcs_link.air.jammers import Jammer
from hcs_link.air.kinds import JAMMERS, WAVEFORMS, JammerKind, JammerOptions, WaveformOptions, choosing
from hcs_link.arrays import Samples
from hcs_link.errors import HcsError, require
from hcs_link.link import Link
from sdr_app.scenario.model import Scenario
from sdr_app.scenario.network import Network
from sdr_app.scenario.schedules import node_index, users_class

MAX_LOOP_SAMPLES = 2**21
_LOOP_PIECE = 2**13  # small, since resampling may make a thousand times as many


def jammer_kind(scenario: Scenario) -> JammerKind | None:
    own = users_class(scenario.jammer.kind, Jammer)
    return choosing(own) if own else JAMMERS.get(scenario.jammer.kind)


def build_interference(network: Network) -> Interference | None:
    """For a simulation, in which it aims at the slots as they reach the receiver."""
    kind, link = jammer_kind(network.scenario), network.link
    if kind is None:
        return None
    arriving = replace(link, clock=arrival_clock(link.clock, network.paths))
    options = _options(network, arriving, network.scenario.jammer.jsr_db)
    follows = options.target is not None or kind.learns
    require(not (follows and link.assigned), "a jammer can follow a target only with static access")
    return kind.build(options)


def build_transmitted_interference(network: Network, *, full_scale: bool = False) -> SlotInterference:
    """For a jammer on a radio of its own, which is told nothing and hears nothing.

    With `full_scale` its noise is as strong as a burst's samples, whatever `jsr_db` says.
    """
    scenario, kind = network.scenario, jammer_kind(network.scenario)
    if kind is None:
        raise HcsError("the scenario has no jammer: set jammer.kind, for example --set jammer.kind=barrage")
    require(not kind.adaptive, f"a {scenario.jammer.kind} jammer works in simulation only: use `run` without --live")
    jsr_db = -10 * math.log10(scenario.phy.samples_per_symbol) if full_scale else scenario.jammer.jsr_db
    return cast(SlotInterference, kind.build(_options(network, network.link, jsr_db)))


def _options(network: Network, link: Link, jsr_db: float) -> JammerOptions:
    scenario, settings = network.scenario, network.scenario.jammer
    return JammerOptions(
        link,
        _waveform(network, jsr_db),
        scenario.seed,
        settings.slots,
        settings.budget,
        None if settings.target is None else node_index(scenario, settings.target),
        settings.delay_samples,
        noise_power(scenario.channel.snr_db, scenario.phy.samples_per_symbol),
    )


def jammed_band(scenario: Scenario) -> tuple[float, float]:
    """In Hz from the centre."""
    kind, half = WAVEFORMS.get(scenario.jammer.waveform), scenario.phy.sample_rate / 2
    return kind.band(_waveform_options(scenario, scenario.jammer.jsr_db)) if kind and kind.band else (-half, half)


def _waveform_options(scenario: Scenario, jsr_db: float) -> WaveformOptions:
    phy = scenario.phy
    return WaveformOptions(jsr_db, phy.samples_per_symbol, phy.sample_rate, scenario.seed, scenario.jammer.tone_hz)


def _waveform(network: Network, jsr_db: float) -> Waveform:
    scenario = network.scenario
    settings, sps = scenario.jammer, scenario.phy.samples_per_symbol
    if settings.waveform in WAVEFORMS:
        return WAVEFORMS[settings.waveform].build(_waveform_options(scenario, jsr_db))
    path = scenario.path(settings.waveform)
    require(path.exists(), f"jammer.waveform is not {' or '.join(WAVEFORMS)}, and there is no recording {path}")
    recording = Recording(path, settings.format, "--set jammer.format=")
    samples = _loop(network, recording)
    network.warnings += recording.warnings
    return waveforms.recording(samples, jsr_db, sps)


def _loop(network: Network, recording: Recording) -> Samples:
    """At the link's rate. Its centre becomes the link's, whatever frequency it was taken at."""
    rate, parts, room = network.link.clock.sample_rate, [], MAX_LOOP_SAMPLES
    for stretch in recording.stretches:
        converter = Converter(Capture(stretch.sample_rate or rate), rate)
        for piece in stretch.pieces(recording.warnings):
            for first in range(0, len(piece), _LOOP_PIECE):
                parts.append(converter.convert(piece[first : first + _LOOP_PIECE]))
                if (room := room - len(parts[-1])) < 0:
                    network.warnings.append(
                        f"the jammer loops only the first {MAX_LOOP_SAMPLES} samples of {recording.path}"
                    )
                    return np.concatenate(parts)[:MAX_LOOP_SAMPLES]
        parts.append(converter.convert(np.empty(0, np.complex64), last=True))
    return np.concatenate(parts)
