from hypothesis import given
from hypothesis import strategies as st

from hcs_link.mac.pacer import Pacer
from hcs_link.schedule.construction2 import Construction2
from hcs_link.timing.clock import SlotClock
from hcs_link.timing.timekeeper import Timekeeper

CLOCK, FIRST = SlotClock(2826), 637 * 10**9


@given(st.lists(st.integers(-20_000, 400_000), min_size=1, max_size=50))
def test_the_pacer_gives_each_slot_once_and_in_time_or_counts_it(steps):
    now, due = CLOCK.start(FIRST), []
    pacer = Pacer(Construction2(8, [1, 3, 4]), Timekeeper(CLOCK), lambda: now, 80_000)
    assert not pacer.take(1000)
    first = CLOCK.number_at(now + 80_000) + 1
    for step in [*steps, 10**6]:
        now += step
        taken = pacer.take(1000)
        assert all(now + 10_000 < CLOCK.start(number) <= now + 80_000 for number in taken)
        due += taken
    assert due == sorted(set(due)) and len(due) + pacer.missed.total() == due[-1] + 1 - first
