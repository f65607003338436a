"""The blocks among stock GNU Radio blocks."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, digital

from hcs_blocks import BurstReceiver, BurstTransmitter, Channel, SlotDescheduler, SlotGate
from hcs_link.air.channel import RadioPath
from hcs_link.errors import HcsError
from hcs_link.mac.clock import SlotClock
from hcs_link.mac.packet import Packet
from hcs_link.phy.format import BurstFormat
from hcs_link.schedule.construction2 import Construction2
from support import resampled, run_chain, shifted, tag

SCHEDULE, FORMAT = Construction2(8, [1, 3, 4]), BurstFormat()
CLOCK = SlotClock.for_bursts(FORMAT)


def tagged_source(bursts, **per_burst):
    starts = np.cumsum([0, *map(len, bursts)]).tolist()
    per_burst["packet_len"] = list(map(len, bursts))
    tags = [tag(starts[n], key, value) for key, values in per_burst.items() for n, value in enumerate(values)]
    return blocks.vector_source_c(np.concatenate(bursts).tolist(), tags=tags)


def pdu(payload, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(payload), list(payload)))


def post(block, *messages):
    for message in messages:
        block.to_basic_block()._post(pmt.intern("in"), message)


def values(sink, key):
    return [(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags() if str(tag.key) == key]


@pytest.mark.parametrize("count", [1, 100])
def test_pdus_cross_a_stock_channel_with_nothing_to_push_them(count):
    transmitter, receiver, store = (
        BurstTransmitter(SCHEDULE, FORMAT),
        BurstReceiver(SCHEDULE, FORMAT),
        blocks.message_debug(),
    )
    payloads = [bytes([n]) * (n + 1) for n in range(count)]
    post(transmitter, *(pdu(payload, node=1) for payload in payloads))
    run_chain(
        transmitter,
        SlotGate(SCHEDULE, CLOCK),
        channels.channel_model(0.05, 0.01, 1.0, [0.5j], 1),
        SlotDescheduler(SCHEDULE, CLOCK, FORMAT),
        receiver,
        messages=[(receiver, "out", store, "store")],
        poll=lambda: store.num_messages() == count,
    )
    arrived = [pmt.to_python(store.get_message(n)) for n in range(count)]
    assert [bytes(data) for _, data in arrived] == payloads
    for metadata, _ in arrived:
        assert metadata["node"] == 1 and metadata["slot"] in SCHEDULE.frame(metadata["frame"])[1]
        assert metadata["cfo"] == pytest.approx(0.02, abs=1e-4)


def test_the_queue_is_bounded_and_reports_room():
    transmitter, store = BurstTransmitter(SCHEDULE, FORMAT, [2], queue_packets=5), blocks.message_debug()
    post(transmitter, *[pdu(b"x")] * 8, pdu(bytes(129)), pmt.from_long(3), pdu(b"x", node=0))
    run_chain(
        transmitter,
        blocks.null_sink(8),
        messages=[(transmitter, "room", store, "store")],
        poll=store.num_messages,
    )
    assert transmitter.counts == {"sent": 5, "overflow": 3, "oversize": 1, "malformed": 2}
    assert pmt.to_python(store.get_message(0)) == (2, 5)


def test_a_slow_reader_holds_the_traffic_back():
    transmitter = BurstTransmitter(SCHEDULE, FORMAT, traffic=lambda node, _: [Packet(node, b"x")], frames=10**9)
    sink = blocks.vector_sink_c()
    run_chain(transmitter, blocks.throttle(8, 1e5), sink, poll=lambda: len(sink.data()) > 20000)
    assert transmitter.counts["sent"] < 300


def test_gate_and_descheduler_around_a_stock_modem():
    clock, qpsk = SlotClock(300), digital.constellation_qpsk().base()
    data = np.random.default_rng(0).integers(0, 4, (30, 250))
    gate, air, sink = SlotGate(SCHEDULE, clock, [1]), blocks.vector_sink_c(), blocks.vector_sink_b()
    chain = [
        blocks.vector_source_b(data.ravel().tolist()),
        digital.chunks_to_symbols_bc(qpsk.points()),
        blocks.stream_to_tagged_stream(8, 1, 250, "packet_len"),
    ]
    run_chain(*chain, gate, air)
    busy = np.flatnonzero(np.abs(np.reshape(air.data(), (-1, 300))).sum(axis=1))
    assert busy.tolist() == sorted(8 * frame + slot for frame in range(10) for slot in SCHEDULE.frame(frame)[1])

    source = blocks.vector_source_c([0] * 77 + list(air.data()))
    descheduler = SlotDescheduler(SCHEDULE, SlotClock(300, origin=77), nodes=[1])
    run_chain(source, descheduler, digital.constellation_decoder_cb(qpsk), sink)
    assert np.reshape(sink.data(), (30, 300))[:, :250].tolist() == data.tolist()
    assert [number for _, number in values(sink, "hcs_slot")] == busy.tolist()


def test_timed_bursts_are_tagged_as_a_usrp_sink_wants():
    clock, sink = SlotClock(1000, origin=1_800_000_000 * 10**6), blocks.vector_sink_c()
    run_chain(tagged_source([np.ones(10), np.ones(20)]), SlotGate(SCHEDULE, clock, [0], timed=True), sink)
    assert len(sink.data()) == 30
    assert values(sink, "packet_len") == [(0, 10), (10, 20)]
    assert values(sink, "tx_time") == [(0, (1_800_000_000, 0.0)), (10, (1_800_000_000, 0.009))]


def test_the_gate_counts_every_outcome():
    gate = SlotGate(SCHEDULE, SlotClock(100), [0])
    bursts = [np.ones(length) for length in (50, 50, 50, 101, 50)]
    run_chain(tagged_source(bursts, hcs_slot=[9, 0, 10, 18, 27]), gate, blocks.null_sink(8))
    assert gate.counts == {"sent": 2, "late": 1, "foreign": 1, "oversize": 1, "idle": 2}


def test_an_error_in_a_block_reaches_the_caller():
    endless_untagged = blocks.vector_source_c([1] * 1000, repeat=True)
    with pytest.raises(HcsError, match="packet_len"):
        run_chain(endless_untagged, SlotGate(SCHEDULE, CLOCK), blocks.null_sink(8))


def test_the_channel_applies_each_nodes_own_path():
    burst = np.hanning(2000) * np.cos(np.arange(2000) * 0.9)
    paths = [RadioPath(-6, 10.3, 4000, 100), RadioPath(3, 31.75, -9000, -80)]
    clock, sink = SlotClock(3000), blocks.vector_sink_c()
    gate = SlotGate(SCHEDULE, clock, timed=True)
    run_chain(tagged_source([burst, burst], hcs_node=[0, 1]), gate, Channel(clock, paths, 200), sink)
    for slot, path in enumerate(paths):
        start = slot * 3000 / 1.0001 + path.delay_samples
        expected = shifted(resampled(burst, start, path.clock_ppm), path.cfo_hz / 1e6)[slot * 3000 :][:2000]
        heard = np.array(sink.data())[slot * 3000 :][:2000]
        gain = np.vdot(expected, heard) / np.vdot(expected, expected)
        assert abs(gain) == pytest.approx(10 ** (path.gain_db / 20), rel=1e-3)
        assert np.linalg.norm(heard - gain * expected) < 0.005 * np.linalg.norm(heard)
