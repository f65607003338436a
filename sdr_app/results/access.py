"""What the stations' protocols did, for the results."""

from typing import Any

from hcs_link.mac.stations import Stations
from sdr_app.scenario.network import Network
from sdr_app.scenario.schedules import sequence_levels
from sdr_app.scenario.stations import access_rules


def access_figures(network: Network, stations: Stations) -> dict[str, Any] | None:
    """The assignment center's view; None where it does not run. Frames count from the start of the traffic."""
    if not stations.center:
        return None
    center, names, first = stations.center[0], network.scenario.names, stations.first_frame
    tenures = [
        {
            "sequence": tenure.sequence,
            "node": names[tenure.node],
            "first_frame": tenure.first - first,
            "end_frame": None if tenure.end is None else tenure.end - first,
            "ended_by": tenure.ended_by,
        }
        for tenure in center.history
    ]
    return {
        "pool": sequence_levels(network.scenario)[:-1],
        "lease_frames": access_rules(network).lease,
        "tenures": tenures,
        "waiting": [names[node] for node in center.queue],
    }


def file_failures(network: Network, stations: Stations, *, gave_up: bool = False) -> list[str]:
    """Why files were not sent. `gave_up` says that the run ended because no file could go on."""
    failures: list[str] = []
    for node, member in stations.members.items():
        settings = network.scenario.node[node]
        if member.failures:
            peer = settings.to or "the base station"
            message = f"the link from {settings.name} to {peer} is dead: its packets were not acknowledged"
            (failures if member.source.finite else network.warnings).append(message)
        elif gave_up and member.source.finite and not member.done:
            failures.append(f"{settings.name} could not finish its file: it holds no sequence, and none is coming")
    return failures


class StallWatch:
    """Notices when files wait for sequences that will never come."""

    def __init__(self, network: Network, stations: Stations) -> None:
        self.stalled = False
        self._stations = stations
        scripted = max((frame for member in stations.members.values() for frame, _ in member.levels), default=0)
        waiting = round(network.scenario.network.give_up_s / network.link.frame_seconds)
        rules = access_rules(network) if network.link.assigned else None
        self._patience = max(waiting, 8 * rules.lease + 16 * rules.stations) if rules else None
        self._since = scripted

    def __call__(self) -> bool:
        stations = self._stations
        if self._patience and not stations.frames and stations.bounded:
            if any(member.source.finite for member in stations.holders.values()):
                self._since = max(self._since, stations.elapsed)
            self.stalled = stations.elapsed > self._since + self._patience
        return self.stalled
