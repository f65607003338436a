"""demo: fixed slots against hopping under a jammer, then a file, then a picture through the jammer."""

import filecmp
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from hcs_link.errors import require
from hcs_link.output import replacing
from sdr_app import terminal
from sdr_app.commands.options import Out
from sdr_app.commands.performing import command_line, open_network
from sdr_app.results.folder import REPORT_NAME, Outputs, replacement_notice
from sdr_app.results.tables import Table, file_sentence, node_table
from sdr_app.scenario.reader import BUNDLED, load_scenario

_PICTURE_RUNS = {
    "picture-fixed": ("Fixed slots, with retransmission", "fixed", True),
    "picture-hcs-once": ("HCS, each packet sent once", "construction2", False),
    "picture-hcs": ("HCS, with retransmission", "construction2", True),
}


def _run(settings: dict[str, Any], out: Path) -> Mapping[str, Any]:
    network = open_network(load_scenario(BUNDLED / "jammed-link.toml", settings))
    from sdr_app.results.document import save
    from sdr_app.simulation import simulate

    with terminal.progress(out.name) as watch:
        outcome = simulate(network, Outputs(out), watch)
        outcome.results["command_line"] = command_line()
        save(outcome, Outputs(out))
        if watch(1):
            raise typer.Exit(terminal.INTERRUPTED)
    return outcome.results


def _draw_picture(path: Path) -> None:
    """As a BMP, in which a lost packet spoils only its own pixels."""
    from PIL import Image, ImageDraw, ImageOps

    image = ImageOps.colorize(Image.linear_gradient("L").resize((128, 96)), "#2a6fb8", "#ffd9a0")
    pen = ImageDraw.Draw(image)
    pen.ellipse((88, 14, 112, 38), "#ffe14d")
    pen.rectangle((0, 70, 128, 96), "#12507a")
    pen.polygon([(22, 66), (82, 66), (72, 78), (32, 78)], "#8a3b12")
    pen.polygon([(53, 14), (53, 62), (80, 62)], "white")
    pen.polygon([(49, 24), (49, 62), (28, 62)], "#d55e00")
    with replacing(path) as draft:
        image.save(draft, "BMP")


def _send_picture(out: Path) -> dict[str, Path | None]:
    """What arrived, by caption."""
    _draw_picture(out / "boat.bmp")
    arrived = {}
    for name, (title, kind, reliable) in _PICTURE_RUNS.items():
        settings = {"frames": None, "schedule.kind": kind, "network.reliable": reliable}
        results = _run({**settings, "node.sensor.send": str((out / "boat.bmp").absolute())}, out / name)
        (file,) = results["files"]
        verdict = "whole" if file["complete"] else f"{file['missing_packets']} of {file['packets']} packets missing"
        caption = (
            f"{title}: {'the link is dead' if results['failures'] else verdict} after {results['duration_s']:.1f} s"
        )
        print(f"  {caption}")
        arrived[caption] = file["path"] and out / name / file["path"]
    return arrived


def demo(
    out: Out = Path("out/demo"),
    send: Annotated[Path, typer.Option(metavar="FILE", help="The file to send.", show_default=False)] = (
        BUNDLED / "jammed-link.toml"
    ),
) -> None:
    """Compare fixed slots and HCS under a jammer, then send a file and a picture.

    Example: hcs-sdr demo --send README.md
    """
    require(send.is_file(), f"cannot send {send}: there is no such file")
    terminal.warn(replacement_notice(out, REPORT_NAME))
    setting = "Nodes of levels 1, 3 and 4 share 8 slots at an Es/N0 of 10 dB. Slot 2 is jammed."
    print(setting)
    rows: list[list[str]] = []
    for name, kind in (("fixed", "fixed"), ("HCS", "construction2")):
        table = node_table(_run({"schedule.kind": kind}, out / name.lower()))
        rows += [[name, *row] for row in table.rows]
    comparison = Table(["slots", *table.header], rows)
    terminal.print_table(comparison, text_columns=2)
    print("Fixed slots starve the sensor. Hopping shares the damage, and it lives.\n")

    (file,) = _run({"jammer.kind": "none", "frames": None, "node.ship.send": str(send.absolute())}, out / "file")[
        "files"
    ]
    require(file["complete"], file_sentence(file))
    copy = out / "file" / file["path"]
    require(filecmp.cmp(send, copy, shallow=False), f"{copy} differs from {send}")
    print(f"Without the jammer, {file_sentence(file)}.\n{copy} is identical to {send}.\n")

    print("The sensor sends a picture through the jammer.")
    arrived = _send_picture(out)
    from sdr_app.report.page import Page

    page = Page("hcs-sdr demo", out / "report.html")
    page.text(setting)
    page.table(comparison)
    page.heading("A picture from the sensor, through the jammer")
    page.pictures(arrived)
    page.text(
        "Each folder beside this page has its run's own report.html, with slot map, spectrogram and constellations."
    )
    page.write()
    print(f"\nReport: {out / 'report.html'}\nWith slot map and spectrogram: {out / 'hcs' / 'report.html'}")
