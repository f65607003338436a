"""The link header, and the encryption around it."""

import struct

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESSIV
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from hcs_link.errors import HcsError
from hcs_link.phy.format import BurstFormat
from hcs_link.records import Kind, Packet

__all__ = ["Envelope", "Kind", "Packet"]  # the last two were released from here

_HEADER = struct.Struct(">HH")
_LENGTH_BITS = 12


class Envelope:
    """Turns packets into a burst's block and back. With a key, AES-SIV hides and authenticates all of it.

    The slot number is the nonce. SIV stays safe where that repeats, as in each simulation or after a clock is set back.
    """

    def __init__(self, burst_format: BurstFormat) -> None:
        self.room = burst_format.room
        self._cipher = None
        if burst_format.key:
            self._cipher = AESSIV(HKDF(SHA256(), 64, None, b"hcs-sdr/1/traffic").derive(burst_format.key))

    def seal(self, packet: Packet, number: int) -> bytes:
        if len(packet.payload) > self.room:
            raise HcsError(f"a packet of {len(packet.payload)} bytes does not fit payload_bytes = {self.room}")
        block = _HEADER.pack(packet.node, packet.kind << _LENGTH_BITS | len(packet.payload))
        block += packet.payload.ljust(self.room, b"\0")
        return self._cipher.encrypt(block, [number.to_bytes(8, "big")]) if self._cipher else block

    def open(self, block: bytes, number: int) -> Packet | None:
        """None if it is not authentic, or its header claims more than it holds."""
        if self._cipher:
            try:
                block = self._cipher.decrypt(block, [number.to_bytes(8, "big")])
            except InvalidTag:
                return None
        node, word = _HEADER.unpack_from(block)
        kind, length = divmod(word, 1 << _LENGTH_BITS)
        return Packet(node, block[_HEADER.size : _HEADER.size + length], kind) if length <= self.room else None
