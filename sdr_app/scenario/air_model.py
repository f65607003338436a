"""The keys that describe the air: the channel, the jammers, the base station's place and single paths."""

from typing import Annotated

from pydantic import (
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    field_validator,
)

from hcs_link.air.fading_kinds import DEFAULT_K_DB, NO_FADING
from hcs_link.air.kinds import WAVEFORMS
from hcs_link.records import MAX_JAMMERS
from sdr_app.scenario.values import (
    DEFAULT_POWER_DBM,
    NO_JAMMER,
    AnyCase,
    ByName,
    Dbm,
    Delay,
    FadingName,
    Gain,
    Hertz,
    JammerName,
    KFactor,
    Name,
    OrClass,
    PathLossName,
    Position,
    Ppm,
    Real,
    Section,
    Taps,
    Velocity,
    Whole,
    fold,
)


class ChannelSettings(Section):
    snr_db: Real = Field(20.0, ge=-50, le=200, description="Es/N0 during a burst, for a node of 0 dB gain")
    gain_db: Gain = Field(0.0, description="Path gain")
    cfo_hz: Real = Field(
        0.0, description="Carrier offset; the receiver copes with 10% of the symbol rate, and the plain one with 2.5%"
    )
    clock_ppm: Ppm = Field(0.0, description="How fast a node's clock runs against the receiver's")
    delay_samples: Delay = Field(0.0, description="Path delay; nodes may differ by 3/4 of the guard")
    taps: Taps = Field([1.0], description="Echoes a sample apart, each a number or [re, im]; scaled to unit power")
    fading: Annotated[FadingName, AnyCase] = Field(NO_FADING, description="How each path fades")
    doppler_hz: Hertz | None = Field(
        None,
        description="The fading's largest Doppler shift; else it follows from the speeds, or is the kind's usual one",
    )
    k_db: KFactor = Field(DEFAULT_K_DB, description="For `rician`: the line of sight's power over the scattered waves'")
    linewidth_hz: Hertz = Field(
        0.0, description="Phase noise: the phase's variance grows by 2 pi times this each second"
    )
    path_loss: Annotated[PathLossName, AnyCase] = Field("free-space", description="With positions: the model of loss")
    path_loss_exponent: Real = Field(3.0, ge=1, le=8, description="For `log-distance`: the power of the distance")
    noise_figure_db: Real = Field(7.0, ge=0, le=100, description="With positions: the receivers' noise figure")


class JammerSettings(Section):
    kind: Annotated[JammerName, AnyCase, OrClass, ByName] = Field(NO_JAMMER, description="Which slots it hits")
    slots: list[Whole] = Field([], description="For `slots`: which ones")
    budget: Whole | None = Field(None, ge=1, description="Slots a frame; else 1, or for `reactive` all")
    target: Name | None = Field(
        None, description="The node that `learning` follows, else the first; all that `reactive` hears, else all"
    )
    delay_samples: Whole = Field(100, ge=0, description="For `reactive`: from sensing a burst to jamming it")
    waveform: str = Field("noise", description="`noise`, `tone`, or a recording's path")
    format: str | None = Field(None, description="The sample format of a raw recording whose name does not tell it")
    tone_hz: Real | Annotated[list[Real], Field(min_length=1, max_length=64)] | None = Field(
        None, description="The tone's offset, or a list of several; else a tenth of the symbol rate"
    )
    jsr_db: Gain = Field(10.0, description="Its power over a 0 dB node's, while it is on")
    bandwidth_hz: Real | None = Field(None, gt=0, description="For `noise`: its width; else it fills the sampled band")
    offset_hz: Real = Field(0.0, description="The middle of that noise")
    channels: list[Whole] = Field(
        [], description="With hopping: the channels that it sits on, with `jsr_db` on each; else it covers all"
    )
    duty: Real = Field(1.0, gt=0, le=1, description="Pulses: the share of each period for which it is on")
    period_samples: Whole = Field(300, ge=1, le=10**9, description="The period of those pulses")
    name: Name | None = Field(None, description="For results and `[[path]]`; else `jammer`, `jammer2` and so on")
    fading: Annotated[FadingName | None, AnyCase] = Field(None, description="Replaces the channel's")
    doppler_hz: Hertz | None = Field(None, description="Replaces the channel's")
    k_db: KFactor | None = Field(None, description="Replaces the channel's")
    position: Position | None = Field(None, description="Where it is at the start: `[x, y]` or `[x, y, z]` in metres")
    velocity: Velocity | None = Field(None, description="With positions: how it moves, in metres a second")
    power_dbm: Dbm = Field(DEFAULT_POWER_DBM, description="With positions: the power that it radiates")

    @field_validator("waveform")
    @classmethod
    def _fold_keywords(cls, value: str) -> str:
        return fold(value) if fold(value) in WAVEFORMS else value


class BaseSettings(Section):
    position: Position | None = Field(None, description="With positions: where the base station is; else at `[0, 0]`")
    velocity: Velocity | None = Field(None, description="With positions: how it moves, in metres a second")
    power_dbm: Dbm = Field(DEFAULT_POWER_DBM, description="With positions: the power that it radiates")


class PathSettings(Section):
    model_config = ConfigDict(serialize_by_alias=True)

    sender: Name = Field(alias="from", description="A node, a jammer or `base`")
    to: Name = Field(description="A node, `base`, or a jammer that listens")
    both_ways: bool = Field(False, description="Whether it holds in the other direction too")
    loss_db: Real | None = Field(
        None, ge=0, le=400, description="With positions: a measured loss, in place of the model's"
    )
    gain_db: Gain | None = Field(
        None, description="Replaces the sender's. With positions it adds to the loss, as a wall does"
    )
    cfo_hz: Real | None = Field(None, description="Replaces the sender's")
    delay_samples: Delay | None = Field(None, description="Replaces the sender's")
    taps: Taps | None = Field(None, description="Replaces the sender's")
    fading: Annotated[FadingName | None, AnyCase] = Field(None, description="Replaces the sender's")
    doppler_hz: Hertz | None = Field(None, description="Replaces the sender's")
    k_db: KFactor | None = Field(None, description="Replaces the sender's")
    linewidth_hz: Hertz | None = Field(None, description="Replaces the sender's")


OneOrSeveral = Annotated[
    Annotated[JammerSettings, Tag("table")]
    | Annotated[list[JammerSettings], Field(max_length=MAX_JAMMERS), Tag("tables")],
    Discriminator(lambda value: "tables" if isinstance(value, list) else "table"),
]
