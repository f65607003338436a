"""demo: fixed slots against hopping under a jammer, then a file."""

import filecmp
from pathlib import Path
from typing import Annotated, Any

import typer

from hcs_link.errors import require
from sdr_app import terminal
from sdr_app.commands.link import open_network
from sdr_app.commands.options import Out
from sdr_app.results.tables import Table, file_sentence, node_table
from sdr_app.scenario.reader import BUNDLED, load_scenario


def _run(title: str, settings: dict[str, Any], out: Path) -> dict[str, Any]:
    network = open_network(load_scenario(BUNDLED / "jammed-link.toml", settings))
    from sdr_app import runs

    with terminal.progress(title) as watch:
        outcome = runs.simulate(network, out, watch)
        runs.save(outcome, network, out)
        if watch(1):
            raise typer.Exit(terminal.INTERRUPTED)
    return outcome.results


def demo(
    out: Out = Path("out/demo"),
    send: Annotated[Path, typer.Option(metavar="FILE", help="The file to send.", show_default=False)] = (
        BUNDLED / "jammed-link.toml"
    ),
) -> None:
    """Compare fixed slots and HCS under a jammer, then send a file."""
    require(send.is_file(), f"cannot send {send}: there is no such file")
    print("Nodes of levels 1, 3 and 4 share 8 slots at an Es/N0 of 10 dB. Slot 2 is jammed.")
    rows: list[list[str]] = []
    for name, kind in (("fixed", "fixed"), ("HCS", "construction2")):
        table = node_table(_run(name, {"schedule.kind": kind}, out / name.lower()))
        rows += [[name, *row] for row in table.rows]
    terminal.print_table(Table(["slots", *table.header], rows), text_columns=2)
    print("Fixed slots starve the sensor. Hopping shares the damage, and it lives.\n")

    settings = {"jammer.kind": "none", "frames": None, "node.ship.send": str(send.absolute())}
    (file,) = _run("File", settings, out / "file")["files"]
    require(file["complete"], file_sentence(file))
    copy = out / "file" / file["path"]
    require(filecmp.cmp(send, copy, shallow=False), f"{copy} differs from {send}")
    print(f"Without the jammer, {file_sentence(file)}.\n{copy} is identical to {send}.\n")
    print(f"Report: {out / 'hcs' / 'report.html'} (beside it: {out / 'fixed'} and {out / 'file'})")
