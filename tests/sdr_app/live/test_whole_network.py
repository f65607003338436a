import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from sigmf import sigmffile

from live_support import EVERYTHING
from recount import assert_results_follow_from_the_log, read_log
from support import COMMAND, hcs, read_results


def test_run_live_sends_a_file_past_a_jammer_and_leaves_no_process(bed):
    Path("note").write_bytes(os.urandom(4000))
    settings = ["node.buoy.send=note", "schedule.kind=fixed", "jammer.kind=slots", "jammer.slots=[0]"]
    with subprocess.Popen(
        [*COMMAND, "run", "live.toml", "--live", "--patient", *(f"--set={one}" for one in settings)]
    ) as process:
        while len(children := psutil.Process(process.pid).children()) < 4:
            time.sleep(0.05)
    assert process.returncode == 0 and not any(child.is_running() for child in children)
    assert Path("out/received/buoy/note").read_bytes() == Path("note").read_bytes()
    results = read_results()
    assert results["collisions"] == 0 and results["nodes"]["buoy"]["packet_error_rate"] == 0
    assert results["nodes"]["base"]["packet_error_rate"] == pytest.approx(0.5, abs=0.1)


def test_killing_run_live_takes_its_children_along(bed):
    with subprocess.Popen([*COMMAND, "run", "live.toml", "--live", "--patient"]) as process:
        while len(children := psutil.Process(process.pid).children()) < 3:
            time.sleep(0.05)
        process.kill()
    psutil.wait_procs(children, 2)
    assert all(not child.is_running() or child.status() == "zombie" for child in children)


def test_a_child_ends_if_its_parent_died_before_it_could_ask_to_follow():
    script = "from sdr_app.live.linux import die_with_parent; die_with_parent({})"
    codes = [subprocess.run([sys.executable, "-c", script.format(parent)]).returncode for parent in (os.getpid(), 0)]
    assert codes == [0, 1]


def test_run_live_with_a_center_retransmission_and_a_key(bed):
    Path("file").write_bytes(os.urandom(20_000))
    settings = [*EVERYTHING, "network.access=sac", "network.time=reference", "node.buoy.send=file"]
    hcs("run", "live.toml", "--live", "--patient", *(f"--set={one}" for one in settings))
    assert Path("out/received/buoy/file").read_bytes() == Path("file").read_bytes()
    results = read_results()
    assert results["collisions"] == 0 and {tenure["node"] for tenure in results["access"]["tenures"]} == {
        "base",
        "buoy",
    }
    assert results["nodes"]["buoy"]["retransmissions"] > 0 and results["nodes"]["buoy"]["joined_frame"] > 0
    assert_results_follow_from_the_log("out")


def test_run_live_gives_the_simulations_figures_over_a_long_path(bed):
    line = ["jammed-link", "--no-report", "--set=frames=80", "--set=schedule.kind=fixed", "--set=radio.lead_ms=400"]
    line += ["--set=channel.delay_samples=1400", "--set=phy.sample_rate=5e5"]
    hcs("run", *line, "--out=simulated")
    hcs("run", *line, "--live", "--patient", "--record=air.sigmf-meta")
    hcs("rx", *line, "--radio=air.sigmf-meta", "--out=again")
    live, simulated = assert_results_follow_from_the_log("out"), read_results("simulated")
    assert live["slots"]["empty"] + live["slots"]["corrupt"] == 80
    for name, node in simulated["nodes"].items():
        for key in "sent", "delivered", "packet_error_rate", "jammed_fraction":
            assert live["nodes"][name][key] == node[key], (name, key)
        assert live["nodes"][name]["symbol_error_rate"] == pytest.approx(node["symbol_error_rate"], rel=0.35)
        assert read_results("again")["nodes"][name]["delivered"] == node["delivered"]
    assert live["nodes"]["ship"]["latency_ms"]["p50"] == pytest.approx(
        simulated["nodes"]["ship"]["latency_ms"]["p50"], abs=0.003
    )
    assert {"jammer", "ship"} <= {box["core:label"] for box in sigmffile.fromfile("air.sigmf-meta").get_annotations()}


def test_run_live_reports_a_dead_link(bed):
    settings = ["network.reliable=true", "network.give_up_s=0.1", "schedule.kind=fixed", "jammer.kind=slots"]
    settings += ["jammer.slots=[0,1]", "frames=400", "phy.payload_bytes=16", "phy.sample_rate=4e5"]
    done = hcs("run", "live.toml", "--live", "--patient", "--no-report", *(f"--set={one}" for one in settings))
    assert "the link from base to the base station is dead" in done.stderr and "buoy to" not in done.stderr
    nodes = read_results()["nodes"]
    assert (nodes["base"]["packet_error_rate"], nodes["buoy"]["packet_error_rate"]) == (1, 0)


def test_stations_started_by_hand_merge(bed):
    bed.settings = ["frames=20", "jammer.kind=slots", "jammer.slots=[1]", "node.buoy.to=base"]
    bed.air()
    jammer, listener = bed.start("jam", "--stay").expect("on the air"), bed.start("rx", "--record=heard.sigmf-meta")
    stations = [bed.start(command, "--node", name, "--wait") for command, name in (("node", "base"), ("tx", "buoy"))]
    listener.expect("listening")
    for station in stations:
        station.expect("on the air")
    for station in stations:
        station.enter()
    _, _, heard, _ = (*(station.results() for station in stations), listener.results(), jammer.results(stop=True))
    hcs("merge", jammer.out, listener.out, *(station.out for station in stations), "--out=merged")
    results, log = assert_results_follow_from_the_log("merged"), read_log("merged")
    assert (
        len(log) == 80
        and ((log.outcome != "delivered") == (log.slot == 1)).all()
        and (log.jammed == (log.slot == 1)).all()
    )
    assert log.delay_ms[log.sender == "buoy"].median() == pytest.approx(31.6 / 250, abs=0.004)
    recording = sigmffile.fromfile("heard.sigmf-meta")
    recording.validate()
    assert sum(box["core:label"] != "burst" for box in recording.get_annotations()) == results["slots"]["delivered"]
    hcs(*bed.arguments("rx", "--out=again", "--no-report", radio="heard.sigmf-meta"))
    assert read_results("again")["slots"]["delivered"] == heard["slots"]["delivered"]


def test_run_live_with_hopping_repair_a_center_and_a_key(bed):
    Path("file").write_bytes(os.urandom(2000))
    settings = [
        "phy.channels=4",
        "phy.payload_bytes=32",
        "phy.sample_rate=1e6",
        "network.repair=0.5",
        "network.access=sac",
    ]
    settings += [f"network.key={'5a' * 32}", "schedule.slots=5", "node.buoy.send=file", "node.base.traffic=none"]
    settings += ["jammer.kind=barrage", "jammer.channels=[2]"]
    hcs("run", "live.toml", "--live", "--patient", "--no-report", *(f"--set={one}" for one in settings))
    assert Path("out/received/buoy/file").read_bytes() == Path("file").read_bytes()
    buoy, log = assert_results_follow_from_the_log("out")["nodes"]["buoy"], read_log("out").query("radio == 'aired'")
    assert buoy["lost"] == 0 < buoy["repair"]["repaired"]
    # The center's beacons can be on the air before the jammer is, but traffic waits for everyone.
    with_traffic = log[log.time_s >= log.time_s[log.kind == "data"].min()]
    assert (with_traffic.jammed == (with_traffic.channel == 2)).all() and (log.channel[log.jammed == 1] == 2).all()


def test_run_live_with_spread_and_hops_within_bursts(bed):
    Path("file").write_bytes(os.urandom(1000))
    settings = ["phy.channels=4", "phy.dwell_symbols=32", "phy.spread=8", "phy.fec=ldpc-1/2", "phy.payload_bytes=32"]
    settings += ["phy.sample_rate=1e6", f"network.key={'5a' * 32}", "schedule.slots=5", "radio.lead_ms=100"]
    settings += ["node.buoy.send=file", "node.base.traffic=none", "jammer.kind=barrage", "jammer.channels=[2]"]
    settings += ["network.reliable=true", "network.access=sac", "network.time=reference"]
    hcs("run", "live.toml", "--live", "--patient", *(f"--set={one}" for one in settings))
    assert Path("out/received/buoy/file").read_bytes() == Path("file").read_bytes()
    assert assert_results_follow_from_the_log("out")["collisions"] == 0
    assert read_log("out").query("kind == 'data'").jammed_share.mean() == pytest.approx(1 / 4, abs=0.03)
