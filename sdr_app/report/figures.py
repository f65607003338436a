"""The pictures of one run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from sdr_app.report.page import COLOURS, literal, new_figure
from sdr_app.results.slot_map import CONTROL, SlotMap
from sdr_app.results.snapshot import Snapshot

MAP_SLOTS = 64
_FFT = 128
_COLLISION, _CONTROL = "#555555", "#C8C8C8"


def _cell_colour(senders: Sequence[int], owners: Sequence[int]) -> np.ndarray:
    shown = senders or owners
    if not shown:
        return np.ones(3)
    name = _COLLISION if shown[1:] else _CONTROL if shown[0] == CONTROL else COLOURS[shown[0] % len(COLOURS)]
    return np.array(to_rgb(name)) if senders else 0.75 + np.array(to_rgb(name)) / 4


def draw_slot_map(axes: Axes, shown: SlotMap) -> None:
    """Frames run to the right."""
    slots, first = shown.slots, shown.first_frame or 0
    rows, frames = min(slots, MAP_SLOTS), (shown.last_frame or first) - first + 1
    image, lost, jammed = np.ones((rows, frames, 3)), [], []
    for frame in range(first, first + frames):
        for slot in range(rows):
            number = frame * slots + slot
            image[slot, frame - first] = _cell_colour(shown.senders.get(number, ()), shown.owners(number))
            if number in shown.lost:
                lost.append((frame, slot))
            if number in shown.jammed:
                jammed.append(Rectangle((frame - 0.43, slot - 0.43), 0.86, 0.86))
    axes.imshow(
        image, aspect="auto", extent=(first - 0.5, first + frames - 0.5, rows - 0.5, -0.5), interpolation="none"
    )
    axes.vlines(np.arange(first, first + frames) + 0.5, -0.5, rows - 0.5, "white", linewidth=1)
    axes.hlines(np.arange(rows) + 0.5, first - 0.5, first + frames - 0.5, "white", linewidth=1)
    axes.add_collection(PatchCollection(jammed, facecolor="none", edgecolor="black", linewidth=1.4))
    axes.plot(*np.reshape(lost, (-1, 2)).T, "kx", markersize=min(7, 200 / rows))
    axes.set(xlabel="frame", ylabel="slot")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def add_slot_legend(figure: Figure, names: Sequence[str], levels: Sequence[int]) -> None:
    listed = len(names) if len(names) <= len(COLOURS) else 0
    handles = [
        *(Patch(color=colour) for colour in COLOURS[:listed]),
        Patch(facecolor="white", edgecolor="black", linewidth=1.4),
        Line2D([], [], color="black", marker="x", linestyle=""),
    ]
    labels = [f" {literal(name[:24])} (level {level})" for name, level in zip(names, levels, strict=True)][:listed]
    figure.legend(handles, [*labels, "jammed", "no packet"], loc="outside upper center", ncols=5, frameon=False)


def slot_map(shown: SlotMap, names: Sequence[str], levels: Sequence[int]) -> Figure:
    figure = new_figure(10, 1.6 + 0.22 * min(shown.slots, 28))
    draw_slot_map(figure.subplots(), shown)
    add_slot_legend(figure, names, levels)
    return figure


def tenures(access: dict[str, Any], names: list[str], frames: int) -> Figure:
    pool = access["pool"]
    figure = new_figure(10, 1.2 + min(6, 0.45 * len(pool)))
    axes, labelled = figure.subplots(), len(pool) <= 40
    for tenure in access["tenures"][:2000]:
        first, end = tenure["first_frame"], frames if tenure["end_frame"] is None else tenure["end_frame"]
        colour = COLOURS[names.index(tenure["node"]) % len(COLOURS)]
        axes.barh(tenure["sequence"], end - first, left=first, color=colour, edgecolor="white")
        if labelled and end - first > frames / 15:
            size = 10 if len(pool) < 16 else 7
            axes.text(
                (first + end) / 2, tenure["sequence"], literal(tenure["node"][:16]), ha="center", va="center", size=size
            )
    if labelled:
        axes.set_yticks(range(len(pool)), [f"{index} (level {level})" for index, level in enumerate(pool)], size=8)
    axes.set(xlabel="frame", ylabel="sequence", xlim=(0, max(frames, 1)), ylim=(len(pool) - 0.5, -0.5))
    return figure


def spectrogram(snapshot: Snapshot) -> Figure:
    figure = new_figure(10, 3)
    axes, rate, samples = figure.subplots(), snapshot.link.clock.sample_rate, snapshot.samples.astype(complex)
    average = max(1, len(samples) // (_FFT * 500))
    columns = max(1, len(samples) // (_FFT * average))
    count = columns * average * _FFT
    blocks = np.pad(samples, (0, max(0, count - len(samples))))[:count].reshape(columns, average, _FFT)
    power = np.fft.fftshift((np.abs(np.fft.fft(blocks * np.hanning(_FFT))) ** 2).mean(axis=1), axes=1).T
    decibels = 10 * np.log10(power / (power.max() or 1) + 1e-8)
    start, end = (1e3 * (snapshot.first_sample + offset) / rate for offset in (0, count))
    image = axes.imshow(
        decibels,
        aspect="auto",
        origin="lower",
        extent=(start, end, -rate / 2e3, rate / 2e3),
        vmin=min(np.percentile(decibels, 5), -10),
        vmax=0,
    )
    axes.set(xlabel="time (ms)", ylabel="frequency (kHz)")
    figure.colorbar(image, label="dB below the peak", pad=0.01)
    return figure


def constellations(snapshot: Snapshot, names: Sequence[str]) -> Figure:
    nodes = sorted(snapshot.symbols)
    columns, rows = min(4, len(nodes)), (len(nodes) + 3) // 4
    figure = new_figure(2.5 * columns, 2.7 * rows)
    points = snapshot.link.burst_format.tables.payload.points
    for place, node in enumerate(nodes, 1):
        axes, symbols = figure.add_subplot(rows, columns, place), np.concatenate(snapshot.symbols[node])
        axes.plot(symbols.real, symbols.imag, ".", color=COLOURS[node % len(COLOURS)], markersize=2, alpha=0.6)
        axes.plot(points.real, points.imag, "k+")
        axes.set(xlim=(-2, 2), ylim=(-2, 2), xticks=[-1, 0, 1], yticks=[-1, 0, 1], aspect=1)
        axes.set_title(literal(names[node][:24]))
    return figure
