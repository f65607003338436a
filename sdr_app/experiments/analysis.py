"""A scenario's schedule, measured and put into tables."""

from typing import Any

from hcs_link.schedule.analysis import analyse
from sdr_app.results.tables import Table, shown
from sdr_app.scenario.model import Scenario
from sdr_app.scenario.schedules import build_schedule, sequence_names

ANALYSIS_VERSION = 1
_SHARE = "{:.1%}"


def analyze_scenario(scenario: Scenario, frames: int | None = None) -> dict[str, Any]:
    figures = analyse(build_schedule(scenario), frames)
    return {
        "format_version": ANALYSIS_VERSION,
        **figures,
        "nodes": dict(zip(sequence_names(scenario), figures["nodes"], strict=True)),
    }


def summary(analysis: dict[str, Any]) -> str:
    period = "No period"
    if analysis["true_period"]:
        sampled = "" if analysis["period_is_exact"] else " (checked on a sample of frames)"
        period = f"Nominal length {analysis['nominal_length']} frames, true period {analysis['true_period']}{sampled}"
    return (
        f"{period}. Over {analysis['frames']} frames of {analysis['slots']} slots: "
        f"{analysis['collisions']} collisions, {analysis['utilisation']:.1%} of the slots carry exactly one burst."
    )


def tables(analysis: dict[str, Any]) -> dict[str, Table]:
    """By caption."""

    def table(**columns: tuple[str, str]) -> Table:
        rows = [
            [name, *(shown(node[key], pattern) for key, (_, pattern) in columns.items())]
            for name, node in analysis["nodes"].items()
        ]
        return Table(["node", *(title for title, _ in columns.values())], rows)

    watched = analysis["watched_frames"]
    return {
        "Use of a slot against an even share, and waits in slots between a node's bursts": table(
            level=("level", "{}"),
            least_use=("least use", "{:.2f}"),
            most_use=("most use", "{:.2f}"),
            mean_wait=("mean wait", "{:.2f}"),
            longest_wait=("longest wait", "{}"),
            collided=("collided", _SHARE),
        ),
        "Hamming correlation: slots shared with the worst other node, and with itself": table(
            cross_in_step=("cross, lag 0", "{}"), cross_peak=("cross, any lag", "{}"), auto_peak=("auto, lag > 0", "{}")
        ),
        "Predictability: share of a node's slots named in advance, from its past ones": table(
            extrapolated=("from the last 2 frames", _SHARE),
            learned=(f"after {watched} frames", _SHARE),
            chance=("by chance", _SHARE),
        ),
        "Eavesdropping: share of its bursts picked out by timing alone, after being shown them for a while": table(
            eavesdropped_briefly=("shown 2 frames", _SHARE),
            eavesdropped=(f"shown {watched} frames", _SHARE),
            eavesdropped_by_chance=("by chance", _SHARE),
        ),
    }
