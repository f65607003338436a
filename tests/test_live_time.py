"""The live parts that need no clock: time over the air, pacing, time tags, and a USRP's reports."""

from collections import Counter

import numpy as np
import pytest
from gnuradio import blocks
from hypothesis import given
from hypothesis import strategies as st

from hcs_blocks import BurstReceiver, SlotDescheduler, tags
from hcs_flowgraphs.radios.burst_ledger import BurstLedger
from hcs_link.air.oscillator import Oscillator
from hcs_link.mac.clock import SlotClock
from hcs_link.mac.pacer import Pacer
from hcs_link.mac.timekeeper import Follower, Timekeeper
from hcs_link.schedule.construction2 import Construction2
from support import network, resampled, run_chain, tag, transmitted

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


def delivered_slots(pieces, trust_clock):
    """`pieces` are sample ranges of a transmission, each with an rx_time tag."""
    (schedule, clock, burst_format), air, heard = network().link.parts, transmitted(), []
    places = np.cumsum([0, *(end - first for first, end in pieces)]).tolist()
    marks = [tag(places[n], "rx_time", 0) for n in range(len(pieces))]
    for mark, (first, _) in zip(marks, pieces, strict=True):
        mark.value = tags.time_value(*clock.to_time(first))
    source = blocks.vector_source_c(np.concatenate([air[first:end] for first, end in pieces]).tolist(), tags=marks)
    descheduler = SlotDescheduler(schedule, clock, burst_format, trust_clock=trust_clock)
    run_chain(source, descheduler, BurstReceiver(schedule, burst_format, on_received=heard.extend))
    return [one.number for one in heard if one.packet], descheduler.counts


@pytest.mark.parametrize("trust_clock", [False, True])
def test_time_tags_that_skip_repeat_and_go_backwards(trust_clock):
    slots, counts = delivered_slots(
        [(4000, 30_000), (30_000, 58_000), (61_000, 100_000), (40_000, 141_400)], trust_clock
    )
    assert len(slots) == len(set(slots)) and set(range(2, 50)) - set(slots) <= {20, 21, 35}
    assert 22 in slots and (counts["gaps"], counts["lost_samples"]) == (2, 3000)


def test_a_drifting_clock_samples_the_air_without_seams():
    rng = np.random.default_rng(0)
    air = transmitted({"frames": 2})
    oscillator = Oscillator(1000, 77, 90)
    cuts = [0, *np.sort(rng.integers(0, len(air), 60)).tolist(), len(air)]
    pieces = [oscillator.sample(1000 + a, air[a:b]) for a, b in zip(cuts, cuts[1:], strict=False)]  # noqa: RUF007
    first = next(first for first, samples in pieces if len(samples)) - 1077
    sampled = np.concatenate([samples for _, samples in pieces])
    assert np.abs(sampled - resampled(air, 0, -90 / 1.00009)[first:][: len(sampled)]).max() < 0.005
    assert sum(oscillator.air(oscillator.local(10**9)[0])) == pytest.approx(10**9, abs=1)


def test_a_usrps_reports_become_one_outcome_a_burst():
    outcomes = Counter()
    ledger = BurstLedger(lambda node, outcome: outcomes.update([(node, outcome)]))
    for node in range(6):
        ledger.sent(1000 * node, 900, node)
    reports = [("burst_ack", 900), *[("time_error", 3400)] * 9, ("burst_ack", 3900), ("underflow", 4500)]
    for report in [*reports, ("burst_ack", 4900), ("burst_ack", 5900)]:
        ledger.report(*report)
    assert list(outcomes) == list(enumerate(["aired", "late", "late", "late", "underflow", "aired"]))
