"""run, tx, rx and jam."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hcs_link.errors import require
from sdr_app import terminal
from sdr_app.commands.doctor import prepare
from sdr_app.commands.options import Nodes, Out, Settings, Source, read
from sdr_app.scenario.model import Scenario
from sdr_app.scenario.schedules import node_index

if TYPE_CHECKING:
    from sdr_app.runs import Outcome
    from sdr_app.scenario.network import Network

Radio = Annotated[str, typer.Option(metavar="R", help="A recording, such as air.sigmf-meta or air.cf32.")]


def open_network(scenario: Scenario) -> "Network":
    from sdr_app.scenario.network import Network

    network = Network(scenario)
    prepare()
    return network


def _finish(outcome: "Outcome", out: Path | None) -> None:
    terminal.print_results(outcome.results, out)
    if out:
        print(f"Report: {out / 'report.html'}")
    if outcome.results["interrupted"]:
        raise typer.Exit(terminal.INTERRUPTED)


def _file(radio: str) -> Path:
    require(not re.match(r"(zmq|uhd|soapy):", radio), f"--radio {radio}: this version works on recordings only")
    return Path(radio)


def _indices(scenario: Scenario, names: list[str] | None) -> list[int] | None:
    return [node_index(scenario, name) for name in names] if names else None


def run(source: Source, out: Out = Path("out"), settings: Settings = None) -> None:
    """Simulate the whole network.

    Example: hcs-sdr run jammed-link --set schedule.kind=fixed --out out
    """
    network = open_network(read(source, settings))
    from sdr_app import runs

    with terminal.progress("Simulating") as watch:
        outcome = runs.simulate(network, out, watch)
        runs.save(outcome, network, out)
    _finish(outcome, out)


def tx(
    source: Source,
    radio: Radio,
    nodes: Nodes = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write results here.")] = None,
    settings: Settings = None,
) -> None:
    """Transmit for some nodes, or for all.

    Example: hcs-sdr tx jammed-link --radio air.sigmf-meta
    """
    network = open_network(read(source, settings))
    from sdr_app import runs

    with terminal.progress("Transmitting") as watch:
        outcome = runs.transmit(network, _file(radio), _indices(network.scenario, nodes), watch)
        if out:
            runs.save(outcome, network, out)
    print(f"Wrote {radio}")
    _finish(outcome, out)


def rx(
    source: Source,
    radio: Radio,
    out: Out = Path("out"),
    nodes: Nodes = None,
    datatype: Annotated[
        str | None, typer.Option("--format", help="A raw file's samples: cf32, ci16, ci8, cu8 or any SigMF datatype.")
    ] = None,
    settings: Settings = None,
) -> None:
    """Receive.

    Example: hcs-sdr rx jammed-link --radio air.sigmf-meta --out out
    """
    network = open_network(read(source, settings))
    from hcs_flowgraphs.radios.recording import Recording
    from sdr_app import runs

    recording = Recording(_file(radio), datatype)
    with terminal.progress("Receiving") as watch:
        outcome = runs.receive(network, recording, out, _indices(network.scenario, nodes), watch)
        runs.save(outcome, network, out)
    _finish(outcome, out)


def jam(source: Source, radio: Radio, settings: Settings = None) -> None:
    """Send the scenario's jammer alone.

    Example: hcs-sdr jam jammed-link --radio jammer.sigmf-meta
    """
    network = open_network(read(source, settings))
    from sdr_app import runs

    with terminal.progress("Jamming") as watch:
        samples, slots = runs.jam(network, _file(radio), watch)
        interrupted = watch(1)
    print(f"Wrote {radio}: {samples} samples, {slots} jammed slots")
    terminal.warn(network.warnings)
    if interrupted:
        raise typer.Exit(terminal.INTERRUPTED)
