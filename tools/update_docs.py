"""Remakes what the docs take from the code: the table of scenario keys, Companion's choices, and the pictures."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

from hcs_link.air.fading_kinds import FADINGS, NO_FADING
from hcs_link.air.kinds import JAMMERS, WAVEFORMS
from hcs_link.phy.stages import RECEIVERS
from hcs_link.schedule.kinds import SCHEDULES
from sdr_app import simulation
from sdr_app.commands.doctor import prepare
from sdr_app.report import figures
from sdr_app.report.page import new_figure, render
from sdr_app.results.document import Outcome
from sdr_app.scenario.network import Network
from sdr_app.scenario.reader import load_scenario
from sdr_app.scenario.reference import key_table

DOCS = Path(__file__).parent.parent / "docs"


def list_choices() -> None:
    """Companion reads its drop-down lists from YAML, so the tables of kinds are copied there."""
    choices = {
        ("variable_hcs_link", "kind"): SCHEDULES,
        ("variable_hcs_link", "receiver"): RECEIVERS,
        ("hcs_jammer", "kind"): [name for name, kind in JAMMERS.items() if not kind.adaptive],
        ("hcs_channel", "fading"): [NO_FADING, *FADINGS],
        ("hcs_jammer", "waveform"): WAVEFORMS,
    }
    for (block, parameter), names in choices.items():
        path = DOCS.parent / f"blocks/grc/{block}.block.yml"
        listed = re.compile(rf"(- id: {parameter}\n.*?options: )\[.*?\]", re.DOTALL)
        path.write_text(listed.sub(rf"\1[{', '.join(names)}]", path.read_text(), count=1))


def simulate(name: str, settings: dict | None = None) -> tuple[Network, Outcome]:
    network = Network(load_scenario(name, settings))
    return network, simulation.simulate(network)


def draw_comparison() -> None:
    figure = new_figure(10, 2.9)
    for axes, title, kind in zip(
        figure.subplots(1, 2), ("Fixed slots", "HCS"), ("fixed", "construction2"), strict=True
    ):
        network, outcome = simulate("jammed-link", {"schedule.kind": kind, "frames": 16})
        figures.draw_slot_map(axes, outcome.logbook.slot_map)
        axes.set_title(f"{title}: the sensor delivers {outcome.results['nodes']['sensor']['delivered']} of 16")
    figures.add_slot_legend(figure, network.scenario.names, network.scenario.levels)
    (DOCS / "slot-map.png").write_bytes(render(figure))


def draw_labs() -> None:
    for name in "levels", "learning-jammer", "join-and-leave", "two-usrps":
        network, (results, logbook, snapshot) = simulate(name)
        if results["access"]:
            figure = figures.tenures(results["access"], network.scenario.names, results["frames"])
        elif name == "two-usrps":
            figure = figures.spectrogram(snapshot)
        else:
            figure = figures.slot_map(logbook.slot_map, network.scenario.names, network.scenario.levels)
        (DOCS / "labs" / f"{name}.png").write_bytes(render(figure))


def photograph_dashboard() -> None:
    line = [sys.executable, "-m", "sdr_app", "lab", "join-and-leave", "--port=0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as lab, sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1366, "height": 800})
            page.goto(lab.stdout.readline().split()[4])
            page.get_by_text("Waiting: tender").wait_for()
            page.screenshot(path=DOCS / "dashboard.png")
        finally:
            lab.terminate()


if __name__ == "__main__":
    reference = DOCS / "scenarios.md"
    reference.write_text(reference.read_text().partition("## Keys\n")[0] + "## Keys\n\n" + key_table())
    list_choices()
    prepare()
    draw_comparison()
    draw_labs()
    photograph_dashboard()
