"""One node's choice of what to put in its slot."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from hcs_link.mac.applicant import Applicant
from hcs_link.mac.reliable import ANSWER_EVERY, ReliableSender
from hcs_link.mac.sources import Source
from hcs_link.records import Kind, Packet

_UNANSWERED_TRIES = 30


@dataclass
class Member:
    source: Source
    sender: ReliableSender | None = None
    applicant: Applicant | None = None
    #: With an applicant: from which frame of the run it wants which level, in order. Level 0 is to leave.
    levels: Sequence[tuple[int, int]] = ()
    #: It sends an empty packet rather than stay silent for this many frames; None for never.
    presence_frames: int | None = None
    #: Frames for which it goes on without an answer, at least.
    patience_frames: int = 0

    #: Set by hand, it overrides `levels`: False takes the node off the air, and True brings it on.
    present: bool | None = None

    sent: int = field(default=0, init=False)
    failures: int = field(default=0, init=False)
    joined_frame: int | None = field(default=None, init=False)
    _last_frame: int = field(default=-(2**62), init=False)

    @property
    def done(self) -> bool:
        """Its file has been sent, and acknowledged or given up."""
        return self.source.finished and not (self.sender and self.sender.outstanding)

    def wanted_level(self, elapsed: int) -> int:
        if self.present is not None:
            return self.levels[0][1] if self.present else 0
        return 0 if self.done else next((level for frame, level in reversed(self.levels) if frame <= elapsed), 0)

    def transmit(self, number: int, frame: int, level: int, timeout: int, *, active: bool) -> Packet | None:
        node = self.source.node
        if self.applicant and self.applicant.parting:
            return Packet(node, self.applicant.wish(number, frame).pack(), Kind.WISH)
        packet = self._payload(number, level, timeout) if active and self.present is not False else None
        if not packet and self.presence_frames is not None and abs(frame - self._last_frame) >= self.presence_frames:
            packet = Packet(node, b"", Kind.PRESENCE)
        if packet:
            self._last_frame = frame
        return packet

    def _fresh(self, number: int) -> Packet | None:
        packet = self.source.take(number)
        self.sent += packet is not None
        return packet

    def _payload(self, number: int, level: int, timeout: int) -> Packet | None:
        if not self.sender:
            return self._fresh(number)
        if self.sender.stalled_slots > max(_UNANSWERED_TRIES * ANSWER_EVERY, self.patience_frames * level):
            # A file with a hole is no use. Other traffic starts afresh.
            self.sender.give_up()
            self.failures += 1
            self.source.finished |= self.source.finite
        return self.sender.transmit(number, self._fresh, timeout)
