"""Where stations are and how they move, and the loss, delay and Doppler shift that follow."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

LIGHT_SPEED = 299_792_458.0
THERMAL_NOISE_DBM_HZ = -174.0
#: The models hold only beyond this many metres. Two that pass closer are taken to be this far apart.
LEAST_DISTANCE = 1.0
#: Of an antenna whose position has no third value.
USUAL_HEIGHT = 1.5

Vector = tuple[float, float, float]


class Place(NamedTuple):
    """In metres, at time 0, and in metres a second."""

    position: Vector
    velocity: Vector = (0.0, 0.0, 0.0)

    def at(self, seconds: float) -> Vector:
        x, y, z = (start + speed * seconds for start, speed in zip(self.position, self.velocity, strict=True))
        return x, y, z


@dataclass(frozen=True)
class Course:
    """The straight line between two places. `measured_loss_db` replaces the model's."""

    sender: Place
    listener: Place
    frequency: float
    model: str = "free-space"
    exponent: float = 3.0
    measured_loss_db: float | None = None

    def distance(self, seconds: float) -> float:
        return max(LEAST_DISTANCE, math.dist(self.sender.at(seconds), self.listener.at(seconds)))

    def loss_db(self, seconds: float) -> float:
        return PATH_LOSSES[self.model](self, seconds) if self.measured_loss_db is None else self.measured_loss_db

    def delay_seconds(self, seconds: float) -> float:
        return self.distance(seconds) / LIGHT_SPEED

    def doppler_hz(self, seconds: float) -> float:
        """Positive while they draw closer."""
        step = 1e-3
        return self.frequency * (self.delay_seconds(seconds) - self.delay_seconds(seconds + step)) / step

    @property
    def scattering_doppler_hz(self) -> float:
        """The largest shift of a wave that bounces off something near each end."""
        return self.frequency * (math.hypot(*self.sender.velocity) + math.hypot(*self.listener.velocity)) / LIGHT_SPEED


def _spreading_db(distance: float, frequency: float) -> float:
    return 20 * math.log10(4 * math.pi * distance * frequency / LIGHT_SPEED)


def _free_space(course: Course, seconds: float) -> float:
    return _spreading_db(course.distance(seconds), course.frequency)


def _log_distance(course: Course, seconds: float) -> float:
    return _spreading_db(1, course.frequency) + 10 * course.exponent * math.log10(course.distance(seconds))


def _two_ray(course: Course, seconds: float) -> float:
    """The direct wave, and one that flat ground reflects whole and turns over."""
    direct, (x, y, z) = course.distance(seconds), course.sender.at(seconds)
    reflected = max(direct, math.dist((x, y, -z), course.listener.at(seconds)))
    angle = 2 * math.pi * (reflected - direct) * course.frequency / LIGHT_SPEED
    share = abs(1 - direct / reflected * complex(math.cos(angle), -math.sin(angle)))
    return _spreading_db(direct, course.frequency) - 20 * math.log10(share + 1e-12)


PATH_LOSSES: dict[str, Callable[[Course, float], float]] = {
    "free-space": _free_space,
    "two-ray": _two_ray,
    "log-distance": _log_distance,
}
