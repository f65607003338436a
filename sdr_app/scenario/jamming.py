"""A scenario's jammers."""

import math
from dataclasses import replace

import numpy as np

from hcs_flowgraphs.conversion import Capture, Converter
from hcs_flowgraphs.recordings.recording import Recording
from hcs_link.air import waveforms
from hcs_link.air.channel import Propagation, arrival_clock, noise_power
from hcs_link.air.distant import DistantInterference
from hcs_link.air.emitter import Pulses, Waveform
from hcs_link.air.interference import JammerGroup
from hcs_link.air.jammers import Jammer
from hcs_link.air.kinds import (
    JAMMERS,
    WAVEFORMS,
    Bands,
    JammerKind,
    JammerOptions,
    WaveformOptions,
    choosing,
    covered_channels,
)
from hcs_link.air.listener_air import ListenerAir
from hcs_link.air.reactive import Overheard
from hcs_link.arrays import Samples
from hcs_link.draws import Draws
from hcs_link.errors import require
from hcs_link.link import Link
from hcs_link.phy.format import SIGNAL_POWER
from sdr_app.scenario.air_model import JammerSettings
from sdr_app.scenario.network import Network
from sdr_app.scenario.schedules import node_index, users_class

MAX_LOOP_SAMPLES = 2**21
_LOOP_PIECE = 2**13  # small, since resampling may make a thousand times as many


def jammer_kind(settings: JammerSettings) -> JammerKind:
    own = users_class(settings.kind, Jammer)
    return choosing(own) if own else JAMMERS[settings.kind]


def build_interference(
    network: Network, air: ListenerAir | None = None, overheard: Overheard | None = None
) -> JammerGroup:
    """For one listener of a simulation, by default the first. `overheard` serves jammers that listen from afar."""
    air, link, parts = air or network.airs[0], network.link, []
    jammers = network.scenario.jammers
    # Without paths of their own, they aim at the slots as those reach the receiver.
    aim = link if air.jammer_paths else replace(link, clock=arrival_clock(link.clock, air.paths))
    for index, (name, settings) in enumerate(jammers.items()):
        kind, options = jammer_kind(settings), _options(network, index, aim, _level_db(network, index))
        follows = options.target is not None or kind.learns
        require(not (follows and link.assigned), "a jammer can follow a target only with static access")
        if not air.jammer_paths:
            parts.append(kind.build(options))
            continue
        hears = network.planner.paths_to(name, settings)
        if air.listener is None:  # it stands beside the one receiver, and its own path has that delay already
            least = air.jammer_paths[index].delay_samples
            hears = [replace(path, delay_samples=path.delay_samples - least) for path in hears]
        source = kind.build(replace(options, earshot=(overheard or Overheard(), hears)))
        drift_ppm, rate = air.paths[0].clock_ppm, link.clock.sample_rate
        propagation = Propagation(air.jammer_paths, rate, air.seed, drift_ppm, air.listener, "jammers")
        parts.append(DistantInterference(source, link.clock, propagation, index))
    return JammerGroup(parts, [index for index, one in enumerate(jammers.values()) if jammer_kind(one).listens])


def transmitted_jammers(network: Network, *, full_scale: bool = False) -> JammerGroup:
    """For jammers on a radio of their own, which are told nothing and hear nothing.

    With `full_scale` they are together as strong as a burst's samples, and their powers set only their shares.
    """
    jammers = list(network.scenario.jammers.values())
    require(jammers, "the scenario has no jammer: set jammer.kind, for example --set jammer.kind=barrage")
    for one in jammers:
        require(
            not jammer_kind(one).adaptive, f"a {one.kind} jammer works in simulation only: use `run` without --live"
        )
    levels_db = [_level_db(network, index) for index in range(len(jammers))]
    if full_scale:
        shares = [10 ** (power_db(network, index) / 10) for index in range(len(jammers))]
        levels_db = [
            _matching_a_burst(network, index) + 10 * math.log10(one / sum(shares)) for index, one in enumerate(shares)
        ]
    return JammerGroup(
        [
            jammer_kind(one).build(_options(network, index, network.link, levels_db[index]))
            for index, one in enumerate(jammers)
        ]
    )


def power_db(network: Network, index: int) -> float:
    """A jammer's whole power while it is on: in dBm with positions, and else over that of a burst."""
    settings = _settings(network, index)
    return settings.power_dbm if network.scenario.has_positions else settings.jsr_db - _matching_a_burst(network, index)


def jammed_bands(network: Network, index: int) -> Bands:
    """In Hz from the centre: of the band, or for a jammer that retunes, of the channel that it is on."""
    kind, options = WAVEFORMS.get(_settings(network, index).waveform), _waveform_options(network, index, 0.0)
    return kind.bands(options) if kind else WAVEFORMS["noise"].bands(replace(options, bandwidth_hz=None, offset_hz=0))


def jammed_channels(network: Network, index: int) -> tuple[int, ...] | None:
    """Those that it covers, or among which it retunes. None is all of them, or a link that does not hop."""
    settings = _settings(network, index)
    if jammer_kind(settings).adaptive:
        return tuple(settings.channels) or None
    return covered_channels(network.link, jammed_bands(network, index))


def _settings(network: Network, index: int) -> JammerSettings:
    return list(network.scenario.jammers.values())[index]


def _matching_a_burst(network: Network, index: int) -> float:
    """The `jsr_db` at which its whole power is a burst's."""
    return 10 * math.log10(SIGNAL_POWER / _waveform(network, index, 0.0).power)


def _level_db(network: Network, index: int) -> float:
    """With positions it leaves as strong as a burst, and its path has its power."""
    return _matching_a_burst(network, index) if network.scenario.has_positions else _settings(network, index).jsr_db


def _seed(network: Network, index: int) -> int:
    seed = network.scenario.seed
    return int(Draws(seed, "jammers").words(1, index)[0]) if index else seed


def _options(network: Network, index: int, link: Link, jsr_db: float) -> JammerOptions:
    scenario, settings = network.scenario, _settings(network, index)
    return JammerOptions(
        link,
        _waveform(network, index, jsr_db),
        _seed(network, index),
        settings.slots,
        settings.budget,
        None if settings.target is None else node_index(scenario, settings.target),
        settings.delay_samples,
        noise_power(network.planner.snr_db, scenario.phy.samples_per_symbol),
        Pulses(settings.duty, settings.period_samples) if settings.duty < 1 else None,
        jammed_channels(network, index),
    )


def _waveform_options(network: Network, index: int, jsr_db: float) -> WaveformOptions:
    phy, settings = network.scenario.phy, _settings(network, index)
    shape = settings.tone_hz, settings.bandwidth_hz, settings.offset_hz
    options = WaveformOptions(jsr_db, phy.samples_per_symbol, phy.sample_rate, _seed(network, index), *shape)
    return options.against(network.link, settings.channels, retunes=jammer_kind(settings).adaptive)


def _waveform(network: Network, index: int, jsr_db: float) -> Waveform:
    scenario, settings = network.scenario, _settings(network, index)
    if settings.waveform in WAVEFORMS:
        return WAVEFORMS[settings.waveform].build(_waveform_options(network, index, jsr_db))
    path = scenario.path(settings.waveform)
    require(path.exists(), f"jammer.waveform is not {' or '.join(WAVEFORMS)}, and there is no recording {path}")
    if (key := (path, settings.format)) not in network.loops:
        recording = Recording(path, settings.format, "--set jammer.format=")
        network.loops[key] = _loop(network, recording)
        network.warnings += recording.warnings
    loop = waveforms.recording(network.loops[key], jsr_db, scenario.phy.samples_per_symbol)
    centres_hz = _waveform_options(network, index, jsr_db).centres_hz
    return waveforms.repeated_at(loop, [hz / scenario.phy.sample_rate for hz in centres_hz]) if centres_hz else loop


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
