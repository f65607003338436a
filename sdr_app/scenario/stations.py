"""A scenario's nodes, as the stations that a transmitter serves."""

import math
from collections.abc import Callable, Iterable

from hcs_link.errors import require
from hcs_link.mac.access import Rules
from hcs_link.mac.applicant import Applicant
from hcs_link.mac.center import Center
from hcs_link.mac.datagrams import MIN_PAYLOAD_BYTES
from hcs_link.mac.files import FileSender
from hcs_link.mac.member import Member
from hcs_link.mac.reliable import ReliableSender, span_for
from hcs_link.mac.sources import Arrivals, Datagrams, Saturated, SentFile, Source
from hcs_link.mac.stations import Stations, answer_frames
from sdr_app.scenario.model import MAX_FRAMES
from sdr_app.scenario.network import Network
from sdr_app.scenario.schedules import level_changes, sequence_levels

DEFAULT_FRAMES = 256
_MAX_ARRIVALS_A_SLOT = 10
_PRESENCES_A_LEASE = 16


def access_rules(network: Network) -> Rules:
    scenario, lead = network.scenario, network.lead_frames
    cooldown = answer_frames(lead) if network.link.reliable else 0
    return Rules(sequence_levels(scenario)[:-1], len(scenario.node), network.link.burst_format.room, lead, cooldown)


def build_stations(
    network: Network,
    nodes: Iterable[int] | None = None,
    *,
    started: Callable[[], bool] | None = None,
    gives_time: bool = False,
) -> Stations:
    """`nodes` may include the base station, and None is everyone. With `started`, the stations are live."""
    scenario, link = network.scenario, network.link
    own = set(range(network.base + 1) if nodes is None else nodes)
    members = {node: _member(network, node, gives_time) for node in sorted(own - {network.base})}
    runs_center = link.assigned and network.reference in own
    return Stations(
        link,
        members,
        answers={node: to for node, to in enumerate(network.destinations) if link.reliable and to in own},
        center=(Center(access_rules(network), scenario.seed), network.reference) if runs_center else None,
        lead=network.lead_frames,
        delay=0 if started else network.lead_frames,
        frames=scenario.frames,
        started=started,
    )


def frames_to_run(network: Network, stations: Stations) -> int:
    """For a simulation or a recording. Where stations answer one another, a file's end is not known beforehand."""
    scenario = network.scenario
    needs = [
        math.ceil(member.source.packets / scenario.node[node].level)
        for node, member in stations.members.items()
        if isinstance(member.source, SentFile)
    ]
    if scenario.frames and scenario.frames < max(needs, default=0):
        network.warnings.append(f"the files need {max(needs)} frames, but frames = {scenario.frames} cuts them short")
    if needs and not scenario.frames:
        return MAX_FRAMES if network.link.interactive else max(needs)
    return scenario.frames or DEFAULT_FRAMES


def _member(network: Network, node: int, gives_time: bool) -> Member:
    scenario, link = network.scenario, network.link
    member = Member(_source(network, node))
    if link.reliable:
        member.sender = ReliableSender(span_for(link.burst_format.room))
        member.patience_frames = math.ceil(scenario.network.give_up_s / link.frame_seconds)
    if link.assigned:
        rules = access_rules(network)
        member.applicant, member.levels = Applicant(node, rules, scenario.seed), level_changes(scenario.node[node])
        member.presence_frames = rules.lease // _PRESENCES_A_LEASE
    elif gives_time and node == network.reference:
        member.presence_frames = 0
    return member


def _source(network: Network, index: int) -> Source:
    scenario, node = network.scenario, network.scenario.node[index]
    payload_bytes = scenario.phy.payload_bytes
    given = [node.send is not None, bool(node.udp_port or node.tun), node.traffic is not None]
    require(sum(given) <= 1, f"{node.name} can have only one of: send; udp_port and tun; traffic")
    paced = node.traffic in ("constant", "poisson")
    require(paced == bool(node.rate_pps), f"{node.name}: constant or poisson traffic and rate_pps go together")
    if node.send is not None:
        return SentFile(index, FileSender(scenario.path(node.send), payload_bytes))
    if node.udp_port or node.tun:
        require(payload_bytes >= MIN_PAYLOAD_BYTES, f"datagrams need payload_bytes of {MIN_PAYLOAD_BYTES} or more")
        return Datagrams(index, payload_bytes)
    if node.rate_pps:
        rate = node.rate_pps * network.link.clock.slot_seconds
        require(rate <= _MAX_ARRIVALS_A_SLOT, f"{node.name}: rate_pps is over {_MAX_ARRIVALS_A_SLOT} packets a slot")
        return Arrivals(index, payload_bytes, scenario.seed, rate, poisson=node.traffic == "poisson")
    return Source(index) if node.traffic == "none" else Saturated(index, payload_bytes, scenario.seed)
