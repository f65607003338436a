"""Three modems behind one interface: 128-byte QPSK packets at 2 samples a symbol.

`bursts(count)` gives unit-power bursts, and `receive(stream)` the packets delivered and the seconds that took.
"""

import ctypes
import ctypes.util
import importlib
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import loky
import numpy as np
import pmt
from gnuradio import blocks, digital, fec, gr
from gnuradio.filter import firdes

from hcs_flowgraphs.recordings.recording import Recording
from hcs_link.mac.packet import Envelope
from hcs_link.phy.modulator import modulate
from hcs_link.records import Packet
from sdr_app import recordings
from sdr_app.results.folder import Outputs
from sdr_app.scenario.network import Network
from sdr_app.scenario.reader import load_scenario

PAYLOAD_BYTES = 128


def payloads(count: int) -> list[bytes]:
    rng = np.random.default_rng(0)
    return [rng.bytes(PAYLOAD_BYTES) for _ in range(count)]


def unit_power(bursts: np.ndarray) -> np.ndarray:
    """Measured on the payload, away from the ramps."""
    middle = bursts[:, bursts.shape[1] // 2 : -bursts.shape[1] // 8]
    return bursts / np.sqrt(np.mean(np.abs(middle) ** 2))


class Ours:
    """The `rx` flowgraph, from a file."""

    def __init__(self, code: str, folder: Path) -> None:
        self.name, self.rate, self._folder = f"hcs-sdr {code}", 1 if code == "none" else 1 / 2, folder
        self._scenario = load_scenario("jammed-link", {"phy.fec": code})

    def bursts(self, count: int) -> np.ndarray:
        schedule, _, burst_format = Network(self._scenario).link.parts
        envelope = Envelope(burst_format)
        sealed = [envelope.seal(Packet(schedule.owners(n)[0], data), n) for n, data in enumerate(payloads(count))]
        return unit_power(modulate(burst_format, range(count), sealed)[0])

    def receive(self, stream: np.ndarray) -> tuple[int, float]:
        stream.tofile(self._folder / "stream.cf32")
        start = time.perf_counter()
        outcome = recordings.receive(
            Network(self._scenario), Recording(self._folder / "stream.cf32"), outputs=Outputs(self._folder / "out")
        )
        return outcome.results["slots"]["delivered"], time.perf_counter() - start


class Liquid:
    """liquid-dsp's flexframe, called directly. Debian's build has no convolutional codes."""

    name, rate = "liquid flexframe, uncoded", 1

    class _Statistics(ctypes.Structure):
        _fields_ = (*((name, ctypes.c_uint) for name in ("frames", "headers", "payloads")), ("octets", ctypes.c_ulong))

    def __init__(self) -> None:
        library = ctypes.util.find_library("liquid") or sys.exit("liquid-dsp is missing: apt-get install libliquid-dev")
        self._liquid = liquid = ctypes.CDLL(library)
        liquid.flexframegen_create.restype = liquid.flexframesync_create.restype = ctypes.c_void_p
        liquid.flexframesync_get_framedatastats.restype = self._Statistics

    def bursts(self, count: int) -> np.ndarray:
        liquid, uncoded = self._liquid, self._liquid.liquid_getopt_str2fec(b"none")
        properties = liquid.liquid_getopt_str2crc(b"crc32"), uncoded, uncoded, liquid.liquid_getopt_str2mod(b"qpsk")
        generator, bursts = ctypes.c_void_p(liquid.flexframegen_create((ctypes.c_uint * 4)(*properties))), []
        for data in payloads(count):
            liquid.flexframegen_assemble(generator, bytes(14), data, len(data))
            bursts.append(np.zeros(liquid.flexframegen_getframelen(generator), np.complex64))
            liquid.flexframegen_write_samples(generator, ctypes.c_void_p(bursts[-1].ctypes.data), len(bursts[-1]))
        liquid.flexframegen_destroy(generator)
        return unit_power(np.array(bursts))

    def receive(self, stream: np.ndarray) -> tuple[int, float]:
        liquid = self._liquid
        receiver, start = ctypes.c_void_p(liquid.flexframesync_create(None, None)), time.perf_counter()
        liquid.flexframesync_execute(receiver, ctypes.c_void_p(stream.ctypes.data), len(stream))
        seconds, delivered = time.perf_counter() - start, liquid.flexframesync_get_framedatastats(receiver).payloads
        liquid.flexframesync_destroy(receiver)
        return delivered, seconds


class PacketExample:
    """GNU Radio's packet_tx and packet_rx, compiled from the installed examples and set up as its loopback does.

    `threshold` is the correlator's, and `timing_loop` and `carrier_loop` scale those loops' bandwidths.
    """

    name, rate = "GNU Radio packet_rx, conv-1/2", 1 / 2
    _FILTERS, _ROLL_OFF = 32, 0.22

    def __init__(self, folder: Path) -> None:
        self.threshold, self.timing_loop, self.carrier_loop, self._folder = 0.999, 1.0, 1.0, folder
        examples = Path(gr.prefix(), "share/gnuradio/examples/digital/packet")
        line = ["grcc", "-u", examples / "packet_tx.grc", examples / "packet_rx.grc"]
        subprocess.run(
            line, env={**os.environ, "GRC_HIER_PATH": folder, "HOME": folder}, capture_output=True, check=True
        )
        sys.path.insert(0, str(folder))

    def _settings(self) -> dict:
        header, payload = (
            digital.constellation_calcdist(*psk, len(psk[0]), 1).base() for psk in (digital.psk_2(), digital.psk_4())
        )
        for constellation in header, payload:
            constellation.gen_soft_dec_lut(8)
        header_format = digital.header_format_counter(digital.packet_utils.default_access_code, 3, 2)
        return {"hdr_const": header, "pld_const": payload, "hdr_format": header_format, "sps": 2}

    def bursts(self, count: int) -> np.ndarray:
        transmitter = importlib.import_module("packet_tx").packet_tx(
            hdr_enc=fec.repetition_encoder_make(8000, 3),
            pld_enc=fec.cc_encoder_make(8000, 7, 2, [109, 79], 0, fec.CC_TERMINATED, False),
            psf_taps=firdes.root_raised_cosine(self._FILTERS, self._FILTERS, 1.0, self._ROLL_OFF, 10 * self._FILTERS),
            **self._settings(),
        )
        flowgraph, sink, trigger = gr.top_block(), blocks.vector_sink_c(), gr.basic_block("packets", [], [])
        trigger.message_port_register_out(pmt.intern("out"))
        flowgraph.connect(transmitter, sink)
        flowgraph.connect((transmitter, 1), blocks.null_sink(8))
        flowgraph.connect((transmitter, 2), blocks.null_sink(8))
        flowgraph.msg_connect(trigger, "out", transmitter, "in")
        flowgraph.start()
        # The stream is one burst after another. A few more push the last one out.
        for data in payloads(count + 4):
            trigger.message_port_pub(
                pmt.intern("out"), pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(data), list(data)))
            )
        while len(lengths := [tag for tag in sink.tags() if str(tag.key) == "packet_len"]) < count + 2:
            time.sleep(0.05)
        flowgraph.stop(), flowgraph.wait()
        length = pmt.to_long(lengths[0].value)
        return unit_power(np.array(sink.data()[: count * length], np.complex64).reshape(count, length))

    def receive(self, stream: np.ndarray) -> tuple[int, float]:
        """In a process of its own: in noise, a false header can crash it. That counts as nothing delivered."""
        stream.tofile(self._folder / "stream.cf32")
        try:
            return loky.get_reusable_executor(1).submit(self._receive, os.sched_getaffinity(0)).result()
        except loky.BrokenProcessPool:
            return 0, math.inf

    def _receive(self, cores: set[int]) -> tuple[int, float]:
        os.sched_setaffinity(0, cores)
        gr.logging().set_default_level(gr.log_levels.off)
        sys.path.insert(0, str(self._folder))
        settings = self._settings()
        receiver = importlib.import_module("packet_rx").packet_rx(
            eb=self._ROLL_OFF,
            hdr_dec=fec.repetition_decoder.make(settings["hdr_format"].header_nbits(), 3, 0.5),
            pld_dec=fec.cc_decoder.make(8000, 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED, False),
            psf_taps=firdes.root_raised_cosine(
                self._FILTERS, 2 * self._FILTERS, 1.0, self._ROLL_OFF, 22 * self._FILTERS
            ),
            **settings,
        )
        receiver.digital_corr_est_cc_0.set_threshold(self.threshold)
        receiver.digital_pfb_clock_sync_xxx_0.set_loop_bandwidth(self.timing_loop * 6.28 / 400)
        for costas in receiver.digital_costas_loop_cc_0_0, receiver.digital_costas_loop_cc_0_0_0:
            costas.set_loop_bandwidth(self.carrier_loop * 6.28 / 200)
        flowgraph, store = gr.top_block(), blocks.message_debug()
        source = blocks.file_source(8, str(self._folder / "stream.cf32"), False)
        flowgraph.connect(source, receiver)
        for port in range(5):
            flowgraph.connect((receiver, port), blocks.null_sink(8))
        flowgraph.msg_connect(receiver, "pkt out", store, "store")
        # It does not always end by itself, so it counts as done when nothing has moved for a moment.
        start = moved = time.perf_counter()
        flowgraph.start()
        progress = None
        while time.perf_counter() - moved < 0.2:
            time.sleep(0.01)
            if progress != (progress := (source.nitems_written(0), store.num_messages())):
                moved = time.perf_counter()
        flowgraph.stop(), flowgraph.wait()
        return store.num_messages(), moved - start
