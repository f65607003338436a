import pytest
from gnuradio import blocks

from block_support import CLOCK, SCHEDULE
from hcs_blocks import SlotGate
from hcs_link.errors import HcsError
from support import run_chain


def test_an_error_in_a_block_reaches_the_caller():
    endless_untagged = blocks.vector_source_c([1] * 1000, repeat=True)
    with pytest.raises(HcsError, match="packet_len"):
        run_chain(endless_untagged, SlotGate(SCHEDULE, CLOCK), blocks.null_sink(8))
