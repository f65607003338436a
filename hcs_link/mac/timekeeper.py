"""The released import path of the slot gate's timekeepers."""

from hcs_link.timing.timekeeper import Follower, Timekeeper

__all__ = ["Follower", "Timekeeper"]
