"""The blocks among stock GNU Radio blocks."""

import pmt
import pytest
from gnuradio import blocks, channels

from block_support import CLOCK, FORMAT, SCHEDULE, pdu, post
from hcs_blocks import BurstReceiver, BurstTransmitter, SlotDescheduler, SlotGate
from support import run_chain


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
