"""Compiles every kernel ahead of its first use."""

import subprocess
import sys

import numpy as np

from hcs_link import jit
from hcs_link.air.channel import Propagation, RadioPath
from hcs_link.air.fading_kinds import Fading
from hcs_link.dsp import rotate
from hcs_link.errors import require
from hcs_link.phy.acquisition import probe, search, search_block
from hcs_link.phy.demodulator import demodulate
from hcs_link.phy.format import BurstFormat
from hcs_link.phy.modulator import modulate, payload_labels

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
    probe(burst_format.tables, window)
    search_block(burst_format.tables)
    search(burst_format.tables, window)
    rotate(window, 1 + 0j, 0.0)
    demodulate(burst_format, window[None], [0])


if __name__ == "__main__":
    load_kernels()
    _DONE.touch()
