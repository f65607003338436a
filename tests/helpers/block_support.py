import numpy as np
import pmt
from gnuradio import blocks

from hcs_link.phy.format import BurstFormat
from hcs_link.schedule.construction2 import Construction2
from hcs_link.timing.clock import SlotClock
from support import tag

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
