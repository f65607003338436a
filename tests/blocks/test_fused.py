"""A fused row of blocks against the same blocks, connected by GNU Radio."""

import numpy as np
import pytest
from gnuradio import blocks

from block_support import CLOCK, FORMAT, SCHEDULE
from hcs_blocks import BurstReceiver, BurstTransmitter, Channel, SlotDescheduler, SlotGate
from hcs_blocks.fused import Fused
from hcs_link.air.channel import RadioPath
from hcs_link.errors import HcsError
from hcs_link.records import Packet
from support import run_chain

FRAMES = 40


def numbered(node, number):
    return [Packet(node, b"%d" % number)]


def air(traffic=numbered):
    return [
        BurstTransmitter(SCHEDULE, FORMAT, traffic=traffic, frames=FRAMES),
        SlotGate(SCHEDULE, CLOCK, timed=True),
        Channel(CLOCK, [RadioPath(delay_samples=3.4, cfo_hz=900)] * 3, 12),
    ]


def test_it_writes_the_same_samples():
    apart, together = blocks.vector_sink_c(), blocks.vector_sink_c()
    run_chain(*air(), apart)
    run_chain(Fused(*air()), together)
    assert len(apart.data()) >= FRAMES * 8 * CLOCK.slot_samples
    assert np.array_equal(together.data(), apart.data())


@pytest.mark.parametrize("cut", [1, 2, 3, 4])
def test_every_packet_arrives_wherever_the_row_is_cut(cut):
    heard = []
    row = [*air(), SlotDescheduler(SCHEDULE, CLOCK, FORMAT), BurstReceiver(SCHEDULE, FORMAT, on_received=heard.extend)]
    run_chain(Fused(*row[:cut]), Fused(*row[cut:]))
    assert [one.packet.payload for one in heard if one.packet] == [b"%d" % number for number in range(FRAMES * 8)]


def test_a_stages_error_reaches_the_caller():
    with pytest.raises(HcsError, match="does not fit"):
        run_chain(Fused(*air(lambda node, number: [Packet(node, bytes(999))])), blocks.null_sink(8))
