"""The link header: who sent a payload, what it is, and how much of the block it fills."""

import struct
from enum import IntEnum
from typing import NamedTuple

from hcs_link.errors import HcsError

_HEADER = struct.Struct(">HH")
_LENGTH_BITS = 12


class Kind(IntEnum):
    DATA = 0
    TEST = 1
    FILE = 2
    BEACON = 3  # empty: the reference station keeps time with it when it has nothing to say


class Packet(NamedTuple):
    node: int
    payload: bytes
    kind: int = Kind.DATA


def pack(packet: Packet, block_bytes: int) -> bytes:
    room = block_bytes - _HEADER.size
    if len(packet.payload) > room:
        raise HcsError(f"a packet of {len(packet.payload)} bytes does not fit payload_bytes = {room}")
    header = _HEADER.pack(packet.node, packet.kind << _LENGTH_BITS | len(packet.payload))
    return header + packet.payload.ljust(room, b"\0")


def unpack(block: bytes) -> Packet | None:
    """None if the header claims more than the block holds."""
    node, word = _HEADER.unpack_from(block)
    kind, length = divmod(word, 1 << _LENGTH_BITS)
    if _HEADER.size + length > len(block):
        return None
    return Packet(node, block[_HEADER.size : _HEADER.size + length], kind)
