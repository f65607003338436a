import pmt
from gnuradio import blocks

from block_support import FORMAT, SCHEDULE, pdu, post
from hcs_blocks import BurstTransmitter
from hcs_link.records import Packet
from support import run_chain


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
