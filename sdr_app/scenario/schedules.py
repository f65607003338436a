"""A scenario's schedule. It needs neither GNU Radio nor Numba, so that it answers at once."""

import re
from typing import TypeVar

from hcs_link.errors import HcsError, require
from hcs_link.mac.files import safe_name
from hcs_link.schedule.base import Schedule
from hcs_link.schedule.baselines import Fixed, Uncoordinated
from hcs_link.schedule.construction1 import Construction1
from hcs_link.schedule.construction2 import Construction2
from hcs_link.schedule.keyed import Keyed
from sdr_app.scenario.model import Scenario, plain_text
from sdr_app.scenario.reader import read_text

STRONG_KEY_BYTES = 16
Base = TypeVar("Base")


def network_key(scenario: Scenario) -> bytes | None:
    key, key_file = scenario.network.key, scenario.network.key_file
    require(key is None or key_file is None, "give network.key or network.key_file, not both")
    if key_file is not None:
        text, origin = read_text(scenario.path(key_file)), key_file
    elif key is not None:
        text, origin = key.get_secret_value(), "network.key"
    else:
        return None
    digits = "".join(text.split()).lower().removeprefix("0x")
    require(re.fullmatch(r"([0-9a-f]{2}){1,512}", digits), f"{origin} must be 2 to 1024 hex digits, an even number")
    return bytes.fromhex(digits)


def key_warnings(scenario: Scenario) -> list[str]:
    key = network_key(scenario)
    if key is None and scenario.schedule.kind == "keyed":
        return ["there is no network.key, so the keyed schedule follows the seed and is not secret"]
    if key is not None and len(key) < STRONG_KEY_BYTES:
        return [f"a key of {len(key)} bytes can be guessed; use {STRONG_KEY_BYTES} or more"]
    return []


def node_index(scenario: Scenario, name: str) -> int:
    folded = [known.casefold() for known in scenario.names]
    if plain_text(name).casefold() not in folded:
        raise HcsError(f"no node is named {name!r}; the nodes are {', '.join(scenario.names[:20])}")
    return folded.index(plain_text(name).casefold())


def check_names(scenario: Scenario) -> None:
    folders: set[str] = set()
    for node in scenario.node:
        folder = safe_name(node.name).casefold()
        require(folder not in folders, f"two nodes are named {node.name!r}, or so alike that they would share a folder")
        folders.add(folder)
        if node.to is not None:
            require(scenario.node[node_index(scenario, node.to)] is not node, f"{node.name} cannot send to itself")


def users_class(kind: object, base: type[Base]) -> type[Base] | None:
    if not isinstance(kind, type):
        return None
    require(issubclass(kind, base), f"{kind.__name__} must be a subclass of {base.__name__}")
    return kind


def build_schedule(scenario: Scenario) -> Schedule:
    check_names(scenario)
    settings, key = scenario.schedule, network_key(scenario)
    slots, levels, seed = settings.slots, scenario.levels, scenario.seed
    if own := users_class(settings.kind, Schedule):
        schedule = own(slots, levels)
        schedule.seed = seed
        return schedule
    match settings.kind:
        case "construction1":
            return Construction1(
                slots, levels, seed=seed, permutation_ranks=settings.permutation_ranks, offsets=settings.offsets
            )
        case "construction2":
            return Construction2(slots, levels, g=settings.g, d=settings.d, rounds=settings.rounds)
        case "keyed":
            return Keyed(slots, levels, key=key or seed, spread=settings.spread)
        case "fixed":
            return Fixed(slots, levels, fixed_slots=[node.fixed_slots for node in scenario.node])
        case "random":
            return Uncoordinated(slots, levels, seed=seed)
