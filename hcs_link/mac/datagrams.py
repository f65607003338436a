"""Datagrams larger than a packet."""

import struct

from hcs_link.records import Packet

MAX_DATAGRAM_BYTES = 65535
MIN_PAYLOAD_BYTES = 8
_FRAGMENT = struct.Struct(">HH")  # the datagram's serial number; the fragment's index, with a flag on the last
_LAST = 0x8000


def fragments(datagram: bytes, serial: int, payload_bytes: int) -> list[bytes]:
    step = payload_bytes - _FRAGMENT.size
    starts = range(0, max(1, len(datagram)), step)
    return [
        _FRAGMENT.pack(serial % 2**16, index | _LAST * (start == starts[-1])) + datagram[start : start + step]
        for index, start in enumerate(starts)
    ]


class Reassembler:
    """For one sender. The link keeps the order, so a datagram with a gap is lost."""

    def __init__(self) -> None:
        #: Datagrams of which only a part came.
        self.incomplete = 0
        self._abandoned: int | None = None
        self._expected: tuple[int, int, int] | None = None
        self._data = bytearray()

    def add(self, packet: Packet) -> bytes | None:
        if len(packet.payload) < _FRAGMENT.size:
            return None
        serial, word = _FRAGMENT.unpack_from(packet.payload)
        last, index = divmod(word, _LAST)
        follows_on = (packet.kind, serial, index) == self._expected
        if self._expected and not follows_on:
            self.incomplete, self._abandoned, self._expected = self.incomplete + 1, self._expected[1], None
        if index == 0:
            self._data.clear()
        elif not follows_on:
            self.incomplete, self._abandoned = self.incomplete + (serial != self._abandoned), serial
            return None
        self._data += packet.payload[_FRAGMENT.size :]
        fits = len(self._data) <= MAX_DATAGRAM_BYTES
        self._expected = (packet.kind, serial, index + 1) if fits and not last else None
        return bytes(self._data) if fits and last else None
