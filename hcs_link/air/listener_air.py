"""All that lies between the senders and one listener."""

from collections.abc import Sequence
from dataclasses import dataclass

from hcs_link.air.channel import Propagation, RadioPath, listeners_noise
from hcs_link.air.medium import Medium
from hcs_link.link import Link


@dataclass(frozen=True)
class ListenerAir:
    """A burst on a path of 0 dB has an Es/N0 of `snr_db`.

    `listener` is the station's number, and None where all stations share this air. There are no `jammer_paths`
    where the jammers' energy arrives as it was sent.
    """

    paths: Sequence[RadioPath]
    snr_db: float
    seed: int = 0
    listener: int | None = None
    jammer_paths: Sequence[RadioPath] = ()

    def medium(self, link: Link, start: int) -> Medium:
        """For a live network, whose stations decide for themselves when slots start: no path's clock moves them."""
        rate, seed, listener = link.clock.sample_rate, self.seed, self.listener
        jamming = Propagation(self.jammer_paths, rate, seed, 0, listener, "jammers") if self.jammer_paths else None
        noise = listeners_noise(self.snr_db, link.burst_format.samples_per_symbol, seed, listener)
        return Medium(Propagation(self.paths, rate, seed, 0, listener), noise, start, jamming)
