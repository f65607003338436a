from hypothesis import given
from hypothesis import strategies as st

from hcs_link.timing.clock import SlotClock


@given(st.integers(1, 10**5), st.floats(-100, 100), st.integers(0, 2**44), st.sampled_from([1e6, 2.4e6, 1e6 / 3]))
def test_clock_arithmetic_is_exact(slot_samples, drift, number, rate):
    clock = SlotClock(slot_samples + 1, rate, 17, drift)
    assert clock.number_at(clock.start(number)) == number == clock.number_at(clock.start(number + 1) - 1)
    assert clock.to_sample(*clock.to_time(clock.start(number))) == clock.start(number)
