import os
import subprocess
import time
from pathlib import Path

import psutil
import pytest

from live_support import EVERYTHING
from support import COMMAND, hcs, read_results


def test_run_live_sends_a_file_past_a_jammer_and_leaves_no_process(bed):
    Path("note").write_bytes(os.urandom(4000))
    settings = ["node.buoy.send=note", "schedule.kind=fixed", "jammer.kind=slots", "jammer.slots=[0]"]
    with subprocess.Popen([*COMMAND, "run", "live.toml", "--live", *(f"--set={one}" for one in settings)]) as process:
        while len(children := psutil.Process(process.pid).children()) < 4:
            time.sleep(0.05)
    assert process.returncode == 0 and not any(child.is_running() for child in children)
    assert Path("out/received/buoy/note").read_bytes() == Path("note").read_bytes()
    results = read_results()
    assert results["collisions"] == 0 and results["nodes"]["buoy"]["packet_error_rate"] == 0
    assert results["nodes"]["base"]["packet_error_rate"] == pytest.approx(0.5, abs=0.1)


def test_killing_run_live_takes_its_children_along(bed):
    with subprocess.Popen([*COMMAND, "run", "live.toml", "--live"]) as process:
        while len(children := psutil.Process(process.pid).children()) < 3:
            time.sleep(0.05)
        process.kill()
    psutil.wait_procs(children, 2)
    assert all(not child.is_running() or child.status() == "zombie" for child in children)


def test_run_live_with_a_center_retransmission_and_a_key(bed):
    Path("file").write_bytes(os.urandom(20_000))
    settings = [*EVERYTHING, "network.access=sac", "network.time=reference", "node.buoy.send=file"]
    hcs("run", "live.toml", "--live", *(f"--set={one}" for one in settings))
    assert Path("out/received/buoy/file").read_bytes() == Path("file").read_bytes()
    results = read_results()
    assert results["collisions"] == 0 and {tenure["node"] for tenure in results["access"]["tenures"]} == {
        "base",
        "buoy",
    }
    assert results["nodes"]["buoy"]["retransmissions"] > 0 and results["nodes"]["buoy"]["joined_frame"] > 0
