"""Every key of a scenario, with its default, its limits and its meaning."""

import ipaddress
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    ConfigDict,
    Field,
    SecretStr,
    field_validator,
    model_validator,
)

from hcs_link.phy.hopping import MAX_CHANNELS
from hcs_link.phy.stages import DEFAULT_RECEIVER
from hcs_link.schedule.bound import MAX_SLOTS
from sdr_app.scenario.air_model import BaseSettings, ChannelSettings, JammerSettings, OneOrSeveral, PathSettings
from sdr_app.scenario.values import (
    DEFAULT_POWER_DBM,
    NO_JAMMER,
    AnyCase,
    ByName,
    ClockSource,
    Dbm,
    Delay,
    FadingName,
    Gain,
    Hertz,
    KFactor,
    Name,
    OrClass,
    Port,
    Position,
    Ppm,
    Real,
    ReceiverName,
    ScheduleName,
    Section,
    Taps,
    Velocity,
    Whole,
    jammer_name,
)

SCENARIO_VERSION = 1
MAX_FRAMES = 10**9
MAX_PATHS = 4096


class ScheduleSettings(Section):
    kind: Annotated[ScheduleName, AnyCase, OrClass, ByName] = Field(
        "construction2", description="How slots are given out"
    )
    slots: Whole = Field(ge=1, le=MAX_SLOTS, description="Slots a frame")
    g: Whole | None = Field(None, description="Construction 2: the multiplier; else the smallest of largest order")
    d: Whole | None = Field(None, ge=1, le=2**32, description="Construction 2: the digit base; else phi(slots)")
    rounds: Whole = Field(2, ge=1, le=64, description="Construction 2: the number of digits")
    permutation_ranks: list[Whole] | None = Field(
        None, description="Construction 1: each frame's permutation, by lexicographic rank; else seeded"
    )
    offsets: list[list[list[Whole]]] | None = Field(
        None, description="Construction 1: offsets by [level][j mod eta][frame]; else seeded"
    )
    spread: bool = Field(False, description="Keyed: use construction 1's layout, which keeps waits short")


class PoolEntry(Section):
    level: Whole = Field(ge=1, le=MAX_SLOTS)
    count: Whole = Field(1, ge=1, le=MAX_SLOTS)


class LevelChange(Section):
    frame: Whole = Field(ge=0)
    level: Whole = Field(ge=0)


class NetworkSettings(Section):
    key: SecretStr | None = Field(
        None, exclude=True, description="A secret in hex: it turns encryption on, and drives `keyed`"
    )
    key_file: str | None = Field(None, description="A file that holds the key instead")
    access: Annotated[Literal["static", "sac"], AnyCase] = Field(
        "static", description="Sequences go to nodes in the order listed, or an assignment center lends them"
    )
    pool: list[PoolEntry] | None = Field(
        None,
        min_length=1,
        description="With `sac`, what is on offer: `[{ level = 2, count = 3 }]`; else one for each node",
    )
    reliable: bool = Field(
        False, description="Send packets again until they are acknowledged, and deliver them in order"
    )
    repair: Real = Field(
        0.0,
        ge=0,
        le=0.75,
        description="The share of a busy node's bursts that carry repair packets, such as 0.25",
    )
    give_up_s: Real = Field(10.0, gt=0, le=1e6, description="How long a reliable link may go unanswered, at least")
    time: Annotated[Literal["auto", "shared", "reference"], AnyCase] = Field(
        "auto",
        description="Live: all radios have one clock (`shared`), or lock to the `reference` station's bursts. "
        "`auto` is `reference` on a USRP whose clock or time source is internal, else `shared`",
    )
    reference: Name | None = Field(
        None, description="The node that others lock to, and that runs the center; else the first"
    )


class PhySettings(Section):
    sample_rate: Real = Field(1e6, ge=1e3, le=1e9, description="Samples a second")
    samples_per_symbol: Whole = Field(
        2,
        ge=2,
        le=64,
        description="The sample rate over the symbol rate. It defaults to twice `channels`",
    )
    channels: Whole = Field(
        1,
        ge=1,
        le=MAX_CHANNELS,
        description="With 2 or more, each burst hops to one of this many channels within the sampled band",
    )
    skip_channels: list[Whole] = Field([], description="The channels that are left out, counted from 0 at the lowest")
    payload_bytes: Whole = Field(128, ge=1, le=2048, description="A packet's size")
    modulation: Annotated[Literal["bpsk", "qpsk", "8psk", "16qam"], AnyCase] = Field(
        "qpsk", description="Of the payload"
    )
    fec: Annotated[Literal["none", "conv-1/2", "conv-3/4", "ldpc-1/2", "ldpc-3/4"], AnyCase] = Field(
        "conv-1/2", description="The payload's code"
    )
    guard_samples: Whole | None = Field(
        None, ge=16, le=16384, description="Silence at the end of each slot; else 64 symbols"
    )
    warmup_us: Real = Field(
        0.0, ge=0, le=1e4, description="Microseconds that a transmitter needs to come on. The guard grows by as much"
    )
    sync: Annotated[Literal["estimated", "ideal"], AnyCase] = Field(
        "estimated", description="`ideal` tells a simulated receiver the true timing, carrier and gain"
    )
    receiver: Annotated[ReceiverName, AnyCase] = Field(
        DEFAULT_RECEIVER,
        description="The `robust` receiver takes out interference and follows fading; the `plain` one does not",
    )

    @model_validator(mode="after")
    def _room_for_the_channels(self) -> "PhySettings":
        if "samples_per_symbol" not in self.model_fields_set:
            # Not through the setter, which would count it as given, and so keep it when the channels change.
            self.__dict__["samples_per_symbol"] = 2 * self.channels
        if self.channels == 1 and self.samples_per_symbol > 16:
            raise ValueError("samples_per_symbol is at most 16 without phy.channels")
        return self


class RadioSettings(Section):
    frequency: Real | None = Field(None, gt=0, le=1e11, description="Hardware: the centre frequency in Hz")
    tx_gain: Gain | None = Field(None, description="Hardware: in dB. Nothing transmits without it")
    rx_gain: Gain = Field(30.0, description="Hardware: in dB")
    channel: Whole = Field(0, ge=0, le=7, description="USRP: which channel sends and receives, counted from 0")
    subdev: str | None = Field(None, description="USRP: the subdevice, such as `A:B` or `B:0`")
    sample_rate: Real | None = Field(
        None, ge=1e3, le=1e9, description="Soapy: the rate at which the device runs, if not `phy.sample_rate`"
    )
    lo_offset: Real = Field(
        0.0, description="Hardware: Hz by which the oscillator, and its leakage, is moved off centre"
    )
    tx_antenna: str | None = Field(None, description="USRP: such as `TX/RX`; else the device's default")
    rx_antenna: str | None = Field(None, description="Hardware: such as `RX2`; else the device's default")
    clock_source: ClockSource = Field("internal", description="USRP: the frequency reference")
    time_source: ClockSource = Field("internal", description="USRP: the pulse per second")
    lead_ms: Real = Field(80.0, ge=1, le=500, description="How long before its time a burst goes to the radio")
    pad_samples: Whole | None = Field(
        None, ge=0, description="Zeros at each end of a burst, for the radio's filters; else an eighth of the guard"
    )
    tx_delay_samples: Real = Field(
        0.0,
        ge=-1e4,
        le=1e4,
        description="Calibration: the radio's delay from transmit to receive. Bursts leave earlier",
    )
    wander_ppm: Real = Field(
        0.1,
        gt=0,
        le=1000,
        description="How far two clocks' rates may part in a second; sets the hold through an outage",
    )


class NodeSettings(Section):
    name: Name = Field(description="Unique, whatever the letter case")
    level: Whole = Field(ge=1, description="Slots a frame")
    fixed_slots: list[Whole] | None = Field(None, description="For `fixed`; else the lowest free slots")
    send: str | None = Field(None, description="A file to send once; else `traffic`")
    to: Name | None = Field(None, description="The node that it sends to; else a listening base station")
    traffic: Annotated[Literal["saturated", "constant", "poisson", "none"] | None, AnyCase] = Field(
        None, description="Test packets: in every slot (the default), at `rate_pps`, or none"
    )
    rate_pps: Real | None = Field(None, ge=1e-6, description="Packets a second, for `constant` and `poisson`")
    udp_port: Port | None = Field(None, description="Live: it sends the datagrams that come to this loopback port")
    udp_to: Port | None = Field(
        None, description="The loopback port for datagrams that it receives; else the last sender"
    )
    tun: str | None = Field(
        None, description="Live: it makes a TUN interface with this address, such as `10.77.0.1/24`"
    )
    join_frame: Whole | None = Field(None, ge=0, description="With `sac`: when it asks for its level; else at once")
    leave_frame: Whole | None = Field(None, ge=0, description="With `sac`: when it leaves")
    changes: list[LevelChange] = Field(
        [], description="With `sac`: `[{ frame = 100, level = 2 }]`; level 0 is to leave"
    )
    gain_db: Gain | None = Field(None, description="Replaces the channel's")
    cfo_hz: Real | None = Field(None, description="Replaces the channel's")
    clock_ppm: Ppm | None = Field(None, description="Replaces the channel's")
    delay_samples: Delay | None = Field(None, description="Replaces the channel's")
    taps: Taps | None = Field(None, description="Replaces the channel's")
    fading: Annotated[FadingName | None, AnyCase] = Field(None, description="Replaces the channel's")
    doppler_hz: Hertz | None = Field(None, description="Replaces the channel's")
    k_db: KFactor | None = Field(None, description="Replaces the channel's")
    linewidth_hz: Hertz | None = Field(None, description="Replaces the channel's")
    position: Position | None = Field(None, description="Where it is at the start: `[x, y]` or `[x, y, z]` in metres")
    velocity: Velocity | None = Field(None, description="With positions: how it moves, in metres a second")
    power_dbm: Dbm = Field(DEFAULT_POWER_DBM, description="With positions: the power that it radiates")

    @property
    def sends_test_packets(self) -> bool:
        return self.send is None and not (self.udp_port or self.tun) and self.traffic != "none"

    @property
    def is_saturated(self) -> bool:
        return self.sends_test_packets and self.traffic in (None, "saturated")

    @field_validator("tun")
    @classmethod
    def _interface(cls, value: str | None) -> str | None:
        if value is not None and not 0 < ipaddress.IPv4Interface(value).network.prefixlen < 32:
            raise ValueError("should be an address with a prefix length, such as 10.77.0.1/24")
        return value

    @field_validator("name")
    @classmethod
    def _printable(cls, value: str) -> str:
        if any(unicodedata.category(character) in ("Cc", "Cs") for character in value):
            raise ValueError("a name cannot hold control characters")
        return value


class Scenario(Section):
    model_config = ConfigDict(serialize_by_alias=True)

    format_version: Whole = Field(SCENARIO_VERSION, ge=1, description="Of this file's format")
    seed: Whole = Field(0, ge=0, lt=2**63, description="Drives every pseudo-random choice but a key's")
    frames: Whole | None = Field(
        None, ge=1, le=MAX_FRAMES, description="The run's length; else until its files are sent, or 256"
    )
    schedule: ScheduleSettings
    network: NetworkSettings = NetworkSettings()
    phy: PhySettings = PhySettings()
    channel: ChannelSettings = ChannelSettings()
    jammer: OneOrSeveral = JammerSettings()
    radio: RadioSettings = RadioSettings()
    node: list[NodeSettings] = Field(min_length=1, max_length=MAX_SLOTS)
    base: BaseSettings = BaseSettings()
    paths: list[PathSettings] = Field([], alias="path", max_length=MAX_PATHS)
    #: Where relative paths start. Not a key of the file.
    folder: Path = Field(Path(), exclude=True)
    #: The keys and sections that `--set` or the like has replaced; a node's without its name.
    _overridden: frozenset[str] = frozenset()

    @model_validator(mode="before")
    @classmethod
    def _known_version(cls, keys: Any) -> Any:
        version = keys.get("format_version") if isinstance(keys, dict) else None
        if isinstance(version, int) and version > SCENARIO_VERSION:
            raise ValueError(f"it has scenario format {version}; upgrade hcs-sdr to read it")
        return keys

    @property
    def names(self) -> list[str]:
        return [node.name for node in self.node]

    @property
    def levels(self) -> list[int]:
        return [node.level for node in self.node]

    @property
    def jammer_tables(self) -> list[JammerSettings]:
        return self.jammer if isinstance(self.jammer, list) else [self.jammer]

    @property
    def jammers(self) -> dict[str, JammerSettings]:
        """By name, those that are turned on."""
        tables = enumerate(self.jammer_tables)
        return {one.name or jammer_name(index): one for index, one in tables if one.kind != NO_JAMMER}

    @property
    def parties(self) -> list[NodeSettings | BaseSettings | JammerSettings]:
        """All that can have a place."""
        return [*self.node, self.base, *self.jammers.values()]

    @property
    def has_positions(self) -> bool:
        return any(one.position for one in self.parties)

    @property
    def has_own_airs(self) -> bool:
        """Each listener hears something else. Otherwise one receiver stands for all of them."""
        return self.has_positions or bool(self.paths)

    def note_overrides(self, keys: Iterable[str]) -> None:
        self._overridden |= {f"{key.partition('.')[0]}.{key.rpartition('.')[2]}" if "." in key else key for key in keys}

    @property
    def overridden(self) -> frozenset[str]:
        return self._overridden

    def is_overridden(self, key: str) -> bool:
        return key in self._overridden or key.partition(".")[0] in self._overridden

    def path(self, text: str) -> Path:
        return self.folder / (Path(text).expanduser() if text.startswith("~/") else text)
