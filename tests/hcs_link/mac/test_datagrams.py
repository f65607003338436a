from hypothesis import given
from hypothesis import strategies as st

from hcs_link.mac.datagrams import Reassembler, fragments
from hcs_link.records import Packet


@given(st.lists(st.binary(max_size=300), max_size=8), st.integers(8, 64), st.sets(st.integers(0, 60)))
def test_a_datagram_arrives_whole_or_not_at_all(datagrams, payload_bytes, lost):
    pieces = [(n, piece) for n, data in enumerate(datagrams) for piece in fragments(data, n, payload_bytes)]
    reassembler = Reassembler()
    arrived = [reassembler.add(Packet(0, piece)) for place, (_, piece) in enumerate(pieces) if place not in lost]
    spoilt = {n for place, (n, _) in enumerate(pieces) if place in lost}
    assert [data for data in arrived if data is not None] == [d for n, d in enumerate(datagrams) if n not in spoilt]
    assert all(len(piece) <= payload_bytes for _, piece in pieces)
