"""Remakes what the docs take from the code: the table of scenario keys, and the README's picture."""

from pathlib import Path

from sdr_app import runs
from sdr_app.commands.doctor import prepare
from sdr_app.report.figures import add_slot_legend, draw_slot_map
from sdr_app.report.page import new_figure, render
from sdr_app.scenario.network import Network
from sdr_app.scenario.reader import load_scenario
from sdr_app.scenario.reference import key_table

DOCS = Path(__file__).parent.parent / "docs"

page = DOCS / "scenarios.md"
page.write_text(page.read_text().partition("## Keys\n")[0] + "## Keys\n\n" + key_table())

prepare()
figure = new_figure(10, 2.9)
for axes, (title, kind) in zip(
    figure.subplots(1, 2), {"Fixed slots": "fixed", "HCS": "construction2"}.items(), strict=True
):
    network = Network(load_scenario("jammed-link", {"schedule.kind": kind, "frames": 16}))
    results, _, snapshot = runs.simulate(network)
    draw_slot_map(axes, network.link, snapshot)
    axes.set_title(f"{title}: the sensor delivers {results['nodes']['sensor']['delivered']} of 16")
add_slot_legend(figure, network.scenario.names, network.scenario.levels)
(DOCS / "slot-map.png").write_bytes(render(figure))
