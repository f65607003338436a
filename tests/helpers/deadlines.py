"""Tells a live test that failed because the machine stalled from one that failed with every deadline met."""

import json
from pathlib import Path


class MissedDeadlines(AssertionError):
    """The only failure after which a test is run once more: see pytest's options in pyproject.toml."""


def missed_deadlines(folder):
    """By the results of the processes that ran there."""
    return any(_shows_a_stall(json.loads(path.read_text())) for path in Path(folder).glob("*/results.json"))


def _shows_a_stall(results):
    radio = results.get("radio") or {}
    air = radio.get("air") or radio
    late = any(node.get("late") or node.get("missed_slots") for node in results["nodes"].values())
    return late or air.get("late_jam_bursts") or air.get("skipped_samples")
