from pathlib import Path

import numpy as np
import pytest

from hcs_link.air.theory import jammed_symbol_error_rate
from sdr_app import recordings
from support import ROOT, network, simulate, total

NBIOT = ROOT.parent / "shared/recordings/nbiot-uplink.sigmf-meta"


def figures(results, key):
    return [node[key] for node in results["nodes"].values()]


def test_hopping_saves_the_node_that_fixed_slots_starve():
    fixed = simulate({"jammer.kind": "slots", "schedule.kind": "fixed", "frames": 64})
    hopping = simulate({"jammer.kind": "slots", "frames": 64})
    assert figures(fixed, "delivered") == [0, 192, 256] and figures(fixed, "jammed_fraction") == [1, 0, 0]
    assert figures(hopping, "packet_error_rate") == figures(hopping, "jammed_fraction") == [1 / 8] * 3
    assert hopping["nodes"]["sensor"]["goodput_bps"] == pytest.approx(56 * 1024 / hopping["duration_s"])
    assert fixed["nodes"]["drone"]["latency_ms"]["max"] == pytest.approx((4 * fixed["slot_samples"] + 7.3) / 1e3)


def test_runs_repeat_exactly_and_follow_the_seed():
    marginal = {"channel.snr_db": 2.5, "jammer.kind": "random", "schedule.kind": "keyed", "frames": 60}
    first = simulate(marginal)
    assert 0 < total(first, "delivered") < 420 and total(first, "wrong") == 0
    assert simulate(marginal) == first
    assert simulate({**marginal, "seed": 2})["nodes"] != first["nodes"]


def test_uncoordinated_hopping_collides():
    settings = {"schedule.kind": "random", "frames": 50}
    schedule, results = network(settings).link.schedule, simulate(settings)
    owners = [len(schedule.owners(number)) for number in range(400)]
    assert results["collisions"] == sum(count > 1 for count in owners) > 50
    assert total(results, "delivered") == owners.count(1)


@pytest.mark.parametrize(("kind", "share"), [("random", 2 / 8), ("sweep", 2 / 8), ("barrage", 1)])
def test_jammers_spend_their_budget(kind, share):
    results = simulate({"jammer.kind": kind, "jammer.budget": 2, "schedule.kind": "keyed"})
    assert np.dot(figures(results, "jammed_fraction"), [1, 3, 4]) == pytest.approx(8 * share)
    assert total(results, "delivered") == 128 * (1 - share)


def test_jammed_symbol_errors_match_the_closed_form():
    settings = {"jammer.kind": "slots", "phy.sync": "ideal", "channel.snr_db": 5, "frames": 128}
    measured = simulate(settings)["nodes"]["drone"]["symbol_error_rate"]
    assert measured == pytest.approx(jammed_symbol_error_rate(5, 10, 1 / 8), abs=0.0012)


def test_jam_writes_only_the_jammed_slots():
    jammed = network({"jammer.kind": "slots", "jammer.slots": [1, 6], "jammer.waveform": "tone"})
    assert recordings.jam(jammed, Path("jam.cf32")).results["blocks"]["jammer"]["jammed"] == 32
    by_slot = np.abs(np.fromfile("jam.cf32", np.complex64)).reshape(16, 8, -1)
    assert by_slot[:, [1, 6]].min() > 0 and not by_slot[:, [0, 2, 3, 4, 5, 7]].any()


@pytest.mark.skipif(not NBIOT.exists(), reason="the NB-IoT recording is not part of the project")
def test_a_real_recording_jams_and_decodes_to_nothing():
    from hcs_flowgraphs.recordings.recording import Recording

    results = simulate({"jammer.kind": "barrage", "jammer.waveform": str(NBIOT), "frames": 40})
    assert 0 < total(results, "delivered") < 320
    heard = recordings.receive(network({"phy.sample_rate": 640e3}), Recording(NBIOT)).results
    assert total(heard, "delivered") == 0 and ["no burst" in warning for warning in heard["warnings"]] == [True, False]
    assert "give its radio.frequency" in heard["warnings"][1]


def test_a_receiver_that_never_locks_still_scores_every_burst():
    results = simulate({"channel.snr_db": -20, "frames": 450})
    assert figures(results, "sent") == [450, 1350, 1800] and figures(results, "symbol_error_rate") == [0.75] * 3
