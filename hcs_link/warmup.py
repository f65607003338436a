"""Compiles every kernel ahead of its first use."""

import subprocess
import sys

import numpy as np

from hcs_link import jit
from hcs_link.air.channel import Propagation, RadioPath
from hcs_link.air.fading_kinds import Fading
from hcs_link.dsp import mean, rotate
from hcs_link.errors import require
from hcs_link.phy.acquisition import burst_length
from hcs_link.phy.channeliser import channelise
from hcs_link.phy.demodulator import Arrival, demodulate
from hcs_link.phy.format import BurstFormat
from hcs_link.phy.hopping import Hopping
from hcs_link.phy.modulator import modulate, payload_labels
from hcs_link.phy.search import probe, search, search_block
from hcs_link.phy.stages import DEFAULT_STAGES
from hcs_link.phy.suppression import Cleaning

_DONE = jit.CACHE_FOLDER / "complete"


def is_compiled() -> bool:
    return _DONE.exists()


def compile_apart() -> None:
    """In a process of its own: the compiler keeps its 250 MB, and cannot be interrupted."""
    done = subprocess.run([sys.executable, "-m", __name__], capture_output=True, text=True)
    require(done.returncode == 0, f"cannot compile the signal processing: {done.stderr.strip().rpartition(chr(10))[2]}")


def load_kernels() -> None:
    """Calls each entry point once, so that none is loaded or compiled while samples wait."""
    burst_format = BurstFormat()
    bursts, _ = modulate(burst_format, [0], [bytes(burst_format.block_bytes)])
    payload_labels(burst_format, [0], [bytes(burst_format.block_bytes)])
    _, samples = Propagation([RadioPath()], 1e6, 0).carry(0, 0, bursts[0])
    for kind in "rayleigh", "etu":
        Propagation([RadioPath(fading=Fading(kind, 1))], 1e6, 0).carry(0, 0, bursts[0])
    window = np.pad(samples, 8)
    probe(burst_format.tables, window, 0, DEFAULT_STAGES)
    search_block(burst_format.tables), burst_length(burst_format.tables)
    search(burst_format.tables, window)
    rotate(window, 1 + 0j, 0.0)
    mean(window.view(np.float32))
    demodulate(burst_format, window[None], [0])
    demodulate(burst_format, window[None], [0], [Arrival(8.0, 0.0, 0.0, 0.0, 1.0)])
    channelise(BurstFormat(samples_per_symbol=4, hopping=Hopping(2)), window, 0)
    chirp = np.exp(1e-4j * np.arange(len(window)) ** 2).astype(np.complex64)
    cleaning = Cleaning.of(window + 9 * chirp, burst_format.samples_per_symbol, 8)
    cleaning.remove_narrow(), cleaning.remove_pulses(), cleaning.level(), cleaning.power_left


if __name__ == "__main__":
    load_kernels()
    _DONE.touch()
