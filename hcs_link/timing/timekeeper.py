"""Where a radio's own clock puts the network's slots."""

import math
import threading

from hcs_link.timing.clock import SlotClock

_MEASUREMENT_VARIANCE = 0.3**2  # samples squared: a burst's start at the edge of decoding
_DRIFT_SPREAD = 50e-6  # before any measurement
_SIGMAS = 3
_LOCK_SAMPLES = 1.5
_LOCK_BURSTS = 4


class Timekeeper:
    """For a radio whose clock is network time. `advance` makes up for a delay in the radio."""

    def __init__(self, clock: SlotClock, advance: float = 0) -> None:
        self.clock, self._advance = clock, advance
        self.locks = 0

    def observe(self, number: int, sample: int, fraction: float) -> None:
        """The reference's burst of slot `number` began at `sample + fraction` on the radio's clock."""

    def number_at(self, sample: int) -> int | None:
        """The slot at a time on the radio's clock; None while that is too uncertain to transmit."""
        return self.clock.number_at(sample)

    def start(self, number: int) -> int | None:
        """When to send the burst of a slot."""
        return self.clock.start(number) - round(self._advance)


class Follower(Timekeeper):
    """Locks to the reference station's bursts, with a Kalman filter on offset and drift.

    `wander_ppm` is how far the two clocks' rates may drift apart in a second, growing with the root of
    the time. Without bursts it coasts, until three standard deviations reach `tolerance` samples.
    """

    def __init__(self, clock: SlotClock, advance: float, tolerance: float, wander_ppm: float) -> None:
        super().__init__(clock, advance)
        self._tolerance = tolerance
        self._wander = (wander_ppm * 1e-6) ** 2 / clock.sample_rate
        self._guard = threading.Lock()
        self._bursts = 0
        self._locked = False
        # At network time `_time`, the radio's clock is ahead by `_whole + _offset`; it gains `_drift` a sample.
        self._time = self._whole = 0
        self._offset = self._drift = 0.0
        self._covariance = (0.0, 0.0, 0.0)

    def observe(self, number: int, sample: int, fraction: float) -> None:
        time = self.clock.start(number)
        with self._guard:
            offset, (a, b, c) = self._predict(time)
            error, variance = sample - time - self._whole + fraction - offset, a + _MEASUREMENT_VARIANCE
            if not self._bursts or time <= self._time or abs(error) > 4 + 6 * math.sqrt(variance):
                # The first burst, or one of the two clocks was set.
                self._bursts, self._locked = 1, False
                self._time, self._whole, self._offset, self._drift = time, sample - time, fraction, 0.0
                self._covariance = (_MEASUREMENT_VARIANCE, 0.0, _DRIFT_SPREAD**2)
                return
            self._bursts += 1
            self._time = time
            self._offset = offset + a / variance * error
            self._drift += b / variance * error
            self._covariance = (a - a * a / variance, b - a * b / variance, c - b * b / variance)
            # The drift must be known well enough to aim a quarter of a second ahead.
            settled = self._uncertainty(time + int(self.clock.sample_rate / 4)) < _LOCK_SAMPLES
            if not self._locked and self._bursts >= _LOCK_BURSTS and (settled or self._bursts >= 16 * _LOCK_BURSTS):
                self._locked = True
                self.locks += 1

    def _predict(self, time: int) -> tuple[float, tuple[float, float, float]]:
        span, (a, b, c) = float(time - self._time), self._covariance
        noise = self._wander * abs(span)
        covariance = (a + 2 * b * span + (c + noise / 3) * span**2, b + (c + noise / 2) * span, c + noise)
        return self._offset + self._drift * span, covariance

    def _uncertainty(self, time: int) -> float:
        return _SIGMAS * math.sqrt(max(0.0, self._predict(time)[1][0]))

    def _shift(self, time: int) -> int | None:
        if not self._locked or self._uncertainty(time) > self._tolerance:
            return None
        return self._whole + round(self._predict(time)[0] - self._advance)

    def number_at(self, sample: int) -> int | None:
        with self._guard:
            shift = self._shift(sample - self._whole)
        return None if shift is None else self.clock.number_at(sample - shift)

    def start(self, number: int) -> int | None:
        with self._guard:
            shift = self._shift(self.clock.start(number))
        return None if shift is None else self.clock.start(number) + shift
