"""Which channel each slot's burst goes on, and where the channels lie. docs/formats.md specifies both."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from hcs_link.draws import Draws
from hcs_link.errors import require

MAX_CHANNELS = 16
USED_BAND = 0.8  # of the sample rate: the middle, which a radio's filters pass well
_DRAWN_SLOTS = 256  # at a time


@dataclass(frozen=True)
class Hopping:
    """Channels are numbered upwards in frequency, from 0. `secret` is the network's key, or else its seed."""

    channels: int
    secret: bytes | int = field(default=0, repr=False)
    left_out: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        require(2 <= self.channels <= MAX_CHANNELS, f"hopping needs 2 to {MAX_CHANNELS} channels, not {self.channels}")
        require(
            set(self.left_out) <= set(range(self.channels)),
            f"phy.skip_channels must be from 0 to {self.channels - 1}, not {list(self.left_out)}",
        )
        require(self.used, "phy.skip_channels leaves no channel to send on")

    @cached_property
    def used(self) -> tuple[int, ...]:
        return tuple(channel for channel in range(self.channels) if channel not in self.left_out)

    def channel(self, number: int) -> int:
        """Each slot's is drawn by itself, so the past ones tell nothing of the next."""
        batch, place = divmod(number, _DRAWN_SLOTS)
        return _drawn(self.secret, self.used, batch)[place]

    def centre(self, channel: int) -> float:
        """As a share of the sample rate."""
        return (channel - (self.channels - 1) / 2) * USED_BAND / self.channels

    def nearest(self, frequency: float) -> int:
        return min(range(self.channels), key=lambda channel: abs(self.centre(channel) - frequency))


@lru_cache(maxsize=64)
def _drawn(secret: bytes | int, used: tuple[int, ...], batch: int) -> list[int]:
    return [used[word % len(used)] for word in Draws(secret, "channels").words(_DRAWN_SLOTS, batch).tolist()]
