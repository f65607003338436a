import os
import random
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hcs_link.mac.reliable import ReliableReceiver, ReliableSender, is_answer_slot
from hcs_link.records import Packet
from support import hcs, read_results, simulate


def sending(size, **more):
    Path("file").write_bytes(os.urandom(size))
    return {"network.reliable": True, "frames": None, "node.drone.send": str(Path("file").absolute()), **more}


@given(st.integers(0, 10**6), st.floats(0, 0.7), st.integers(1, 64), st.integers(0, 40))
def test_everything_arrives_once_and_in_order(seed, loss, span, delay):
    chance, sender, receiver = random.Random(seed).random, ReliableSender(span), ReliableReceiver(span)
    waiting, arrived, answers = [Packet(0, bytes([n])) for n in range(100)][::-1], [], []
    for number in range(10**6):
        while answers and answers[0][0] + delay <= number:
            sent_in, ack = answers.pop(0)
            sender.hear(sent_in, 0, ack)
        if is_answer_slot(0, number):
            answers += [(number, receiver.acknowledgement(number, 0))] * (chance() >= loss)
        elif packet := sender.transmit(number, lambda _: waiting.pop() if waiting else None, 34 + delay):
            arrived += receiver.accept(number, packet) if chance() >= loss else []
        elif not waiting and not sender.outstanding:
            break
    assert [packet.payload[0] for packet in arrived] == list(range(100))
    assert loss or not sender.counts["retransmissions"]


def test_answers_take_one_slot_in_16_at_any_place():
    places = [[n % 16 for n in range(16 * block, 16 * block + 16) if is_answer_slot(3, n)] for block in range(1600)]
    assert {len(found) for found in places} == {1}
    assert min(Counter(found[0] for found in places).values()) > 70


def test_a_megabyte_through_a_jammer_at_85_percent_of_the_best():
    quiet = {"node.sensor.traffic": "none", "node.ship.traffic": "none"}
    best = simulate()["nodes"]["drone"]["goodput_bps"] * 7 / 8  # without retransmission's own overhead
    results = simulate(sending(2**20, **quiet, **{"jammer.kind": "slots"}), Path("out"))
    assert Path("out/received/drone/file").read_bytes() == Path("file").read_bytes()
    drone = results["nodes"]["drone"]
    assert drone["goodput_bps"] > 0.85 * best and results["collisions"] == 0
    assert drone["retransmissions"] == pytest.approx(drone["sent"] / 7, rel=0.1)


@pytest.mark.parametrize("access", ["static", "sac"])
def test_a_file_crosses_three_jammed_slots_with_a_key_and_repeats(access):
    more = {"jammer.kind": "slots", "jammer.slots": [1, 4, 5], "network.key": "ab" * 16, "schedule.kind": "keyed"}
    settings = sending(30_000, **more, **{"network.access": access, "node.ship.level": 2, "node.drone.to": "ship"})
    results = simulate(settings, Path("out"))
    assert Path("out/received/drone/file").read_bytes() == Path("file").read_bytes()
    assert results["collisions"] == 0 and simulate(settings, Path("out")) == results


def test_a_dead_link_ends_in_a_clear_failure():
    Path("file").write_bytes(bytes(5000))
    settings = ["network.reliable=true", "schedule.kind=fixed", "node.sensor.send=file"]
    done = hcs("run", "jammed-link", *(f"--set={one}" for one in settings), code=3)
    assert "the link from sensor to the base station is dead" in done.stderr
    assert read_results()["nodes"]["sensor"]["packet_error_rate"] == 1 and not read_results()["files"][0]["complete"]
