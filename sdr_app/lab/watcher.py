"""The lab on a live receiver."""

from sdr_app.lab.board import Board
from sdr_app.lab.session import Session
from sdr_app.live.plan import Plan
from sdr_app.live.station import LiveRun
from sdr_app.runs import Watch
from sdr_app.scenario.network import Network


class Watcher(Session):
    def __init__(self, network: Network, radio: str) -> None:
        super().__init__(network, Board(network, knows_what_was_sent=False))
        self._radio = radio

    def run(self, watch: Watch, seconds: float | None) -> None:
        def notify(status: str) -> None:
            self.status = status

        plan = Plan("lab", self._radio, hear=list(range(self.network.base)), seconds=seconds, stay=True, notify=notify)
        LiveRun(self.network, plan, watch, self.board).execute()
