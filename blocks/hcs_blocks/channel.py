"""Timed bursts to what a receiver hears."""

from collections.abc import Iterable, Iterator, Sequence

from hcs_blocks import tags
from hcs_blocks.stream_block import StreamBlock
from hcs_blocks.tags import Burst, Chunk
from hcs_link.air.channel import Propagation, RadioPath, listeners_noise, noise_power
from hcs_link.air.listener_air import ListenerAir
from hcs_link.air.medium import Medium
from hcs_link.errors import require
from hcs_link.link import Link
from hcs_link.timing.clock import SlotClock

_DROPS = {"late": "a burst came after its time had passed: feed the channel from one slot gate"}


class Channel(StreamBlock):
    """Gives each node's bursts their own gain, delay, carrier offset, clock, echoes and fading, sums them, adds noise.

    Input: the timed slot gate's output. `hcs_node` picks one of `paths`.
    Output: the receiver's continuous stream, in which a burst on a 0 dB path has an Es/N0 of `snr_db`.
    Channels that carry the same bursts to several listeners each take a `listener` number, for their own noise and
    fading.

    Counts: `carried` bursts, and dropped ones that came `late` for their time.
    """

    def __init__(
        self,
        clock: SlotClock,
        paths: Sequence[RadioPath],
        snr_db: float,
        *,
        samples_per_symbol: int = 2,
        seed: int = 0,
        listener: int | None = None,
    ) -> None:
        reads = (tags.LENGTH, tags.TX_TIME, tags.NODE, tags.SHARED, tags.IDLE)
        super().__init__("hcs_channel", has_input=True, has_output=True, reads=reads, drops=_DROPS)
        self._clock, self._samples_per_symbol = clock, samples_per_symbol
        noise = listeners_noise(snr_db, samples_per_symbol, seed, listener)
        self.medium = Medium(Propagation(paths, clock.sample_rate, seed, listener=listener), noise)
        self._read_bursts()
        self._settled = 0  # no burst can come for a time before this

    @classmethod
    def of_air(cls, link: Link, air: ListenerAir) -> "Channel":
        sps = link.burst_format.samples_per_symbol
        return cls(link.clock, air.paths, air.snr_db, samples_per_symbol=sps, seed=air.seed, listener=air.listener)

    def set_snr_db(self, snr_db: float) -> None:
        self.medium.noise.power = noise_power(snr_db, self._samples_per_symbol)

    def _process_bursts(self, bursts: Iterable[Burst]) -> Iterator[Chunk]:
        clock, medium, paths = self._clock, self.medium, len(self.medium.propagation.paths)
        for burst in bursts:
            if tags.IDLE in burst.tags:
                self._settled = max(self._settled, clock.start(burst.tags[tags.IDLE]))
                continue
            require(tags.TX_TIME in burst.tags, "the channel takes timed bursts: make the slot gate timed")
            time, node = clock.to_sample(*burst.tags[tags.TX_TIME]), burst.tags.get(tags.NODE, 0)
            require(0 <= node < paths, f"a burst came from node {node}, but the channel has {paths} paths")
            if time < self._settled:
                self.counts["late"] += 1
                continue
            self.counts["carried"] += 1
            medium.carry(node, time, burst.samples)
            self._settled = time if tags.SHARED in burst.tags else clock.start(clock.number_at(time) + 1)
        until = medium.propagation.earliest(self._settled)
        yield from map(Chunk, medium.take_until(max(until, medium.end) if self._ending else until))
