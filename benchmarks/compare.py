"""hcs-sdr beside liquid-dsp and GNU Radio's packet example: loss, overhead and speed, in one run on one channel.

The channel is mild, since packet_rx does not search in frequency: a carrier offset of 0.05% of the symbol
rate, 20 ppm of clock, a fractional delay, and one unbroken carrier. Bursts follow each other after 64 symbols.
"""

import itertools
import math
import sys
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import gr
from harness import machine, one_core
from modems import PAYLOAD_BYTES, Liquid, Ours, PacketExample

from hcs_link.air.channel import Noise, Propagation, RadioPath
from sdr_app.commands.doctor import prepare
from sdr_app.report.page import COLOURS, MARKERS, new_figure, render

PACKETS = 2000
GUARD_SAMPLES = 128
SNRS_DB = [*np.arange(0.5, 5.1, 0.5), 6, 7, 8, 9, 10, 11, 11.5, 12, 12.5, 13, 13.5, 14, 16, 20]


def on_the_air(bursts: np.ndarray) -> np.ndarray:
    slot = bursts.shape[1] + GUARD_SAMPLES
    path = Propagation([RadioPath(delay_samples=4000.3, cfo_hz=250, clock_ppm=20)], 1e6, 0)
    stream = np.zeros((len(bursts) + 10) * slot, np.complex64)
    for index, burst in enumerate(bursts):
        first, samples = path.carry(0, index * slot, burst)
        stream[first : first + len(samples)] += samples
    return stream


def noisy(stream: np.ndarray, snr_db: float) -> np.ndarray:
    return stream + Noise(2 / 10 ** (snr_db / 10), int(10 * snr_db)).take(len(stream))


def tune(modem: PacketExample) -> None:
    """The example's own settings lose most packets here, so it gets the best of a grid."""
    streams = [noisy(on_the_air(modem.bursts(200)), snr_db) for snr_db in (6, 12)]
    scores = {}
    for setting in itertools.product((0.35, 0.5, 0.7, 0.999), (0.1, 1.0, 4.0), (0.3, 1.0)):
        modem.threshold, modem.timing_loop, modem.carrier_loop = setting
        scores[setting] = sum(modem.receive(stream)[0] for stream in streams)
    modem.threshold, modem.timing_loop, modem.carrier_loop = max(scores, key=scores.get)
    print(
        f"packet_rx: threshold {modem.threshold} and {modem.timing_loop, modem.carrier_loop} times its loop "
        f"bandwidths deliver "
        f"{max(scores.values())} of 400 at 6 and 12 dB; its own settings {scores[0.999, 1.0, 1.0]}"
    )


def loss_curve(modem, stream: np.ndarray) -> dict[float, float]:
    """Downwards from the highest Es/N0, until nearly everything is lost."""
    curve = {}
    for snr_db in reversed(SNRS_DB):
        curve[snr_db] = 1 - modem.receive(noisy(stream, snr_db))[0] / PACKETS
        if curve[snr_db] > 0.97:
            break
    return dict(sorted(curve.items()))


def one_percent(curve: dict[float, float]) -> float | None:
    for (low, above), (high, below) in itertools.pairwise(curve.items()):
        if above > 0.01 >= below:
            return low + (high - low) * math.log(above / 0.01) / math.log(above / max(below, 0.5 / PACKETS))
    return None


def speed(modem, stream: np.ndarray) -> float:
    with one_core():
        return len(stream) / min(modem.receive(stream)[1] for _ in range(3)) / 1e6


def compare(modems: list, plot: Path) -> None:
    figure = new_figure(8, 4.2)
    axes = figure.subplots()
    print(f"{'':31}1% at  least loss  samples  overhead  MS/s at dB  MS/s on noise")
    for index, modem in enumerate(modems):
        bursts = modem.bursts(PACKETS)
        stream = on_the_air(bursts)
        curve = loss_curve(modem, stream)
        threshold = one_percent(curve)
        overhead = 1 - 8 * PAYLOAD_BYTES / modem.rate / bursts.shape[1]
        # LDPC's speed depends on the noise, and is measured where it is hardest to be quick.
        snr_db = threshold + 1 if "ldpc" in modem.name else 14
        dense, idle = speed(modem, noisy(stream, snr_db)), speed(modem, noisy(0 * stream, 14))
        print(
            f"{modem.name:30}{f'{threshold:.1f}' if threshold else 'never':>6}{min(curve.values()):12.1%}"
            f"{bursts.shape[1]:9}{overhead:10.0%}{dense:6.1f}{snr_db:6.1f}{idle:15.1f}",
            flush=True,
        )
        losses = [loss or math.nan for loss in curve.values()]
        axes.semilogy(
            list(curve), losses, color=COLOURS[(5, 1, 2, 0, 6)[index]], marker=MARKERS[index], label=modem.name
        )
    axes.set(xlabel="Es/N0 (dB)", ylabel=f"packet loss, of {PACKETS}", ylim=(0.4 / PACKETS, 1.3))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    plot.parent.mkdir(parents=True, exist_ok=True)
    plot.write_bytes(render(figure))


if __name__ == "__main__":
    prepare()
    gr.logging().set_default_level(gr.log_levels.off)
    print(f"{machine()}; GNU Radio {gr.version()}")
    with tempfile.TemporaryDirectory() as scratch:
        example = PacketExample(Path(scratch))
        tune(example)
        ours = [Ours(code, Path(scratch)) for code in ("ldpc-1/2", "conv-1/2", "none")]
        compare([*ours, Liquid(), example], Path(sys.argv[1] if sys.argv[1:] else "out/compare.png"))
