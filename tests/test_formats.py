"""What users have stored must go on opening. The files in tests/stored are of format version 1, and never change."""

import json
from pathlib import Path

import pytest

from hcs_flowgraphs.radios.recording import Recording
from sdr_app import runs
from sdr_app.scenario.network import Network
from sdr_app.scenario.reader import load_scenario
from support import ROOT, hcs

STORED = ROOT / "tests/stored"
NAMES = sorted(path.stem for path in STORED.glob("*.toml"))


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_recording_still_gives_its_file_and_its_results(name):
    network = Network(load_scenario(STORED / f"{name}.toml"))
    results = runs.receive(network, Recording(STORED / f"{name}.sigmf-meta"), Path("out")).results
    assert Path("out/received/ship/note.txt").read_bytes() == (STORED / "note.txt").read_bytes()
    stored = json.loads((STORED / "results.json").read_text())
    assert stored.keys() <= results.keys() and stored["nodes"]["ship"].keys() <= results["nodes"]["ship"].keys()


def test_init_writes_a_scenario_that_runs_and_whose_every_line_is_valid():
    hcs("init")
    assert "ship" in hcs("run", "scenario.toml", "--set", "frames=2").stdout
    assert "exists already" in hcs("init", code=1).stderr
    lines = Path("scenario.toml").read_text().splitlines()
    Path("all.toml").write_text("\n".join(line.removeprefix("# ") if " = " in line else line for line in lines))
    assert load_scenario("all.toml").radio.frequency == 2.45e9
