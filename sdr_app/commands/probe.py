"""probe."""

from contextlib import closing
from typing import Annotated

import typer

from hcs_link.errors import require
from sdr_app import terminal
from sdr_app.commands.options import Settings, read
from sdr_app.commands.performing import open_network


def probe(
    radio: Annotated[
        str, typer.Option(metavar="R", help="A live radio, such as uhd:type=b200 or soapy:driver=rtlsdr.")
    ],
    source: Annotated[
        str, typer.Argument(metavar="[SCENARIO]", help="Its sample rate and [radio] keys are used.")
    ] = "two-usrps",
    seconds: Annotated[float, typer.Option(min=0.1, max=600, metavar="S", help="How long to listen.")] = 2,
    settings: Settings = None,
) -> None:
    """Check one radio, and say what to set. With radio.tx_gain it transmits, into a loop cable with attenuation.

    Example: hcs-sdr probe --radio uhd:type=b200 --set radio.frequency=2.45e9
    """
    network = open_network(read(source, settings))
    from sdr_app.live.radios import live_kind, open_radio
    from sdr_app.probing.advice import findings_by_title, scenario_lines
    from sdr_app.probing.survey import Survey

    require(live_kind(radio), f"probe checks a live radio, uhd:, soapy: or zmq:, and {radio} is a recording")
    can_send, rate = live_kind(radio) != "soapy", network.link.clock.sample_rate
    transmit = can_send and network.scenario.radio.tx_gain is not None
    with (
        terminal.progress("Probing", shown=False) as watch,
        closing(open_radio(network, radio, [network.reference], transmit=transmit, receive=True)) as opened,
    ):
        survey = Survey(network, opened, radio, seconds)
        if not survey.run(watch):
            raise typer.Exit(terminal.INTERRUPTED)
    for title, text in findings_by_title(survey.findings, rate).items():
        print(f"{title + ':':21}{text}")
    terminal.warn([*network.warnings, *opened.warnings])
    if lines := scenario_lines(survey.findings, rate):
        print("\nFor your scenario:\n", *lines, sep="\n")
    elif can_send and not transmit:
        print(
            "\nNothing was sent. To measure the delay, the warm-up and the lead, join TX/RX to RX2 through 40 dB "
            "of attenuation, and set radio.tx_gain."
        )
