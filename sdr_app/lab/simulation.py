"""The lab on a simulation that runs by the clock, and can be changed as it runs."""

import threading
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from hcs_flowgraphs.lockstep import StepControl
from hcs_link.air.interference import JammerGroup
from hcs_link.air.kinds import JAMMERS
from hcs_link.air.reactive import Overheard
from hcs_link.errors import HcsError, require
from hcs_link.schedule.base import Schedule
from hcs_link.schedule.kinds import SCHEDULES
from sdr_app.lab.board import FRAMES, SimulationBoard
from sdr_app.lab.session import Session
from sdr_app.scenario.jamming import build_interference
from sdr_app.scenario.model import MAX_FRAMES, Scenario
from sdr_app.scenario.network import Network
from sdr_app.scenario.reader import changed
from sdr_app.scenario.schedules import build_schedule
from sdr_app.scenario.stations import offline_roster
from sdr_app.scenario.values import NO_JAMMER
from sdr_app.simulation import assemble
from sdr_app.watching import Watch

_SPEEDS = (0, 0.1, 0.25, 1)
_SETTINGS = ("schedule.kind", "channel.snr_db", "jammer.kind", "jammer.jsr_db")


def _setting(scenario: Scenario, key: str) -> Any:
    section, _, name = key.partition(".")
    return getattr(scenario.jammer_tables[0] if section == "jammer" else getattr(scenario, section), name)


class _Switchable(Schedule):
    """One schedule after another. A switch takes hold past the frames that any block has looked at."""

    def __init__(self, first: Schedule) -> None:
        super().__init__(first.slots, first.levels)
        self._eras, self._asked = [(0, first)], -1

    def switch(self, schedule: Schedule) -> None:
        self._eras = [*self._eras[-2 * FRAMES :], (self._asked + 1, schedule)]

    def frame(self, frame: int) -> list[list[int]]:
        self._asked = max(self._asked, frame)
        return next((one for first, one in reversed(self._eras) if first <= frame), self._eras[0][1]).frame(frame)


class SteeredSimulation(Session, StepControl):
    def __init__(self, network: Network) -> None:
        self._schedule = _Switchable(network.link.schedule)
        network.link = replace(network.link, schedule=self._schedule)
        Session.__init__(self, network, SimulationBoard(network))
        StepControl.__init__(self, step_frames=1)
        self._roster = offline_roster(network)
        self._roster.frames = None
        self._speed, self._steps, self._frame, self._due = 0.25, 0, 0, time.monotonic()
        self._lock = threading.Lock()
        self._overheard = Overheard()
        self._flowgraph = assemble(network, self._roster, MAX_FRAMES, self.board, self, overheard=self._overheard)
        self._choices = {
            "schedule.kind": {kind: self._objection({"schedule.kind": kind}) for kind in SCHEDULES},
            "jammer.kind": {
                kind: self._objection({"jammer.kind": kind, "jammer.slots": [0]}) for kind in (NO_JAMMER, *JAMMERS)
            },
        }
        self.status = "simulation"

    def run(self, watch: Watch, seconds: float | None) -> None:
        end = time.monotonic() + (seconds or float("inf"))
        self._flowgraph.execute(lambda: watch(0) or time.monotonic() > end)

    def may_go(self) -> bool:
        now = time.monotonic()
        if not self._steps and (not self._speed or now < self._due):
            time.sleep(min(0.02, self._due - now) if self._speed else 0.02)
            return False
        with self._lock:
            self._steps = max(0, self._steps - 1)
            self._due = max(self._due, now - 0.1) + self.network.link.frame_seconds / (self._speed or 1)
            self.board.reach(self._frame)
            self._frame += 1
        return True

    def state(self) -> dict[str, Any]:
        scenario, tenancies = self.network.scenario, [uplink.tenancy for uplink in self._roster.uplinks.values()]
        controls = {
            **{key: _setting(scenario, key) for key in _SETTINGS},
            "jammed": _setting(scenario, "jammer.slots") if _setting(scenario, "jammer.kind") == "slots" else [],
            "speed": self._speed,
            "present": [one.wanted if one.present is None else one.present for one in tenancies],
            "choices": self._choices,
        }
        return super().state() | {"controls": controls}

    def _access(self) -> tuple[Mapping[int, int], Iterable[int]]:
        center = self._roster.center
        holders, queue = (dict(center.holders), list(center.queue)) if center else ({}, [])
        return {tenure.sequence: node for node, tenure in holders.items()}, queue

    def control(self, change: Mapping[str, Any]) -> None:
        """One of the scenario's settings, `speed`, `step`, `slot` to jam or free, or a `station` to join or leave."""
        require(len(change) == 1, "a request changes one thing")
        ((key, value),) = change.items()
        with self._lock:
            if key == "speed":
                require(value in _SPEEDS, f"the speed is one of {_SPEEDS}")
                self._speed, self._due = value, time.monotonic()
            elif key == "step":
                self._speed, self._steps = 0, min(self._steps + 1, FRAMES)
            elif key in ("join", "leave"):
                require(type(value) is int and value in self._roster.uplinks, "there is no such station")
                self._roster.uplinks[value].tenancy.present = key == "join"
            elif key == "slot":
                self._toggle(value)
            elif key == "jammer.kind":
                self._apply({key: value, "jammer.slots": _setting(self.network.scenario, "jammer.slots") or [0]})
            else:
                require(key in _SETTINGS, f"{key!r} cannot be changed here")
                self._apply({key: value})

    def _toggle(self, slot: Any) -> None:
        jammer = self.network.scenario.jammer_tables[0]
        require(type(slot) is int, "a slot is a whole number")
        slots = sorted({*(jammer.slots if jammer.kind == "slots" else ())} ^ {slot})
        self._apply({"jammer.kind": "slots" if slots else "none", "jammer.slots": slots})

    def _apply(self, settings: dict[str, Any]) -> None:
        """Builds all that is new before it changes anything, so a refusal leaves the run as it was."""
        old = self.network.scenario
        new = changed(old, settings)
        schedule = build_schedule(new) if new.schedule != old.schedule else None
        # A learning jammer keeps what it knows unless its own settings change; a reactive one needs the noise level.
        renewed = any(key.startswith("jammer.") for key in settings) or any(
            one.kind == "reactive" for one in new.jammer_tables
        )
        network = self._network(new)
        jammers = self._jammers(network) if renewed else []
        self.network.scenario = new
        for branch, air in zip(self._flowgraph.branches, network.airs, strict=True):
            branch.channel.set_snr_db(air.snr_db)
        if schedule:
            self._schedule.switch(schedule)
        for branch, group in zip(self._flowgraph.branches, jammers, strict=False):
            if branch.jammer:
                branch.jammer.set_interference(group)

    def _network(self, scenario: Scenario) -> Network:
        network = Network(scenario)
        network.link = self.network.link
        return network

    def _jammers(self, network: Network) -> list[JammerGroup]:
        return [build_interference(network, air, self._overheard) for air in network.airs]

    def _objection(self, settings: dict[str, Any]) -> str | None:
        try:
            self._jammers(self._network(changed(self.network.scenario, settings)))
        except HcsError as error:
            return str(error)
        return None
