"""Time over the air, with no radio and no real clock."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hcs_link.timing.clock import SlotClock
from hcs_link.timing.timekeeper import Follower

CLOCK, FIRST = SlotClock(2826), 637 * 10**9
SECOND = 354  # slots


def following(offset, ppm, bursts, seed=0):
    """A follower that has heard one burst a frame, and where slots truly lie on its clock."""
    follower, rng = Follower(CLOCK, 0, 32, 0.1), np.random.default_rng(seed)

    def truth(number):
        gained = (number - FIRST) * 2826 * ppm * 1e-6
        return CLOCK.start(number) + offset + int(gained // 1), gained % 1

    def error(number):
        return follower.start(number) - truth(number)[0] - truth(number)[1]

    for number in range(FIRST, FIRST + 8 * bursts, 8):
        follower.observe(number, truth(number)[0], truth(number)[1] + rng.normal(0, 0.1))
        assert follower.start(number + 90) is None or abs(error(number + 90)) < 2
    return follower, error


@given(st.integers(-(10**15), 10**15), st.floats(-40, 40), st.integers(0, 99))
def test_a_follower_never_sends_more_than_2_samples_off(offset, ppm, seed):
    follower, error = following(offset, ppm, 40, seed)
    assert follower.locks == 1 and abs(error(FIRST + 320)) < 1


def test_a_follower_holds_through_an_outage_and_then_falls_silent():
    follower, error = following(12345, 40, 400)
    last = FIRST + 3200
    assert abs(error(last + 10 * SECOND)) < 2
    assert follower.start(last + 40 * SECOND) is None
    assert follower.number_at(CLOCK.start(last + 40 * SECOND)) is None


def test_a_follower_is_silent_after_the_references_clock_jumps():
    follower, _ = following(0, 0, 40)
    follower.observe(FIRST + 400, CLOCK.start(FIRST + 400) + 700, 0)
    assert follower.start(FIRST + 410) is None
