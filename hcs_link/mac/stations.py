"""The stations that one transmitter serves: all of them in a simulation, and mostly one when live."""

from collections import deque
from collections.abc import Callable, Mapping

from hcs_link.link import Link
from hcs_link.mac.access import Beacon, Wish, is_beacon_frame
from hcs_link.mac.center import Center
from hcs_link.mac.member import Member
from hcs_link.mac.reliable import ANSWER_EVERY, ReliableReceiver, is_answer_slot, span_for
from hcs_link.records import Kind, Packet

_HEARD_PACKETS = 16384


class Stations:
    """Called with each (sequence, slot number) in order, it gives the packets for that slot.

    `answers` maps a sender to the station here that acknowledges it. `center` is the assignment center and
    the node whose radio it uses. A packet from `hear` is acted on `delay` frames after its own at the
    earliest, and answers are expected within `lead` frames each way. Traffic runs from the first whole
    frame after `started()` holds, for `frames`, or else until the files are done.
    """

    def __init__(
        self,
        link: Link,
        members: Mapping[int, Member],
        *,
        answers: Mapping[int, int],
        center: tuple[Center, int] | None,
        lead: int,
        delay: int,
        frames: int | None,
        started: Callable[[], bool] | None = None,
    ) -> None:
        self.members, self.center, self.frames = members, center, frames
        #: Frames since the traffic started; -1 before.
        self.elapsed = -1
        self.first_frame = 0
        self._link, self._answers, self._lead, self.delay, self._started = link, answers, lead, delay, started
        self._files = [member for member in members.values() if member.source.finite]
        self._control = link.control_sequence
        self.holders = {} if link.assigned else dict(members)  # by sequence
        self._heard: deque[tuple[int, Packet]] = deque(maxlen=_HEARD_PACKETS)
        self._receivers = {sender: ReliableReceiver(span_for(link.burst_format.room)) for sender in answers}
        self._owed: dict[int, tuple[int, int]] = {}  # by sequence: who awaits an answer, since which frame
        self._frame: int | None = None
        self._active = False

    @property
    def bounded(self) -> bool:
        return bool(self.frames or self._files)

    @property
    def finished(self) -> bool:
        if self.frames:
            return self.elapsed >= self.frames
        return bool(self._files) and all(member.done for member in self._files)

    def hear(self, number: int, packet: Packet) -> None:
        """From any thread."""
        self._heard.append((number, packet))

    def __call__(self, sequence: int, number: int) -> list[Packet]:
        frame = number // self._link.schedule.slots
        while self._heard and (not self.delay or self._heard[0][0] // self._link.schedule.slots <= frame - self.delay):
            self._act_on(*self._heard.popleft())
        if frame != self._frame:
            self._begin(frame)
        if sequence == self._control:
            return self._control_packets(number, frame)
        if self._link.reliable and self._is_answer(sequence, number):
            return self._answer(sequence, number, frame)
        member = self.holders.get(sequence)
        if not member or (member.applicant and member.applicant.holds(frame) != sequence):
            return []
        level, slots = self._link.schedule.levels[sequence], self._link.schedule.slots
        timeout = (2 * ANSWER_EVERY // level + 2 * self._lead + 2) * slots
        packet = member.transmit(number, frame, level, timeout, active=self._active)
        return [packet] if packet else []

    def _begin(self, frame: int) -> None:
        # Frames are counted as they begin, since slot numbers may jump when a clock is set.
        if not self._started or (self._frame is not None and self._started()):
            self.elapsed += 1
            self.first_frame = self.first_frame if self.elapsed else frame
        self._frame, self._active = frame, self.elapsed >= 0 and not (self._started and self.finished)
        if not self._link.assigned:
            return
        self.holders = {}
        for member in self.members.values():
            if applicant := member.applicant:
                applicant.want(member.wanted_level(self.elapsed) if self._active else 0, frame)
                if (sequence := applicant.holds(frame)) is not None:
                    self.holders[sequence] = member
                    member.joined_frame = self.elapsed if member.joined_frame is None else member.joined_frame

    def _control_packets(self, number: int, frame: int) -> list[Packet]:
        if is_beacon_frame(frame):
            return [Packet(self.center[1], self.center[0].beacon(frame).pack(), Kind.BEACON)] if self.center else []
        wishes = ((node, one.applicant.contend(number, frame)) for node, one in self.members.items() if one.applicant)
        return [Packet(node, wish.pack(), Kind.WISH) for node, wish in wishes if wish]

    def _is_answer(self, sequence: int, number: int) -> bool:
        schedule = self._link.schedule
        frame, slot = divmod(number, schedule.slots)
        return is_answer_slot(
            sequence, frame * schedule.levels[sequence] + schedule.slots_of(frame, sequence).index(slot)
        )

    def _answer(self, sequence: int, number: int, frame: int) -> list[Packet]:
        if sequence not in self._owed:
            return []
        sender, since = self._owed.pop(sequence)
        # Any later, and the sequence may have gone to someone else.
        if frame - since > answer_frames(self._lead):
            return []
        return [Packet(self._answers[sender], self._receivers[sender].acknowledgement(number, sender), Kind.ACK)]

    def _act_on(self, number: int, packet: Packet) -> None:
        frame, sequence = number // self._link.schedule.slots, self._link.schedule.owners(number)[0]
        if packet.kind == Kind.BEACON and (beacon := Beacon.unpack(packet.payload)):
            for member in self.members.values():
                if member.applicant:
                    member.applicant.hear(frame, beacon)
        elif packet.kind == Kind.WISH and self.center and (wish := Wish.unpack(packet.payload)):
            self.center[0].hear_wish(number, frame, packet.node, wish)
        elif packet.kind == Kind.ACK:
            for node, member in self.members.items():
                if member.sender:
                    member.sender.hear(number, node, packet.payload)
        elif self.center:
            self.center[0].hear_traffic(frame, packet.node, sequence)
        if not packet.is_control and packet.node in self._receivers:
            self._receivers[packet.node].accept(number, packet)
            self._owed[sequence] = packet.node, frame


def answer_frames(lead: int) -> int:
    """For how long after a packet its destination may still answer on the sender's sequence."""
    return 2 * ANSWER_EVERY + lead + 1
